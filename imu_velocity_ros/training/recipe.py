"""What the shared trainer needs to know about a network."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.networks import RECIPES

Batch = dict[str, Tensor]
DrawBatch = Callable[[np.random.Generator], Batch]


@dataclass
class Signature:
    """How the network's `forward` is exported: sample inputs in order, output names, and axes that may vary."""

    inputs: dict[str, Tensor]
    outputs: list[str]
    dynamic_axes: dict[str, dict[int, str]]


class Recipe(ABC):
    steps: int
    steps_per_check: int | None = None
    """If set, training from nothing ends where the validation error stops falling, and `steps` is only its limit."""
    learning_rate: float = 1e-3
    uses_bfloat16: bool = False
    stores_float16: bool = False
    """Halves a large model's file. It still computes in float32."""
    compiles: bool = False
    card: dict[str, str]
    """The card's fixed prose: `description`, `inputs`, `outputs`, `limits`, and anything else worth saying."""
    choices: ClassVar[dict[str, tuple[str, ...]]] = {}
    """The values that each of the method's options may take, the default first."""
    unstated_options: ClassVar[dict[str, str]] = {}
    """Those of a model from before the option existed."""

    def __init__(self, method: str, options: Mapping[str, str] | None = None) -> None:
        self.method = method
        self.options = {name: values[0] for name, values in self.choices.items()} | dict(options or {})
        for name, value in self.options.items():
            if value not in self.choices.get(name, ()):
                known = ", ".join(f"{key}={'|'.join(values)}" for key, values in self.choices.items())
                raise ImuVelocityError(f"`{method}` has no option {name}={value}. It takes {known or 'none'}.")

    @abstractmethod
    def network(self) -> nn.Module: ...

    @abstractmethod
    def batches(self, examples: list[Example]) -> DrawBatch:
        """All randomness comes from the generator, so that a resumed run draws the same batches."""

    @abstractmethod
    def loss(self, network: nn.Module, batch: Batch) -> Tensor: ...

    @abstractmethod
    def measure(self, network: nn.Module, examples: list[Example]) -> dict[str, float]:
        """Figures for the card. The first is the error that says whether a model is better."""

    @abstractmethod
    def signature(self) -> Signature: ...

    def validation_error(self, network: nn.Module, examples: list[Example]) -> float:
        """What must stop falling for the training to end."""
        return next(iter(self.measure(network, examples).values()))

    def usable(self, examples: list[Example]) -> list[Example]:
        """Those that the method can learn from."""
        return examples

    def metadata(self, network: nn.Module, examples: list[Example]) -> dict[str, str]:
        """What the model's file tells the stage that runs it, such as error variances fitted on held-out data."""
        return dict(self.options)

    def finish(self, network: nn.Module, examples: list[Example], seed: int) -> None:  # noqa: B027
        """Fits what gradients do not, after any training but fine-tuning."""

    def simulated(self, seed: int) -> list[Example]:
        """Simulated data to add when training from scratch."""
        return []

    def optimisers(self, network: nn.Module) -> Iterable[torch.optim.Optimizer]:
        return [torch.optim.AdamW(network.parameters(), self.learning_rate, weight_decay=0.01, fused=True)]


def make_recipe(method: str, options: Mapping[str, str] | None = None) -> Recipe:
    if method not in RECIPES:
        raise ImuVelocityError(f"`{method}` is not a learned method. Choose one of {', '.join(RECIPES)}.")
    module, _, attribute = RECIPES[method].partition(":")
    return getattr(import_module(f"imu_velocity_ros.training.networks.{module}"), attribute)(method, options)
