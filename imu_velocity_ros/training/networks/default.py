"""How the default network is trained."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from imu_velocity_ros.estimates import FEATURES, STILL_BELOW_SPEED
from imu_velocity_ros.methods.learned.default_network import (
    CHANNELS,
    DIRECTION,
    FEATURE_PAIRS,
    LOG_SIGMA,
    STILL_LOGIT,
    VELOCITY,
    DefaultInputs,
)
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import STEP_ENDS
from imu_velocity_ros.simulation import vehicles
from imu_velocity_ros.simulation.driving import simulate_driving, simulate_parked
from imu_velocity_ros.simulation.legged_robots import simulate_biped, simulate_quadruped
from imu_velocity_ros.simulation.walk import training_walks
from imu_velocity_ros.training.augmentation import Stretch, add_fidgeting, draw_stretch, is_on_the_spot
from imu_velocity_ros.training.examples import Example, draw_probabilities, make_example
from imu_velocity_ros.training.feature_basis import Complex, fit_feature_basis
from imu_velocity_ros.training.labels import travels_steadily
from imu_velocity_ros.training.muon import Muon
from imu_velocity_ros.training.networks.equivariant import MEMORY_SHAPE, VECTORS, EquivariantNetwork
from imu_velocity_ros.training.recipe import Batch, DrawBatch, Recipe, Signature

_STRETCHES, _STEPS = 24, 160
_BASIS_STRETCHES, _BASIS_STEPS = 400, 400
# Many robots for a short while each, so that none can be learned by heart.
_SIMULATED_SECONDS = 30
_ON_WHEELS: list[Callable[[int, float], Recording]] = [
    *[simulate_driving] * 3,
    *[partial(simulate_driving, rocking=rocking) for rocking in (2, 4, 4)],
    simulate_parked,
]
_SIMULATED: dict[str, tuple[Sequence[Callable[[int, float], Recording]], int]] = {
    "simulated_free": ([vehicles.simulate_handheld] * 3 + [vehicles.simulate_drone] * 2 + [vehicles.simulate_rest], 72),
    "simulated_robots": ([simulate_quadruped, simulate_biped] * 4 + _ON_WHEELS, 900),
}


class DefaultRecipe(Recipe):
    steps = 8000
    learning_rate = 3e-3
    uses_bfloat16 = compiles = True
    card = {  # noqa: RUF012
        "description": "One causal, yaw-equivariant network for the motion, heading and velocity stages. "
        "Eight dilated blocks see 6.8 s back. It runs at 10 Hz and describes the newest sample: there is no delay.",
        "inputs": "The IMU averaged to 100 Hz and levelled by VQF, in steps of ten rows. `signals`: acceleration less "
        "gravity over 2 m/s², turn rate in rad/s with its horizontal part turned a quarter, and three leaky integrals "
        "of the acceleration. `turn`: cosine and sine of the summed turning about z. `memory`: zeros at the start.",
        "outputs": "For each step, in the level frame: velocity (m/s), log of its horizontal and vertical σ, direction "
        "of travel, the logit of being still (slower than 0.2 m/s, and not travelling steadily), and x and y of eight "
        "features for a regression to correct the velocity with. Then the next memory.",
        "limits": "Learned from people on foot, one trolley, one small wheeled robot, one slow car and one small "
        "drone. Legged robots, sideways and backward walking, stairs and shuffling are simulated only. It cannot see a "
        "constant velocity without a gait or turns, as on a motorway or an escalator. Its σ is too small for an "
        "unfamiliar platform or way of carrying.",
    }

    def network(self) -> nn.Module:
        return EquivariantNetwork()

    def simulated(self, seed: int) -> list[Example]:
        """Gaits and robots that no recording has, and motion of which the network must learn to be unsure."""
        rng, recordings = np.random.default_rng(seed), training_walks(seed, 120)
        for group, (kinds, count) in _SIMULATED.items():
            seeds = rng.integers(1000, 2**31, count).tolist()
            recordings += [
                replace(kind(own, _SIMULATED_SECONDS), group=group, person="") for own, kind in zip(seeds, cycle(kinds))
            ]
        return [make_example(recording) for recording in recordings]

    def optimisers(self, network: nn.Module) -> Iterable[torch.optim.Optimizer]:
        named = dict(network.named_parameters())
        inner = [named.pop(name) for name, w in list(named.items()) if name.startswith("blocks") and w.ndim == 2]
        return [
            Muon(inner, self.learning_rate, weight_decay=0.2),
            torch.optim.AdamW(named.values(), self.learning_rate, weight_decay=0.01, fused=True),
        ]

    def batches(self, examples: list[Example]) -> DrawBatch:
        probabilities = draw_probabilities(examples)
        stays = np.array([is_on_the_spot(example) for example in examples])
        on_the_spot = [examples[index] for index in np.flatnonzero(stays)]
        spot_probabilities = draw_probabilities(on_the_spot) if on_the_spot else None

        def draw(rng: np.random.Generator) -> Batch:
            indices = rng.choice(len(examples), _STRETCHES, p=probabilities)
            cuts = [draw_stretch(examples[index], _STEPS, stays[index], rng) for index in indices]
            if on_the_spot:
                fidgets = rng.choice(len(on_the_spot), _STRETCHES // 4, p=spot_probabilities)
                for cut, index in zip(cuts, fidgets, strict=False):
                    add_fidgeting(cut, draw_stretch(on_the_spot[index], _STEPS, True, rng), rng)
            velocity = np.stack([cut.velocity.T[STEP_ENDS] for cut in cuts])
            accel, gyro = np.stack([c.specific_force.T for c in cuts]), np.stack([c.gyro.T for c in cuts])
            arrays = DefaultInputs().update(accel, gyro) | {
                "velocity": velocity,
                "is_still": (np.linalg.norm(velocity, axis=-1) < STILL_BELOW_SPEED) & ~travels_steadily(velocity),
                "is_labelled": np.stack([cut.is_labelled[STEP_ENDS] for cut in cuts]),
                "yaw_is_known": np.array([examples[index].yaw_is_known for index in indices]),
            }
            return {name: torch.from_numpy(values) for name, values in arrays.items()}

        return draw

    def loss(self, network: nn.Module, batch: Batch) -> Tensor:
        found, known = _estimate(network, batch), batch["is_labelled"].float()
        truth = _turned_to_fit(batch["velocity"], found[..., VELOCITY].detach(), batch["yaw_is_known"])
        error = (found[..., VELOCITY] - truth) * known[..., None]
        speed = truth.norm(dim=-1)
        # A centimetre matters more to a seated user than to a runner, and a car's speed is mostly a guess.
        usual_speed = speed.mean(1, keepdim=True)
        weight = (0.3 + usual_speed) ** -0.7 / (1 + (usual_speed / 4) ** 2)
        summed = error.cumsum(1)
        drift = sum((_length((summed[:, n:] - summed[:, :-n]) / n) * weight).mean() for n in (15, 60))

        # An unsure direction would otherwise shrink the speed.
        misjudged = (_length(found[..., VELOCITY]) - _length(truth)).abs()

        squares = error.detach() ** 2
        log_sigma = found[..., LOG_SIGMA]
        spread = torch.stack([squares[..., :2].mean(-1), squares[..., 2]], -1) + 0.003**2
        # Student's t, since a few labels are wild.
        surprise = (log_sigma + 4.5 * torch.log1p(spread * (-2 * log_sigma).exp() / 8)).mean(-1)
        ground_speed = _length(truth[..., :2])
        astray = (found[..., DIRECTION] - truth[..., :2] / ground_speed[..., None]).square().sum(-1)
        astray = astray * (ground_speed > STILL_BELOW_SPEED) * batch["yaw_is_known"][:, None]
        is_still = batch["is_still"].float()
        unsure = functional.binary_cross_entropy_with_logits(found[..., STILL_LOGIT], is_still, reduction="none")
        return (
            drift
            + (
                ((_length(error) + 0.3 * misjudged) * weight + 0.05 * surprise + 0.1 * astray + 0.15 * unsure) * known
            ).mean()
        )

    def finish(self, network: nn.Module, examples: list[Example], seed: int) -> None:
        assert isinstance(network, EquivariantNetwork)
        if not (examples := [example for example in examples if example.yaw_is_known]):
            return
        rng, stretches = np.random.default_rng(seed), []
        network.feature_basis = torch.eye(VECTORS)
        count = min(_BASIS_STRETCHES, 2 * len(examples))
        for index in rng.choice(len(examples), count, p=draw_probabilities(examples)):
            cut = draw_stretch(examples[index], _BASIS_STEPS, is_on_the_spot(examples[index]), rng)
            stretches.append(_features_and_errors(network, cut))
        network.feature_basis = torch.tensor(fit_feature_basis(stretches, FEATURES).copy(), dtype=torch.float32)

    def measure(self, network: nn.Module, examples: list[Example]) -> dict[str, float]:
        drifts: dict[str, list[float]] = defaultdict(list)
        errors = []
        for example in examples:
            inputs = DefaultInputs().update(example.accel_in_level[None], example.gyro_in_level[None])
            found = _estimate(network, {name: torch.from_numpy(x) for name, x in inputs.items()})[..., VELOCITY]
            truth = torch.from_numpy(example.velocity_in_level[None, STEP_ENDS])
            known = torch.from_numpy(example.is_labelled[STEP_ENDS])
            span = min(100, len(known))
            found, truth, known = (x.unfold(0, span, span).movedim(-1, 1) for x in (found[0], truth[0], known))
            truth = _turned_to_fit(truth, found, torch.tensor([example.yaw_is_known]))
            error = (found - truth) * known[..., None]
            errors += error.norm(dim=-1)[known].tolist()
            drifts[example.group] += (error.sum(1).norm(dim=-1) / known.sum(1) * 10)[known.any(1)].tolist()
        by_group = {f"drift_in_10s_m/{group}": float(np.mean(values)) for group, values in drifts.items()}
        overall = float(np.exp(np.mean(np.log(list(by_group.values())))))
        return {"drift_in_10s_m": overall, "velocity_error_m_per_s": float(np.mean(errors)), **by_group}

    def signature(self) -> Signature:
        inputs = {
            "signals": torch.randn(1, 5, 3, CHANNELS),
            "turn": functional.normalize(torch.randn(1, 5, 2), dim=-1),
            "memory": torch.zeros(1, *MEMORY_SHAPE),
        }
        varying = {name: {1: "steps"} for name in ("signals", "turn", "estimates")}
        return Signature(inputs, ["estimates", "next_memory"], varying)


def _estimate(network: nn.Module, batch: Batch) -> Tensor:
    signals = batch["signals"]
    return network(signals, batch["turn"], signals.new_zeros(len(signals), *MEMORY_SHAPE))[0]


def _features_and_errors(network: nn.Module, cut: Stretch) -> tuple[Complex, Complex]:
    """Means over each second, in units of the stated σ."""
    inputs = DefaultInputs().update(cut.specific_force.T[None], cut.gyro.T[None])
    found = _estimate(network, {name: torch.from_numpy(x) for name, x in inputs.items()})[0].numpy()
    pairs = np.c_[cut.velocity.T[STEP_ENDS, :2] - found[:, VELOCITY][:, :2], found[:, FEATURE_PAIRS]]
    variance = np.exp(2 * found[:, LOG_SIGMA][:, :1])
    scaled = (pairs[:, ::2] + 1j * pairs[:, 1::2]) / np.sqrt(variance + 0.7 * variance.mean())
    seconds = (scaled * cut.is_labelled[STEP_ENDS, None]).reshape(-1, 10, scaled.shape[1]).mean(axis=1)[2:]
    return seconds[:, 1:].astype(complex), seconds[:, 0].astype(complex)


def _length(vectors: Tensor) -> Tensor:
    return (vectors.square().sum(-1) + 0.01**2).sqrt()


def _turned_to_fit(truth: Tensor, found: Tensor, yaw_is_known: Tensor) -> Tensor:
    """A label without a yaw still teaches the speed, and how the direction changes."""
    label, estimate = (torch.complex(v[..., 0], v[..., 1]) for v in (truth, found))
    angle = (estimate * label.conj()).sum(1, keepdim=True).angle() * ~yaw_is_known[:, None]
    label = label * torch.polar(torch.ones_like(angle), angle)
    return torch.stack([label.real, label.imag, truth[..., 2]], -1)
