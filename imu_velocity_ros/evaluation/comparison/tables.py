"""The comparison as Markdown: a table for each figure, with a row for each entrant and a column for each group."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from imu_velocity_ros.evaluation.comparison.cost import COST_HEADINGS, cost_cells
from imu_velocity_ros.evaluation.comparison.figures import FIGURES, Figure
from imu_velocity_ros.evaluation.score_tables import markdown_table
from imu_velocity_ros.evaluation.scores import geometric_mean


def comparison_markdown(results: Mapping[str, Any]) -> str:
    """`results` has `groups` (figures by group) and `cost` for each entrant."""
    sections = []
    for key, figure in FIGURES.items():
        values = {
            label: {group: row[key] for group, row in result["groups"].items() if key in row}
            for label, result in results.items()
        }
        if any(values.values()):
            sections.append((figure.title, _figure_table(figure, values)))
    costs = [[label, *cost_cells(result["cost"])] for label, result in results.items() if result["cost"]]
    sections.append(("Size and time", markdown_table([["", *COST_HEADINGS], *costs])))
    return "\n".join(f"### {title}\n\n{table}\n" for title, table in sections)


def _figure_table(figure: Figure, values: dict[str, dict[str, float]]) -> str:
    groups = sorted({group for row in values.values() for group in row})
    rows = [["", "mean", *groups, "paper (other data)"]]
    for label, row in values.items():
        if row:
            mean = geometric_mean(row.values()) if figure.is_error else np.mean(list(row.values()))
            # A mean over fewer groups could not be compared with the others.
            numbers = [mean if len(row) == len(groups) else None, *map(row.get, groups)]
            cells = ["" if number is None else f"{number:.{figure.decimals}f}" for number in numbers]
            rows.append([label, *cells, figure.published.get(label, "")])
    return markdown_table(rows if figure.published else [row[:-1] for row in rows])
