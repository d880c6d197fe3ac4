"""Training until the validation error stops falling."""

import copy
import math
from collections.abc import Callable
from typing import Any

from torch import nn
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

LEAST_GAIN = 0.01
"""The share by which the error must fall to count as falling."""
_PATIENCE = 2  # checks
_RATES = (1.0, 0.2)  # shares of the method's learning rate
_WARM_UP_STEPS = 100


class Plateau:
    """Lowers the learning rate when the error first stops falling, and ends the training when it stops again.

    It judges a moving average of the weights, whose error is far steadier than that of any one step's.
    """

    def __init__(self, network: nn.Module, error_of: Callable[[nn.Module], float], steps_per_check: int) -> None:
        self._error_of, self.steps_per_check = error_of, steps_per_check
        self._mean = AveragedModel(
            network, multi_avg_fn=get_ema_multi_avg_fn(1 - 4 / steps_per_check), use_buffers=True
        )
        self.errors: list[float] = []
        self.best_weights = copy.deepcopy(network.state_dict())

    @property
    def is_reached(self) -> bool:
        return count_plateaus(self.errors) >= len(_RATES)

    def rate(self, step: int) -> float:
        return min((step + 1) / _WARM_UP_STEPS, 1.0) * _RATES[count_plateaus(self.errors)]

    def after_step(self, steps_done: int, network: nn.Module) -> None:
        self._mean.to(next(network.parameters()).device).update_parameters(network)
        if steps_done % self.steps_per_check == 0:
            judged = copy.deepcopy(self._mean.module).cpu().eval()
            error = self._error_of(judged)
            if error < min(self.errors, default=math.inf):
                self.best_weights = judged.state_dict()
            self.errors.append(error)

    def state_dict(self) -> dict[str, Any]:
        return {"mean": self._mean.state_dict(), "errors": self.errors, "best_weights": self.best_weights}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._mean.load_state_dict(state["mean"])
        self.errors, self.best_weights = state["errors"], state["best_weights"]


def count_plateaus(errors: list[float]) -> int:
    plateaus, idle, to_beat = 0, 0, math.inf
    for error in errors:
        to_beat, idle = (error * (1 - LEAST_GAIN), 0) if error < to_beat else (to_beat, idle + 1)
        if idle == _PATIENCE:
            plateaus, idle = plateaus + 1, 0
    return plateaus
