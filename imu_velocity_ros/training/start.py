"""What training starts from: a method's untrained network, or a model to fine-tune."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import nn

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.methods.learned.model import Model, shipped_model_path
from imu_velocity_ros.training.export import load_weights
from imu_velocity_ros.training.networks import RECIPES
from imu_velocity_ros.training.recipe import Recipe, make_recipe


@dataclass
class Start:
    recipe: Recipe
    base: Path | None = None

    def network(self, seed: int) -> nn.Module:
        torch.manual_seed(seed)
        network = self.recipe.network()
        if self.base:
            load_weights(self.recipe, network, self.base)
        return network

    def to_beat(self, seed: int) -> tuple[str, nn.Module]:
        """What the user would run without this training, and its name."""
        if self.base:
            return self.base.name, self.network(seed)
        # The shipped model is missing while it is first made, and does not fit once an option changes the layers.
        with contextlib.suppress(ImuVelocityError):
            shipped = choose_start(None, self.recipe.method, self.recipe.options)
            return f"the shipped {self.recipe.method}", shipped.network(seed)
        return "an untrained network", self.network(seed)


def choose_start(method: str | None, fine_tune: str | None, options: Mapping[str, str]) -> Start:
    """Each is a learned method's name or a model's path. A model's path as the method means fine-tuning it."""
    if method and not fine_tune and _is_path(method):
        method, fine_tune = None, method
    if not fine_tune:
        return Start(make_recipe(method or "default", options))
    base = Path(fine_tune).expanduser() if _is_path(fine_tune) else shipped_model_path(make_recipe(fine_tune).method)
    model = Model(base)
    if method not in (None, model.method, fine_tune):
        raise ImuVelocityError(f"{fine_tune} is a model of `{model.method}`, not of `{method}`. Leave out --method.")
    kind = make_recipe(model.method)
    stored = kind.unstated_options | {name: model.metadata[name] for name in kind.choices if name in model.metadata}
    if differing := [name for name in stored if options.get(name, stored[name]) != stored[name]]:
        made_with = ", ".join(f"{name}={stored[name]}" for name in differing)
        raise ImuVelocityError(f"{fine_tune} was made with {made_with}. Keep that, or train anew with --method.")
    return Start(make_recipe(model.method, stored | dict(options)), base)


def _is_path(choice: str) -> bool:
    return choice not in RECIPES and (choice.endswith(".onnx") or Path(choice).is_file())
