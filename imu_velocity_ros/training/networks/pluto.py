"""Kovalenko et al.'s motion detector: a TCN judges each window, and an LSTM smooths its logits."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from imu_velocity_ros.estimates import STILL_BELOW_SPEED
from imu_velocity_ros.methods.motion.pluto import MEMORY_SHAPE, WINDOW
from imu_velocity_ros.samples import ROWS_PER_STEP
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.recipe import Batch, DrawBatch, Recipe, Signature
from imu_velocity_ros.training.sampling import draw_probabilities
from imu_velocity_ros.training.windowed import levelled_rows, turned

_FILTERS, _CELLS = 32, MEMORY_SHAPE[-1]
_STRETCHES, _STEPS = 16, 64
_UNLABELLED = -100


class _Block(nn.Module):
    """Two causal convolutions and a shortcut, on B×T×C. Gives every second row, up to the last.

    Only the window's last row is classified. Dropping the rows that it does not depend on is the same as doubling
    the next block's dilation, at a fraction of the work.
    """

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(3 * inputs, _FILTERS), nn.Linear(3 * _FILTERS, _FILTERS)
        self.shortcut = nn.Linear(inputs, _FILTERS)

    def forward(self, x: Tensor) -> Tensor:
        kept = slice(int(x.shape[1] - 1) % 2, None, 2)
        inner = self.first(_taps(x, slice(None))).relu()
        return (self.second(_taps(inner, kept)).relu() + self.shortcut(x[:, kept])).relu()


def _taps(x: Tensor, rows: slice) -> Tensor:
    padded = functional.pad(x, (0, 0, 2, 0))
    return torch.cat([padded[:, :-2][:, rows], padded[:, 1:-1][:, rows], x[:, rows]], 2)


class PlutoNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.blocks = nn.Sequential(_Block(3), _Block(_FILTERS), _Block(_FILTERS))
        self.judge = nn.Linear(_FILTERS, 2)
        self.lstm = nn.LSTM(2, _CELLS)
        self.head = nn.Linear(_CELLS, 2)

    def window_logits(self, windows: Tensor) -> Tensor:
        return self.judge(self.blocks(windows.transpose(1, 2))[:, -1])

    def forward(self, windows: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """The probability of stillness for consecutive windows, and the next memory."""
        smoothed, state = self.lstm(self.window_logits(windows)[:, None], (memory[:1], memory[1:]))
        return self.head(smoothed[:, 0]).softmax(1)[:, 1], torch.cat(state)


class PlutoRecipe(Recipe):
    steps, learning_rate = 3000, 3e-3
    uses_bfloat16 = True
    card = {  # noqa: RUF012
        "description": "Stillness from a temporal convolutional network, and a stateful LSTM over its logits. After "
        "Kovalenko, Migukin, Ryabkova and Chernov, Pluto: Motion Detection for Navigation in a VR Headset, 2021.",
        "inputs": "`windows`: consecutive windows, 0.1 s apart, of 20 rows at 100 Hz: acceleration less gravity in the "
        "level frame (m/s²). `memory`: zeros at the start.",
        "outputs": "The probability of moving slower than 0.2 m/s at each window's last row. Then the next memory.",
        "delay": "None: it describes the newest sample.",
        "departures": "0.2 s is 20 rows here, not 100, so the TCN has three blocks of 32 filters and not 1.4 M "
        "weights. Both networks train in one run with AdamW, each on its own loss: no gradient passes between them. "
        "Each stretch is turned about z at random. All placements are trained together, not only a headset.",
        "limits": "It sees no turn rate, and takes smooth motion at a steady speed for stillness.",
    }

    def network(self) -> nn.Module:
        return PlutoNetwork()

    def usable(self, examples: list[Example]) -> list[Example]:
        return [example for example in examples if len(example) >= WINDOW.rows]

    def batches(self, examples: list[Example]) -> DrawBatch:
        probabilities = draw_probabilities(examples)
        rows = [(WINDOW.channels(levelled_rows(e)).astype(np.float32), *_steps(e)) for e in examples]

        def draw(rng: np.random.Generator) -> Batch:
            windows, labels = [], []
            for index in rng.choice(len(examples), _STRETCHES, p=probabilities):
                channels, last_rows, classes = rows[index]
                steps = rng.integers(max(len(classes) - _STEPS, 0) + 1) + np.arange(_STEPS)
                yaw = np.full(_STEPS, rng.uniform(-np.pi, np.pi))
                windows.append(turned(WINDOW.cut(channels, last_rows.take(steps, mode="clip")), yaw))
                labels.append(np.where(steps < len(classes), classes.take(steps, mode="clip"), _UNLABELLED))
            return {"windows": torch.from_numpy(np.stack(windows, 1)), "labels": torch.from_numpy(np.stack(labels, 1))}

        return draw

    def loss(self, network: nn.Module, batch: Batch) -> Tensor:
        assert isinstance(network, PlutoNetwork)
        logits = network.window_logits(batch["windows"].flatten(0, 1))
        smoothed = network.head(network.lstm(logits.detach().view(_STEPS, -1, 2))[0]).flatten(0, 1)
        labels = batch["labels"].flatten()
        return functional.cross_entropy(torch.cat([logits, smoothed]), labels.repeat(2), ignore_index=_UNLABELLED)

    def measure(self, network: nn.Module, examples: list[Example]) -> dict[str, float]:
        wrong: dict[str, list[bool]] = {}
        for example in examples:
            last_rows, classes = _steps(example)
            windows = WINDOW.cut(WINDOW.channels(levelled_rows(example)), last_rows)
            still, _ = network(torch.from_numpy(windows).float(), torch.zeros(MEMORY_SHAPE))
            differs = (still.numpy() >= 0.5) != classes
            wrong.setdefault(example.group, []).extend(differs[classes != _UNLABELLED])
        by_group = {f"share_misjudged/{group}": float(np.mean(rows)) for group, rows in wrong.items() if rows}
        return {"share_misjudged": float(np.mean(list(by_group.values()))), **by_group}

    def signature(self) -> Signature:
        inputs = {"windows": torch.randn(5, 3, WINDOW.rows), "memory": torch.zeros(MEMORY_SHAPE)}
        return Signature(inputs, ["still", "next_memory"], {"windows": {0: "steps"}, "still": {0: "steps"}})


def _steps(example: Example) -> tuple[np.ndarray, np.ndarray]:
    """Each window's last row, and its class: 1 for stillness."""
    last_rows = np.arange(WINDOW.rows - 1, len(example), ROWS_PER_STEP)
    is_still = np.linalg.norm(example.velocity_in_level[last_rows], axis=1) < STILL_BELOW_SPEED
    return last_rows, np.where(example.is_labelled[last_rows], is_still, _UNLABELLED)
