"""Kano et al.'s DualCNN-LSTM and DualCNN-Transformer."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from imu_velocity_ros.estimates import STILL_BELOW_SPEED
from imu_velocity_ros.methods.heading.kano import WINDOW
from imu_velocity_ros.samples import Array
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.labels import centred_mean, mean_velocity
from imu_velocity_ros.training.windowed import WindowRecipe, muon_and_adamw, turned

_REACH = 17
_LSTM_STRIDE, _TRANSFORMER_STRIDE = 8, 16


class _DualCnn(nn.Module):
    """Two short kernels beside a long one that sees the same rows. Gives T×B×features."""

    def __init__(self, short: int, long: int, stride: int) -> None:
        super().__init__()
        self.short = nn.Sequential(*_block(2, short, 9, 2), *_block(short, short, 5, stride // 2))
        self.long = nn.Sequential(*_block(2, long, _REACH, stride))

    def forward(self, windows: Tensor) -> Tensor:
        return torch.cat([self.short(windows), self.long(windows)], 1).permute(2, 0, 1)


def _block(inputs: int, outputs: int, kernel: int, stride: int) -> list[nn.Module]:
    return [nn.Conv1d(inputs, outputs, kernel, stride, bias=False), nn.BatchNorm1d(outputs), nn.ReLU()]


class KanoLstm(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.features = _DualCnn(32, 128, _LSTM_STRIDE)
        self.lstm = nn.LSTM(160, 64)
        self.head = nn.Sequential(nn.Linear(64, 32), nn.ReLU(), nn.Linear(32, 2))
        self.lstm.get_parameter("bias_ih_l0").data[64:128] = torch.linspace(0, 4, 64)  # Forget gates that start open.

    def forward(self, windows: Tensor) -> Tensor:
        _, (last, _) = self.lstm(self.features(windows))
        return functional.normalize(self.head(last[0]).float(), dim=1)


class KanoTransformer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.features = _DualCnn(32, 32, _TRANSFORMER_STRIDE)
        self.places = nn.Parameter(0.3 * torch.randn((WINDOW.rows - _REACH) // _TRANSFORMER_STRIDE + 1, 1, 64))
        self.encoder = nn.Sequential(*(nn.TransformerEncoderLayer(64, 4, 64, dropout=0) for _ in range(3)))
        self.head = nn.Sequential(nn.Linear(64, 16), nn.ReLU(), nn.Linear(16, 2))

    def forward(self, windows: Tensor) -> Tensor:
        return self.head(self.encoder(self.features(windows) + self.places).mean(0))


def _card(network: str, stride: int) -> dict[str, str]:
    return {
        "description": f"Direction of travel from two convolutional paths and {network}. After Kano, Yoshida, "
        "Katayama, Urano, Yonezawa and Kawaguchi, Gait-Robust Heading Estimation Using Horizontal Acceleration for "
        "Smartphone-based PDR, IPIN-WiP 2023.",
        "inputs": "`windows`: 400 rows at 100 Hz of acceleration along the level frame's x and y (m/s²), smoothed by "
        "a Gaussian with σ = 1.1 rows and a radius of 3.",
        "outputs": "Cosine and sine of the mean heading over the window, in the level frame.",
        "delay": "2 s: it describes the middle of its window.",
        "departures": f"The convolutions stride by {stride} in all, not 1, and are batch-normed. The short path has "
        "kernels of 9 and then 5, which see the same 17 rows as the long one. The level frame's yaw is arbitrary, "
        "not north, so each window is turned at random, which also takes the place of dropout. Windows that are mostly "
        "below 0.2 m/s are left out. All placements are trained together. Muon and AdamW, in batches of 64, not 512.",
        "limits": "The mean of 4 s is not the heading of the moment on a winding path. It gives a direction even at "
        "rest. Its sideways and backward walking is that of one person.",
    }


class _KanoRecipe(WindowRecipe):
    window, channels, error_name = WINDOW, 2, "mean_heading_mse"
    steps, steps_per_check, learning_rate = 200_000, 4000, 2e-3

    def optimisers(self, network: nn.Module) -> Iterable[torch.optim.Optimizer]:
        return muon_and_adamw(network, self.learning_rate)

    def usable(self, examples: list[Example]) -> list[Example]:
        return [example for example in examples if example.yaw_is_known]

    def labels(self, example: Example) -> Array:
        velocity = np.nan_to_num(mean_velocity(example))
        speed = np.linalg.norm(velocity, axis=1, keepdims=True)
        is_moving = speed > STILL_BELOW_SPEED
        means = centred_mean(example, np.hstack([_unit(velocity) * is_moving, is_moving]), WINDOW.rows)
        return np.where(means[:, 2:] > 0.5, _unit(means[:, :2]), np.nan)

    def augmented(self, windows: Array, labels: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        yaws = rng.uniform(-np.pi, np.pi, len(windows))
        return turned(windows, yaws), turned(labels, yaws)

    def errors(self, found: Array, labels: Array) -> Array:
        return np.mean((_unit(found) - labels) ** 2, axis=1)


class KanoLstmRecipe(_KanoRecipe):
    uses_bfloat16 = True
    card = _card("an LSTM of 64 cells", _LSTM_STRIDE)

    def network(self) -> nn.Module:
        return KanoLstm()


class KanoTransformerRecipe(_KanoRecipe):
    compiles = True
    card = _card("three Transformer layers", _TRANSFORMER_STRIDE)

    def network(self) -> nn.Module:
        return KanoTransformer()


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-9)
