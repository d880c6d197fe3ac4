"""RoNIN's ResNet-18, from levelled rows to a horizontal velocity."""

import math

import numpy as np
from torch import nn

from imu_velocity_ros.methods.velocity.ronin import WINDOW
from imu_velocity_ros.samples import Array
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.labels import fit_spread, mean_velocity
from imu_velocity_ros.training.networks.resnet import WIDTHS, ResNet18
from imu_velocity_ros.training.windowed import WindowRecipe, turned


class RoninRecipe(WindowRecipe):
    window, channels, error_name = WINDOW, 6, "velocity_error_m_per_s"
    steps, steps_per_check, learning_rate = 60_000, 1500, 1e-3
    uses_bfloat16 = stores_float16 = compiles = True
    choices = {"size": tuple(WIDTHS)}  # noqa: RUF012
    unstated_options = {"size": "small"}  # noqa: RUF012
    card = {  # noqa: RUF012
        "description": "Horizontal velocity from a ResNet-18. After Yan, Herath and Furukawa's RoNIN, as Feigl et al. "
        "describe it in Sensors 20(13), 3656, 2020.",
        "inputs": "`windows`: 200 rows at 100 Hz in the level frame: acceleration less gravity, over 2 m/s², and turn "
        "rate in rad/s.",
        "outputs": "Velocity along the level frame's x and y (m/s), as the mean over the window's middle second.",
        "delay": "1 s: it describes the middle of its window.",
        "departures": "The ResNet keeps the usual striding units, and one hidden layer of 128 follows it. It reads the "
        "six levelled axes, as RoNIN does; Feigl et al.'s figures are for a variant on two magnitudes. Each window is "
        "turned about z at random. The vertical velocity is taken as zero, with the variance seen on validation data. "
        "AdamW, in batches of 64.",
        "limits": "It knows people on foot, on the level. Its uncertainty depends on its speed alone.",
    }

    def network(self) -> nn.Module:
        resnet = ResNet18(6, WIDTHS[self.options["size"]])
        features = resnet.features * math.ceil(WINDOW.rows / 32)
        return nn.Sequential(resnet, nn.Flatten(), nn.Linear(features, 128), nn.ReLU(), nn.Linear(128, 2))

    def usable(self, examples: list[Example]) -> list[Example]:
        return [example for example in examples if example.yaw_is_known]

    def labels(self, example: Example) -> Array:
        return mean_velocity(example)

    def augmented(self, windows: Array, labels: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        yaws = rng.uniform(-np.pi, np.pi, len(windows))
        return np.hstack([turned(windows[:, :3], yaws), turned(windows[:, 3:], yaws)]), turned(labels, yaws)

    def errors(self, found: Array, labels: Array) -> Array:
        return np.linalg.norm(found - labels, axis=1)

    def metadata(self, network: nn.Module, examples: list[Example]) -> dict[str, str]:
        found, sample = self.tried(network, examples)
        squares = (found - sample.velocities[:, :2]) ** 2
        spread = fit_spread(np.linalg.norm(found, axis=1), squares.mean(axis=1), sample.velocities[:, 2] ** 2)
        return self.options | spread
