"""The scores as Markdown tables, which read well in a terminal and paste into the docs."""

from collections.abc import Mapping, Sequence

from imu_velocity_ros.evaluation.scores import Table, overall, summaries

_HEADINGS = {
    "n": "n",
    "2s": "2 s",
    "5s": "5 s",
    "10s": "10 s",
    "hold_10s": "hold",
    "coast_10s": "coast",
    "inertial_10s": "inertial",
    "ratio": "ratio",
    "inside_95": "in 95 %",
    "astray": "astray",
    "largest_odom_step": "odom step",
    "speed_mae": "speed MAE",
}


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the heading. The first column is set left, the rest right."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    lines = [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in (rows[0], rule, *rows[1:])]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def group_table(table: Table) -> str:
    rows = table | summaries(table)
    keys = [key for key in _HEADINGS if key in rows["all"]]
    body = [[group, *(_cell(key, row[key]) for key in keys)] for group, row in rows.items()]
    return markdown_table([["group", *(_HEADINGS[key] for key in keys)], *body])


def parts_table(parts: Mapping[str, Table]) -> str:
    """A row for each variant: its overall figures, then each group's error at 10 s."""
    keys = ("2s", "5s", "10s", "ratio", "inside_95")
    groups = list(next(iter(parts.values())))
    rows = [["", *(_HEADINGS[key] for key in keys), *groups]]
    for name, table in parts.items():
        summary = overall(table)
        by_group = [_cell("10s", table[group]["10s"]) for group in groups]
        rows.append([name, *(_cell(key, summary[key]) for key in keys), *by_group])
    return markdown_table(rows)


def _cell(key: str, value: float) -> str:
    if key == "inside_95":
        return f"{100 * value:.0f} %"
    if key == "astray":
        return f"{100 * value:.1f} %"
    if key == "largest_odom_step":
        return f"{1000 * value:.1f} mm"
    decimals = {"n": 0, "ratio": 2}.get(key, 3)
    return f"{value:.{decimals}f}"
