"""The recipe of any network that maps one window to one label."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.methods.learned.windows import Window
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP, Array, LevelledImu
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.recipe import Batch, DrawBatch, Recipe, Signature
from imu_velocity_ros.training.sampling import draw_probabilities

_WINDOWS_TO_MEASURE = 4096


@dataclass
class Pool:
    """The rows of all examples end to end, and for each labelled window its last row, label and chance."""

    channels: Array
    last_rows: NDArray[np.intp]
    labels: Array
    velocities: Array
    """The reference's, at the instant described."""
    groups: NDArray[np.str_]
    chances: Array


class WindowRecipe(Recipe):
    window: Window
    channels: int
    error_name: str
    batch_size = 64

    @abstractmethod
    def labels(self, example: Example) -> Array:
        """N×K: for each row, what a window that describes it should give. NaN where that is unknown."""

    def errors(self, found: Array, labels: Array) -> Array:
        """One for each window. Their mean is the card's `error_name`."""
        return np.abs(found - labels)[:, 0]

    def chances(self, pool: Pool) -> Array:
        return pool.chances

    def augmented(self, windows: Array, labels: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return windows, labels

    def batches(self, examples: list[Example]) -> DrawBatch:
        pool = self.pool(examples)
        ladder = np.cumsum(self.chances(pool))

        def draw(rng: np.random.Generator) -> Batch:
            chosen = np.searchsorted(ladder, rng.random(self.batch_size) * ladder[-1])
            windows = self.window.cut(pool.channels, pool.last_rows[chosen])
            windows, labels = self.augmented(windows, pool.labels[chosen], rng)
            return {"windows": _tensor(windows), "labels": _tensor(labels)}

        return draw

    def loss(self, network: nn.Module, batch: Batch) -> Tensor:
        return functional.mse_loss(network(batch["windows"]).float(), batch["labels"])

    def measure(self, network: nn.Module, examples: list[Example]) -> dict[str, float]:
        found, sample = self.tried(network, examples)
        errors = self.errors(found, sample.labels)
        by_group = {
            f"{self.error_name}/{g}": float(errors[sample.groups == g].mean()) for g in np.unique(sample.groups)
        }
        return {self.error_name: float(errors.mean()), **by_group}

    def signature(self) -> Signature:
        windows = torch.randn(3, self.channels, self.window.rows)
        return Signature({"windows": windows}, ["estimates"], {"windows": {0: "batch"}, "estimates": {0: "batch"}})

    def tried(self, network: nn.Module, examples: list[Example]) -> tuple[Array, Pool]:
        """The network's outputs for a fixed sample of windows, and that sample."""
        pool = self.pool(examples)
        chosen = np.random.default_rng(0).choice(len(pool.labels), _WINDOWS_TO_MEASURE, p=pool.chances)
        chosen = chosen[: len(pool.labels)]
        columns: list[NDArray] = [pool.last_rows, pool.labels, pool.velocities, pool.groups, pool.chances]
        sample = Pool(pool.channels, *(column[chosen] for column in columns))
        parts = np.array_split(sample.last_rows, len(chosen) // self.batch_size + 1)
        with torch.no_grad():
            found = [network.eval()(_tensor(self.window.cut(pool.channels, rows))) for rows in parts]
        return torch.cat(found).numpy().astype(float), sample

    def pool(self, examples: list[Example]) -> Pool:
        parts, first_row = [], 0
        for example, probability in zip(examples, draw_probabilities(examples), strict=True):
            labels = self.labels(example)
            last = np.arange(self.window.rows - 1, len(example), ROWS_PER_STEP)
            last = last[np.isfinite(labels[last - self.window.delay_rows]).all(axis=1)]
            described = last - self.window.delay_rows
            channels = self.window.channels(levelled_rows(example)).astype(np.float32)
            group, chance = np.full(len(last), example.group), np.full(len(last), probability / len(example))
            velocities = example.velocity_in_level[described]
            parts.append((channels, first_row + last, labels[described], velocities, group, chance))
            first_row += len(example)
        pool = Pool(*map(np.concatenate, zip(*parts, strict=True)))
        if not len(pool.labels):
            needed = f"{self.window.rows / LEVELLED_RATE_HZ:g} s of labelled motion in a row"
            raise ImuVelocityError(f"`{self.method}` needs {needed}, and found none. Give longer recordings.")
        return replace(pool, chances=pool.chances / pool.chances.sum())


def levelled_rows(example: Example) -> LevelledImu:
    """The example as a stage would get it, so that the stage's own preprocessing serves training too."""
    readings = (example.accel_in_imu, example.gyro_in_imu, example.accel_in_level, example.gyro_in_level)
    t, at_rest = np.arange(len(example)) / LEVELLED_RATE_HZ, np.zeros(len(example), bool)
    rows = LevelledImu(t, *readings, example.level_from_imu, at_rest)  # type: ignore[arg-type]
    others: Iterable[NDArray] = [] if example.others is None else example.others.swapaxes(0, 1)
    return replace(rows, others=tuple(replace(rows, accel_in_imu=x[:, :3], gyro_in_imu=x[:, 3:]) for x in others))


def turned(vectors: Array, yaws: Array) -> Array:
    """B×2×… or B×3×…, each about z by its own angle: the level frame's yaw is arbitrary."""
    cos, sin = (f(yaws).reshape(-1, *[1] * (vectors.ndim - 2)) for f in (np.cos, np.sin))
    result = vectors.copy()
    result[:, 0], result[:, 1] = cos * vectors[:, 0] - sin * vectors[:, 1], sin * vectors[:, 0] + cos * vectors[:, 1]
    return result


def _tensor(values: Array) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))
