"""Training that ends where the validation error stops falling."""

import numpy as np
import pytest

pytest.importorskip("torch")

import torch

from imu_velocity_ros.training.plateau import Plateau, count_plateaus
from imu_velocity_ros.training.trainer import fit


@pytest.mark.parametrize(
    ("errors", "plateaus"), [([5, 4, 4.2, 3], 0), ([5, 4, 3.99, 3.98], 1), ([5, 5, 5, 4, 4, 4], 2), ([np.nan] * 4, 2)]
)
def test_two_checks_with_no_clear_gain_are_a_plateau(errors, plateaus):
    assert count_plateaus(errors) == plateaus


class TowardsTwo:
    uses_bfloat16 = compiles = False

    def optimisers(self, network):
        return [torch.optim.SGD(network.parameters(), 0.01)]

    def batches(self, examples):
        return lambda rng: {"target": torch.tensor(rng.normal(2, 0.1))}

    def loss(self, network, batch):
        return (network.weight.sum() - batch["target"]) ** 2


def trained(checkpoint, stop_after=None):
    """The held-out data want a weight of 1, so the training overfits."""
    network, steps = torch.nn.Linear(1, 1, bias=False), []
    torch.nn.init.zeros_(network.weight)
    plateau = Plateau(network, lambda judged: abs(judged.weight.item() - 1), steps_per_check=20)
    options = {"on_step": lambda step, loss: steps.append(step), "should_stop": lambda: steps[-1] == stop_after}
    fit(TowardsTwo(), network, [], steps=10_000, seed=0, checkpoint=checkpoint, plateau=plateau, **options)
    return network.weight.item(), plateau.errors, steps


def test_it_ends_with_the_best_weights_and_the_same_after_an_interruption(tmp_path):
    weight, errors, steps = trained(tmp_path / "whole")
    assert abs(weight - 1) == min(errors) < 0.2 and steps[-1] == 20 * (np.argmin(errors) + 5)
    with pytest.raises(KeyboardInterrupt):
        trained(tmp_path / "broken", stop_after=150)
    assert trained(tmp_path / "broken") == (weight, errors, steps[150:])
