"""The scores as tables."""

from collections.abc import Mapping, Sequence

from imu_velocity_ros.evaluation.core.markdown import markdown_table
from imu_velocity_ros.evaluation.scores.groups import Row, Table, overall, summaries

# By what a key starts with, in the table's order. The errors at each time come after `n`.
_HEADINGS = {
    "n": "n",
    "hold": "hold",
    "coast": "coast",
    "inertial": "inertial",
    "path": "path",
    "ratio": "ratio",
    "inside": "in 95 %",
    "astray": "astray",
    "largest": "odom step",
    "speed": "speed MAE",
    "smoothed": "smoothed, halfway",
}


def group_table(table: Table) -> str:
    rows = table | summaries(table)
    named = [key for start in _HEADINGS for key in rows["all"] if key.partition("_")[0] == start]
    keys = [named[0], *_times(rows["all"]), *named[1:]]
    body = [[group, *(_cell(key, row[key]) for key in keys)] for group, row in rows.items()]
    return markdown_table([["group", *map(_heading, keys)], *body])


def failures_table(table: Table, outputs: Sequence[str]) -> str:
    """A row for each kind of event, their geometric mean, and the worst single event."""
    summary = overall(table)
    worst = {name: summary[f"worst_{name}"] for name in outputs} | {"n": 1}
    rows = table | {"geometric mean": summary, "worst event": worst}
    body = [[kind, *(_cell(key, row[key]) for key in ("n", *outputs))] for kind, row in rows.items()]
    return markdown_table([["event", "n", *outputs], *body])


def parts_table(parts: Mapping[str, Table]) -> str:
    """A row for each variant: its overall figures, then each group's error at the end of the outage."""
    first = next(iter(parts.values()))
    times = _times(overall(first))
    keys = (*times, "ratio", "inside_95")
    rows = [["", *map(_heading, keys), *first]]
    for name, table in parts.items():
        summary = overall(table)
        by_group = [_cell(times[-1], table[group][times[-1]]) for group in first]
        rows.append([name, *(_cell(key, summary[key]) for key in keys), *by_group])
    return markdown_table(rows)


def _times(row: Row) -> list[str]:
    return [key for key in row if key[0].isdigit()]


def _heading(key: str) -> str:
    if key == "smoothed_inside_95":
        return "its 95 %"
    return f"{key.removesuffix('s')} s" if key[0].isdigit() else _HEADINGS[key.partition("_")[0]]


def _cell(key: str, value: float) -> str:
    if key.endswith("inside_95"):
        return f"{100 * value:.0f} %"
    if key == "astray":
        return f"{100 * value:.1f} %"
    if key == "largest_odom_step":
        return f"{1000 * value:.1f} mm"
    decimals = {"n": 0, "ratio": 2, "path": 1}.get(key, 3)
    return f"{value:.{decimals}f}"
