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
from imu_velocity_ros.methods.learned.windows import WindowSpec
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP, Array, LevelledImu
from imu_velocity_ros.training.examples import Example, draw_probabilities
from imu_velocity_ros.training.muon import Muon
from imu_velocity_ros.training.recipe import Batch, DrawBatch, Recipe, Signature

_WINDOWS_TO_MEASURE = 4096
_NARROWEST_INNER = 16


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
    window: WindowSpec
    channels: int
    error_name: str
    batch_size = 64

    @abstractmethod
    def labels(self, example: Example) -> Array:
        """N×K: for each row, what a window that describes it should give. NaN where that is unknown."""

    def errors(self, found: Array, labels: Array) -> Array:
        """One for each window. Their mean is the card's `error_name`."""
        return np.abs(found - labels)[:, 0]

    def rows(self, example: Example) -> LevelledImu:
        return levelled_rows(example)

    def probabilities(self, examples: list[Example]) -> Array:
        return draw_probabilities(examples)

    def outputs(self, network: nn.Module, windows: Tensor) -> Tensor:
        return network(windows)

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
        return by_group(self.error_name, self.errors(found, sample.labels), sample)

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
        return self.found_at(network, pool.channels, sample.last_rows), sample

    def found_at(self, network: nn.Module, channels: Array, last_rows: NDArray[np.intp]) -> Array:
        parts = np.array_split(last_rows, len(last_rows) // self.batch_size + 1)
        with torch.no_grad():
            found = [self.outputs(network.eval(), _tensor(self.window.cut(channels, rows))) for rows in parts]
        return torch.cat(found).numpy().astype(float)

    def pool(self, examples: list[Example]) -> Pool:
        parts, first_row = [], 0
        for example, probability in zip(examples, self.probabilities(examples), strict=True):
            labels = self.labels(example)
            last = np.arange(self.window.rows - 1, len(example), ROWS_PER_STEP)
            last = last[np.isfinite(labels[last - self.window.delay_rows]).all(axis=1)]
            described = last - self.window.delay_rows
            channels = self.window.channels(self.rows(example)).astype(np.float32)
            group, chance = np.full(len(last), example.group), np.full(len(last), probability / len(example))
            velocities = example.velocity_in_level[described]
            parts.append((channels, first_row + last, labels[described], velocities, group, chance))
            first_row += len(example)
        pool = Pool(*map(np.concatenate, zip(*parts, strict=True)))
        if not len(pool.labels):
            needed = f"{self.window.rows / LEVELLED_RATE_HZ:g} s of labelled motion in a row"
            raise ImuVelocityError(f"`{self.method}` needs {needed}, and found none. Give longer recordings.")
        return replace(pool, chances=pool.chances / pool.chances.sum())


def by_group(name: str, errors: Array, sample: Pool) -> dict[str, float]:
    """The mean of all, then of each group."""
    groups = {f"{name}/{group}": float(errors[sample.groups == group].mean()) for group in np.unique(sample.groups)}
    return {name: float(errors.mean()), **groups}


def levelled_rows(example: Example) -> LevelledImu:
    """The example as a stage would get it, so that the stage's own preprocessing serves training too."""
    readings = (example.accel_in_imu, example.gyro_in_imu, example.accel_in_level, example.gyro_in_level)
    t, at_rest = np.arange(len(example)) / LEVELLED_RATE_HZ, np.zeros(len(example), bool)
    rows = LevelledImu(t, *readings, example.level_from_imu, at_rest)  # type: ignore[arg-type]
    others: Iterable[NDArray] = [] if example.others is None else example.others.swapaxes(0, 1)
    return replace(rows, others=tuple(replace(rows, accel_in_imu=x[:, :3], gyro_in_imu=x[:, 3:]) for x in others))


def muon_and_adamw(network: nn.Module, learning_rate: float) -> list[torch.optim.Optimizer]:
    """Muon for the inner matrices. For a small network it costs little, and saves many steps."""
    inner = [weight for weight in network.parameters() if weight.ndim == 2 and min(weight.shape) >= _NARROWEST_INNER]
    rest = [weight for weight in network.parameters() if all(weight is not each for each in inner)]
    return [Muon(inner, learning_rate, 0.05), torch.optim.AdamW(rest, learning_rate, weight_decay=0.01, fused=True)]


def turned(vectors: Array, yaws: Array) -> Array:
    """B×2×… or B×3×…, each about z by its own angle: the level frame's yaw is arbitrary."""
    cos, sin = (f(yaws).reshape(-1, *[1] * (vectors.ndim - 2)) for f in (np.cos, np.sin))
    result = vectors.copy()
    result[:, 0], result[:, 1] = cos * vectors[:, 0] - sin * vectors[:, 1], sin * vectors[:, 0] + cos * vectors[:, 1]
    return result


def _tensor(values: Array) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))
