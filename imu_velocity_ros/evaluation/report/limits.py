"""For a team's own CI: limits on a report's figures, and its change since an earlier report."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.report.summary import last_horizon
from imu_velocity_ros.text import open_text

Report = Mapping[str, Any]
Figures = dict[str, dict[str, dict[str, float]]]
"""By the input's name, the method and the horizon."""


@dataclass(frozen=True)
class Limits:
    error: float | None = None
    """In metres."""
    astray_percent: float | None = None
    growth_percent: float | None = None


def read_earlier(path: Path, format_version: int) -> Figures:
    remedy = "Give --compare what `evaluate --json` wrote."
    try:
        with open_text(path) as file:
            report = json.load(file)
        if report["format_version"] != format_version:
            raise ImuVelocityError(f"{path} has format_version {report['format_version']!r:.20}, not {format_version}.")
        return _figures(report)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ImuVelocityError(f"{path} is not a report. {remedy}") from None


def comparison(report: Report, earlier: Figures) -> list[dict[str, Any]]:
    """A row for each input and method that both have, at the longest horizon that both have."""
    now, rows = _figures(report), []
    if len(now) == len(earlier) == 1:  # One recording is often given by another path.
        earlier = dict(zip(now, earlier.values(), strict=True))
    for name in now:
        for method in report["methods"]:
            new, old = now[name].get(method, {}), earlier.get(name, {}).get(method, {})
            if horizon := last_horizon(new.keys() & old.keys()):
                rows.append(
                    {"input": name, "method": method, "after": horizon, "earlier": old[horizon], "now": new[horizon]}
                )
    return rows


def broken_limits(report: Report, limits: Limits) -> list[str]:
    """A figure that could not be measured breaks its limit."""
    broken = []
    for method in report["methods"] if limits.error is not None else ():
        figures = report["errors"].get(method, {})
        if (horizon := last_horizon(figures)) is None:
            broken.append(f"--max-error: no dropout could be cut for {method}.")
        elif figures[horizon] > limits.error:
            broken.append(f"--max-error: {method} is {figures[horizon]:.3f} m off after {horizon[:-1]} s.")
    if limits.astray_percent is not None:
        if report["astray"] is None:
            broken.append("--max-astray: there is no healthy tracker to be astray from.")
        elif 100 * report["astray"] > limits.astray_percent:
            broken.append(
                f"--max-astray: `map` was away from a healthy tracker for {report['astray']:.2%} of its poses."
            )
    if limits.growth_percent is not None:
        broken += _grown(report["comparison"], limits.growth_percent)
    return broken


def _grown(rows: list[dict[str, Any]], most_percent: float) -> list[str]:
    if not rows:
        return ["--max-growth: the two reports have no input and method with dropouts in common."]
    return [
        f"--max-growth: on {row['input']}, {row['method']} went from {row['earlier']:.3f} to {row['now']:.3f} m."
        for row in rows
        if row["now"] > row["earlier"] * (1 + most_percent / 100)
    ]


def _figures(report: Report) -> Figures:
    return {
        str(entry["input"]): {
            method: {key: value for key, value in figures.items() if value is not None and math.isfinite(value)}
            for method, figures in entry["errors"].items()
        }
        for entry in report["inputs"]
    }
