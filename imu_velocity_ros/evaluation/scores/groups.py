"""Rows of figures, gathered by group and summed up over the groups."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from imu_velocity_ros.evaluation.core.dropouts import OUTAGE_SECONDS
from imu_velocity_ros.evaluation.core.errors import geometric_mean
from imu_velocity_ros.evaluation.core.parallel import map_in_parallel
from imu_velocity_ros.settings import Config


class _Grouped(Protocol):
    @property
    def group(self) -> str: ...


Item = TypeVar("Item", bound=_Grouped)
Row = dict[str, float]
Measure = Callable[[Item, Config], list[Row]]
Table = dict[str, Row]

ROBOTS = ("car", "drone", "legged", "wheeled")
"""The groups that are summed up apart from the people."""


def score_by_group(
    measure: Measure[Item],
    recordings: Sequence[Item],
    config: Config,
    jobs: int = 1,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Table:
    """Each group's mean row, with its count as `n`. `progress` is told the share done."""
    rows: dict[str, list[Row]] = defaultdict(list)
    results = map_in_parallel(partial(_measured, measure, config), recordings, jobs)
    for done, (recording, found) in enumerate(zip(recordings, results, strict=True), 1):
        rows[recording.group] += found
        progress(done / len(recordings))
    return {group: _merged(rows[group]) for group in sorted(rows) if rows[group]}


def with_baseline(table: Table, inertial: Table, seconds: float = OUTAGE_SECONDS) -> Table:
    """Adds the inertial filter's error, and `ratio`: ours to the better of it and holding the pose."""
    compared, end = {}, f"{seconds:g}s"
    for group, row in table.items():
        baseline = inertial[group][end]
        ratio = row[end] / max(min(baseline, row[f"hold_{end}"]), 1e-9)
        compared[group] = row | {f"inertial_{end}": baseline, "ratio": ratio}
    return compared


def summaries(table: Table) -> Table:
    """`all`, and before it `people` and `robots` where there are both."""
    people, robots = ({name: row for name, row in table.items() if (name in ROBOTS) == side} for side in (False, True))
    parts = {"people": people, "robots": robots} if people and robots else {}
    return {name: overall(part) for name, part in (parts | {"all": table}).items()}


def overall(table: Table) -> Row:
    """Errors as geometric means over the groups, so that each group counts alike whatever its speed."""
    rows = list(table.values())
    summary: Row = {}
    for key in rows[0] if rows else ():
        values = [row[key] for row in rows]
        if key == "n":
            summary[key] = sum(values)
        elif key.endswith("_95"):
            summary[key] = float(np.average(values, weights=[row["n"] for row in rows]))
        elif key in ("ratio", "astray", "largest_odom_step") or key.startswith("worst"):
            summary[key] = max(values)
        else:
            summary[key] = geometric_mean(values)
    return summary


def _measured(measure: Measure[Item], config: Config, recording: Item) -> list[Row]:
    return measure(recording, config)


def _merged(rows: Sequence[Mapping[str, Any]]) -> Row:
    merged: Row = {"n": len(rows)}
    for key in rows[0]:
        values = [row[key] for row in rows]
        merged[key] = float(np.max(values) if key.startswith("largest") else np.mean(values))
    return merged
