"""The comparison's figures, what the papers report for them, and their tables in Markdown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from imu_velocity_ros.evaluation.comparison.cost import COST_HEADINGS, cost_cells
from imu_velocity_ros.evaluation.comparison.errors import Samples
from imu_velocity_ros.evaluation.core.errors import geometric_mean
from imu_velocity_ros.evaluation.core.markdown import markdown_table


@dataclass(frozen=True)
class Figure:
    title: str
    needs: str
    """The samples without which it is not defined."""
    of: Callable[[Samples], float]
    decimals: int = 2
    is_error: bool = True
    """Errors differ manyfold between groups, so their mean over the groups is geometric."""
    published: Mapping[str, str] = field(default_factory=dict)
    """By entrant: its paper's figure, on that paper's own data."""


def _f1(s: Samples) -> float:
    return _ratio(2 * np.sum(s["said_moving"] * s["is_moving"]), s["said_moving"].sum() + s["is_moving"].sum())


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


# Feigl et al.'s figures are for unseen people. A baseline's is that of the paper which uses it as one.
FIGURES = {
    "speed_mae": Figure(
        "Speed: mean absolute error (m/s)",
        "speed_error",
        lambda s: np.abs(s["speed_error"]).mean(),
        decimals=3,
        published={"feigl": "0.19", "deepgait": "0.09", "zupt": "0.33"},
    ),
    "speed_rmse": Figure(
        "Speed: root mean square error (m/s)",
        "speed_error",
        lambda s: np.sqrt(np.mean(s["speed_error"] ** 2)),
        decimals=3,
        published={"feigl": "0.29"},
    ),
    "speed_p95": Figure(
        "Speed: 95th percentile of the error (m/s)",
        "speed_error",
        lambda s: float(np.percentile(np.abs(s["speed_error"]), 95)),
        published={"feigl": "0.56"},
    ),
    "distance_error": Figure(
        "Distance error (m per km)",
        "distance",
        lambda s: 1000 * _ratio(s["distance_error"].sum(), s["distance"].sum()),
        decimals=0,
        published={"feigl": "24"},
    ),
    "trajectory": Figure(
        "Trajectory with no filter: root mean square error over a minute (m)",
        "trajectory_error",
        lambda s: s["trajectory_error"].mean(),
    ),
    "inside_95": Figure(
        "Velocities with the reference inside their 95 % ellipsoid (%)",
        "inside_95",
        lambda s: 100 * s["inside_95"].mean(),
        decimals=0,
        is_error=False,
    ),
    "heading_mse": Figure(
        "Heading: mean square error of cosine and sine, while moving",
        "heading_square",
        lambda s: s["heading_square"].mean(),
        decimals=3,
        published={"kano-lstm": "0.09", "kano-transformer": "0.09", "rmpca": "0.69", "ionet heading": "1.04"},
    ),
    "accuracy": Figure(
        "Stillness: accuracy",
        "is_moving",
        lambda s: np.mean(s["said_moving"] == s["is_moving"]),
        decimals=3,
        is_error=False,
        published={"pluto": "0.874", "otsu": "0.746"},
    ),
    "f1": Figure("Stillness: F1 of moving", "is_moving", _f1, 3, False, {"pluto": "0.887", "otsu": "0.752"}),
    "start_delay": Figure(
        "Stillness: delay at a start (s)",
        "start_delay",
        lambda s: s["start_delay"].mean(),
        is_error=False,
        published={"pluto": "2.39", "otsu": "2.41"},
    ),
    "stop_delay": Figure(
        "Stillness: delay at a stop (s)",
        "stop_delay",
        lambda s: s["stop_delay"].mean(),
        is_error=False,
        published={"pluto": "1.77", "otsu": "1.44"},
    ),
    "false_alarm_interval": Figure(
        "Stillness: time between false alarms (s), or the whole time if there was none",
        "seconds",
        lambda s: s["seconds"].sum() / max(s["false_alarms"].sum(), 1),
        decimals=0,
        published={"pluto": "15 starts, 40 stops", "otsu": "9 starts, 11 stops"},
    ),
    "drift": Figure(
        "Drift in outages of 2 to 8 s (m per m travelled)",
        "drift",
        lambda s: _ratio(s["drift"].sum(), s["drift_path"].sum()),
    ),
    "last_metre": Figure(
        "Drift over the last metre, 2 to 8 s into an outage (m)",
        "last_metre",
        lambda s: s["last_metre"].mean(),
        published={"pluto filter": "0.076", "pluto filter, no pseudo-updates": "0.130"},
    ),
    "outage": Figure("Error 10 s into an outage (m)", "outage_error", lambda s: s["outage_error"].mean()),
    "hold": Figure("Error of holding the pose for 10 s (m)", "hold_error", lambda s: s["hold_error"].mean()),
}


def figures_of(samples: Samples) -> dict[str, float]:
    found = {key: float(figure.of(samples)) for key, figure in FIGURES.items() if len(samples.get(figure.needs, ()))}
    return {key: value for key, value in found.items() if np.isfinite(value)}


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
