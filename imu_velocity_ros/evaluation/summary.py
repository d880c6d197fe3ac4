"""The verdict, and the short tables that the terminal and the page share."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from imu_velocity_ros.evaluation.outages import HORIZONS

Errors = dict[str, dict[str, float]]
Rows = list[list[str]]
MISSING = "-"


def mean_errors(dropouts: Iterable[Mapping[str, Any]]) -> Errors:
    """For each method and baseline, the mean of each figure over the dropouts that have it."""
    values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for dropout in dropouts:
        for name, figures in dropout["errors"].items():
            for key, value in figures.items():
                values[name][key].append(float(value))
    return {name: {key: sum(each) / len(each) for key, each in figures.items()} for name, figures in values.items()}


def verdict(errors: Errors, methods: list[str]) -> str:
    if not errors:
        return "No dropout could be cut, so there is no verdict. The warnings say why."
    horizon = max(horizon for horizon in HORIZONS if f"{horizon}s" in errors[methods[0]])
    final = {name: figures[f"{horizon}s"] for name, figures in errors.items()}
    best = min(methods, key=final.__getitem__)
    rival = min((name for name in final if name not in methods), key=final.__getitem__)
    ratio = max(final[rival], 1e-3) / max(final[best], 1e-3)
    comparison = "about the same as"
    if not 1 / 1.1 < ratio < 1.1:
        comparison = f"{ratio:.1f} times better than" if ratio > 1 else f"{1 / ratio:.1f} times worse than"
    whose = f" with the best method, {best}" if len(methods) > 1 else ""
    return (
        f"After {horizon} s without the tracker, the position is off by {final[best]:.2f} m on average{whose}. "
        f"That is {comparison} the best baseline ({rival}, {final[rival]:.2f} m)."
    )


def error_rows(errors: Errors) -> Rows:
    rows = [["mean error (m) after", *(f"{horizon} s" for horizon in HORIZONS), "within 95 % bound"]]
    for name, figures in errors.items():
        cells = [number(figures.get(f"{horizon}s")) for horizon in HORIZONS]
        rows.append([name, *cells, percent(figures.get("inside_95"))])
    return rows


def trajectory_rows(entry: Mapping[str, Any]) -> Rows:
    whole = "as recorded" if entry["has_tracker"] else "IMU only"
    rows = [[f"against the {entry['reference']} (m)", f"ATE, {whole}", "RTE", "ATE, with dropouts", "RTE"]]
    for name, figures in entry["trajectory"].items():
        rows.append([name, *(number(figures.get(k)) for k in ("ate", "rte", "ate_with_dropouts", "rte_with_dropouts"))])
    return rows


def overview_rows(report: Mapping[str, Any]) -> Rows:
    """Each recording's error at 10 s."""
    names = list(report["errors"])
    rows = [["mean error (m) after 10 s", "dropouts", *names]]
    for entry in report["inputs"]:
        cells = [number(entry["errors"].get(name, {}).get("10s")) for name in names]
        rows.append([entry["input"], str(len(entry["dropouts"])), *cells])
    return rows


def extent(entries: list[Mapping[str, Any]]) -> str:
    dropouts, losses = (sum(len(entry[key]) for entry in entries) for key in ("dropouts", "losses"))
    seconds = sum(entry["seconds"] for entry in entries)
    return f"Recorded: {seconds:.0f} s. Dropouts cut: {dropouts}. Real losses and jumps found: {losses}."


def failure_lines(report: Mapping[str, Any]) -> list[str]:
    """Each names its input once."""
    pairs = [(failed["input"], failed["error"]) for failed in report["failed"]]
    return [error if error.startswith(name) else f"{name}: {error}" for name, error in pairs]


def number(value: float | None, decimals: int = 3) -> str:
    return MISSING if value is None else f"{value:.{decimals}f}"


def percent(share: float | None) -> str:
    return MISSING if share is None else f"{100 * share:.0f} %"
