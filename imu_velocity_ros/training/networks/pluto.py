"""Kovalenko et al.'s motion detector: a TCN judges each window, and an LSTM smooths its logits."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from imu_velocity_ros.estimates import STILL_BELOW_SPEED
from imu_velocity_ros.methods.motion.pluto import MEMORY_SHAPE, HighPass, window
from imu_velocity_ros.samples import ROWS_PER_STEP, Array, LevelledImu
from imu_velocity_ros.training.examples import Example, draw_probabilities
from imu_velocity_ros.training.recipe import Batch, Signature
from imu_velocity_ros.training.windowed import WindowRecipe, levelled_rows, turned

# Rows in a window, and each block's filters.
_SIZES = {"paper": (100, (32, 64, 128, 256, 416)), "small": (20, (32, 32, 32))}
_HIGH_PASS_SECONDS = 10.0
_CELLS = MEMORY_SHAPE[-1]
_MOST_STRETCHES, _STRETCHES_PER_BATCH, _STRETCH_STEPS, _MEASURED_STEPS = 1024, 16, 64, 400
_UNLABELLED = -100


class _Block(nn.Module):
    """Two causal convolutions and a shortcut, on B×T×C. Gives every second row, up to the last.

    Only the window's last row is classified. Dropping the rows that it does not depend on is the same as doubling
    the next block's dilation, at a fraction of the work.
    """

    def __init__(self, inputs: int, filters: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(3 * inputs, filters), nn.Linear(3 * filters, filters)
        self.shortcut = nn.Linear(inputs, filters)

    def forward(self, x: Tensor, last_only: bool = False) -> Tensor:
        rows = int(x.shape[1])
        inner_rows, kept = slice(max(rows - 3, 0) if last_only else 0, None), slice((rows - 1) % 2, None, 2)
        kept = slice(-1, None) if last_only else kept
        inner = self.first(_taps(x, inner_rows)).relu()
        return (self.second(_taps(inner, kept)).relu() + self.shortcut(x[:, kept])).relu()


def _taps(x: Tensor, rows: slice) -> Tensor:
    padded = functional.pad(x, (0, 0, 2, 0))
    return torch.cat([padded[:, :-2][:, rows], padded[:, 1:-1][:, rows], x[:, rows]], 2)


class PlutoNetwork(nn.Module):
    def __init__(self, filters: tuple[int, ...]) -> None:
        super().__init__()
        self.blocks = nn.ModuleList(_Block(*pair) for pair in pairwise((3, *filters)))
        self.judge = nn.Linear(filters[-1], 2)
        self.lstm = nn.LSTM(2, _CELLS)
        self.head = nn.Linear(_CELLS, 2)

    def window_logits(self, windows: Tensor) -> Tensor:
        x = windows.transpose(1, 2)
        for block in self.blocks:
            x = block(x, block is self.blocks[-1])
        return self.judge(x[:, -1])

    def forward(self, windows: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """The probability of stillness for consecutive windows, and the next memory."""
        smoothed, state = self.lstm(self.window_logits(windows)[:, None], (memory[:1], memory[1:]))
        return self.head(smoothed[:, 0]).softmax(1)[:, 1], torch.cat(state)


class PlutoRecipe(WindowRecipe):
    channels, error_name = 3, "cross_entropy"
    steps, steps_per_check, batch_size, learning_rate = 40_000, 600, 64, 1e-3
    uses_bfloat16 = stores_float16 = True
    choices = {"size": tuple(_SIZES)}  # noqa: RUF012
    unstated_options = {"size": "small"}  # noqa: RUF012
    card = {  # noqa: RUF012
        "description": "Stillness from a temporal convolutional network, and a stateful LSTM over its logits. After "
        "Kovalenko, Migukin, Ryabkova and Chernov, Pluto: Motion Detection for Navigation in a VR Headset, 2021.",
        "inputs": "`windows`: consecutive windows, 0.1 s apart, of 100 rows at 100 Hz (20 with size=small): "
        "acceleration less gravity in the level frame (m/s²), high-passed. `memory`: zeros at the start.",
        "outputs": "The probability of moving slower than 0.2 m/s at each window's last row. Then the next memory.",
        "delay": "None: it describes the newest sample.",
        "departures": "The paper's 100 rows span 1 s at 100 Hz, not 0.2 s at 500 Hz. Its text gives neither the "
        "filters nor the high-pass: here five blocks widen from 32 to 416 filters, and the time constant is 10 s. The "
        "level frame is from the IMU alone, without a magnetometer, so each window is turned about z at random. All "
        "placements are trained together, and recordings that hold both states are drawn the most. AdamW trains both "
        "networks, the TCN first.",
        "limits": "It sees no turn rate, and takes smooth motion at a steady speed for stillness.",
    }

    def __init__(self, method: str, options: Mapping[str, str] | None = None) -> None:
        super().__init__(method, options)
        rows, self._filters = _SIZES[self.options["size"]]
        self.window = window(rows)

    def network(self) -> nn.Module:
        return PlutoNetwork(self._filters)

    def usable(self, examples: list[Example]) -> list[Example]:
        return [example for example in examples if len(example) >= self.window.rows]

    def rows(self, example: Example) -> LevelledImu:
        return HighPass(_HIGH_PASS_SECONDS).update(levelled_rows(example))

    def labels(self, example: Example) -> Array:
        return np.where(example.is_labelled[:, None], example.velocity_in_level, np.nan)

    def probabilities(self, examples: list[Example]) -> Array:
        """Hours of unbroken walking teach a detector little."""
        shares = np.array([np.sum(_classes(self.labels(e)) == 1) / max(e.is_labelled.sum(), 1) for e in examples])
        weights = draw_probabilities(examples) * (0.02 + shares * (1 - shares))
        return weights / weights.sum()

    def augmented(self, windows: Array, labels: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return turned(windows, rng.uniform(-np.pi, np.pi, len(windows))), _classes(labels)

    def loss(self, network: nn.Module, batch: Batch) -> Tensor:
        assert isinstance(network, PlutoNetwork)
        return functional.cross_entropy(network.window_logits(batch["windows"]).float(), batch["labels"].long())

    def outputs(self, network: nn.Module, windows: Tensor) -> Tensor:
        assert isinstance(network, PlutoNetwork)
        return network.window_logits(windows)

    def validation_error(self, network: nn.Module, examples: list[Example]) -> float:
        """The TCN's cross-entropy: the LSTM is trained after it."""
        logits, sample = self.tried(network, examples)
        return float(np.mean(np.logaddexp(*logits.T) - np.where(_classes(sample.labels), logits[:, 1], logits[:, 0])))

    def finish(self, network: nn.Module, examples: list[Example], seed: int) -> None:
        """Trains the LSTM on the finished TCN's logits."""
        assert isinstance(network, PlutoNetwork)
        rng = np.random.default_rng(seed)
        count = min(_MOST_STRETCHES, sum(map(len, examples)) // (_STRETCH_STEPS * ROWS_PER_STEP) + 1)
        chosen = rng.choice(len(examples), count, p=self.probabilities(examples))
        stretches = [self._stretch(network, examples[index], _STRETCH_STEPS, rng) for index in chosen]
        logits, classes = (torch.stack(part, 1) for part in zip(*stretches, strict=True))
        smoother = [*network.lstm.parameters(), *network.head.parameters()]
        optimiser = torch.optim.AdamW(smoother, 3e-3)
        schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, count)
        for batch in torch.from_numpy(rng.integers(count, size=(count, _STRETCHES_PER_BATCH))):
            with torch.enable_grad():
                smoothed, labels = network.head(network.lstm(logits[:, batch])[0]), classes[:, batch]
                functional.cross_entropy(smoothed.flatten(0, 1), labels.flatten(), ignore_index=_UNLABELLED).backward()
            if torch.isfinite(nn.utils.clip_grad_norm_(smoother, 1.0)):
                optimiser.step()
                schedule.step()
            optimiser.zero_grad()

    def measure(self, network: nn.Module, examples: list[Example]) -> dict[str, float]:
        assert isinstance(network, PlutoNetwork)
        wrong: dict[str, list[bool]] = {}
        for example in examples:
            logits, classes = self._stretch(network, example, _MEASURED_STEPS, np.random.default_rng(0))
            differs = network.head(network.lstm(logits)[0]).argmax(1) != classes
            wrong.setdefault(example.group, []).extend(differs[classes != _UNLABELLED].tolist())
        by_group = {f"share_misjudged/{group}": float(np.mean(rows)) for group, rows in wrong.items() if rows}
        return {"share_misjudged": float(np.mean(list(by_group.values()))), **by_group}

    def metadata(self, network: nn.Module, examples: list[Example]) -> dict[str, str]:
        return self.options | {"high_pass_seconds": str(_HIGH_PASS_SECONDS)}

    def signature(self) -> Signature:
        inputs = {"windows": torch.randn(5, 3, self.window.rows), "memory": torch.zeros(MEMORY_SHAPE)}
        return Signature(inputs, ["still", "next_memory"], {"windows": {0: "steps"}, "still": {0: "steps"}})

    def _stretch(
        self, network: nn.Module, example: Example, steps: int, rng: np.random.Generator
    ) -> tuple[Tensor, Tensor]:
        """The TCN's logits and the true classes, for consecutive steps. Any past the example's end are unlabelled."""
        last_rows = np.arange(self.window.rows - 1, len(example), ROWS_PER_STEP)
        last_rows = last_rows[rng.integers(max(len(last_rows) - steps, 0) + 1) :][:steps]
        logits, classes = torch.zeros(steps, 2), torch.full((steps,), _UNLABELLED)
        found = self.found_at(network, self.window.channels(self.rows(example)), last_rows)
        labels = _classes(self.labels(example)[last_rows])
        logits[: len(last_rows)], classes[: len(last_rows)] = torch.from_numpy(found), torch.from_numpy(labels)
        return logits, classes


def _classes(velocities: Array) -> Array:
    """1 for stillness."""
    speeds = np.linalg.norm(velocities, axis=1)
    return np.where(np.isnan(speeds), _UNLABELLED, speeds < STILL_BELOW_SPEED)
