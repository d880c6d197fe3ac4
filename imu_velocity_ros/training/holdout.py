"""Which data is kept out of training, to judge the result on."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import Any

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP
from imu_velocity_ros.training.examples import Example

NOTHING = "none"
_ONE_IN = 5
_SHORTEST_TO_CUT_S = 20


def check_patterns(patterns: Sequence[str], examples: list[Example]) -> None:
    for pattern in patterns:
        if pattern != NOTHING and not any(_matches(example, pattern) for example in examples):
            names = ", ".join(example.name for example in examples[:5])
            raise ImuVelocityError(f"--hold-out {pattern} matches no recording. They have names such as {names}.")


def split(examples: list[Example], patterns: Sequence[str]) -> tuple[list[Example], list[Example]]:
    """Those to train on, and those held out. It does not depend on the seed, so that runs can be compared."""
    if not patterns:
        return _split_each_group(examples)
    chosen = [any(_matches(example, pattern) for pattern in patterns) for example in examples]
    if all(chosen):
        raise ImuVelocityError("--hold-out leaves nothing to train on. Hold out less, or give more recordings.")
    return _divided(examples, chosen)


def _matches(example: Example, pattern: str) -> bool:
    return fnmatchcase(example.name, pattern) or example.name in (PurePath(pattern).name, PurePath(pattern).stem)


def _split_each_group(examples: list[Example]) -> tuple[list[Example], list[Example]]:
    groups = defaultdict(list)
    for example in examples:
        groups[example.group].append(example)
    parts = []
    for members in groups.values():
        if len(members) >= _ONE_IN:
            parts.append(_divided(members, [number % _ONE_IN == 0 for number in range(1, len(members) + 1)]))
        else:
            parts += map(_cut_off_end, members)
    used, held = ([example for part in side for example in part] for side in zip(*parts, strict=True))
    if not held:
        raise ImuVelocityError(
            f"No recording has {_SHORTEST_TO_CUT_S} s with a reference, so nothing can be held out. "
            "Give a longer one: some minutes are needed to learn anything."
        )
    return used, held


def _divided(examples: list[Example], chosen: list[bool]) -> tuple[list[Example], list[Example]]:
    pairs = list(zip(examples, chosen, strict=True))
    return [example for example, held in pairs if not held], [example for example, held in pairs if held]


def _cut_off_end(example: Example) -> tuple[list[Example], list[Example]]:
    labelled = np.flatnonzero(example.is_labelled)
    if len(labelled) < _SHORTEST_TO_CUT_S * LEVELLED_RATE_HZ:
        return [example], []
    cut = labelled[-len(labelled) // _ONE_IN] // ROWS_PER_STEP * ROWS_PER_STEP
    return [_rows(example, slice(cut))], [replace(_rows(example, slice(cut, None)), name=f"{example.name} (the end)")]


def _rows(example: Example, rows: slice) -> Example:
    values: dict[str, Any] = {field.name: getattr(example, field.name) for field in fields(example)}
    values |= {name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)}
    return Example(**values)
