"""The verdict, and the short tables that the terminal and the page share."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import mean, median
from typing import Any

Errors = dict[str, dict[str, float]]
Rows = list[list[str]]
MISSING = "-"


def mean_errors(dropouts: Iterable[Mapping[str, Any]], part: str = "errors") -> Errors:
    """For each method and baseline, the mean of each figure over the dropouts that have it. The `median` and the `max`
    are of the error at the last horizon."""
    values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for dropout in dropouts:
        for name, figures in dropout[part].items():
            for key, value in figures.items():
                values[name][key] += [] if value is None else [float(value)]
    errors = {name: {key: mean(each) for key, each in figures.items() if each} for name, figures in values.items()}
    for name, figures in errors.items():
        if horizon := last_horizon(figures):
            figures |= {"median": median(values[name][horizon]), "max": max(values[name][horizon])}
    return errors


def horizons_among(keys: Iterable[str]) -> list[str]:
    """Such as `10s`, from the shortest."""
    return sorted((key for key in keys if re.fullmatch(r"\d+s", key)), key=lambda key: int(key[:-1]))


def last_horizon(keys: Iterable[str]) -> str | None:
    return next(reversed(horizons_among(keys)), None)


def verdict(errors: Errors, methods: list[str]) -> str:
    if not errors:
        return "No dropout could be cut, so there is no verdict. The warnings say why."
    horizon = horizons_among(errors[methods[0]])[-1][:-1]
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
    horizons = horizons_among(next(iter(errors.values()), ()))
    further = ["median at the end", "maximum", "rotation (°)", "within 95 % bound"]
    rows = [["mean error (m) after", *(f"{horizon[:-1]} s" for horizon in horizons), *further]]
    for name, figures in errors.items():
        cells = [number(figures.get(key)) for key in (*horizons, "median", "max")]
        rows.append([name, *cells, number(figures.get("rotation_deg"), 1), percent(figures.get("inside_95"))])
    return rows


def smoothed_line(smoothed: Errors) -> str:
    return " ".join(
        f"With `run --smooth`, the error halfway through a dropout is {figures['halfway']:.3f} m in place of "
        f"{figures['live_halfway']:.3f} m, and {percent(figures['inside_95'])} are within its bound."
        for figures in smoothed.values()
    )


def trajectory_rows(entry: Mapping[str, Any]) -> Rows:
    whole = "as recorded" if entry["has_tracker"] else "IMU only"
    headings = [f"ATE, {whole}", "median", "maximum", "rotation (°)", "RTE", "ATE, with dropouts", "RTE"]
    keys = "ate", "ate_median", "ate_max", "rotation_deg", "rte", "ate_with_dropouts", "rte_with_dropouts"
    rows = [[f"against the {entry['reference']} (m)", *headings]]
    for name, figures in entry["trajectory"].items():
        rows.append([name, *(number(figures.get(key), 1 if key == "rotation_deg" else 3) for key in keys)])
    return rows


def overview_rows(report: Mapping[str, Any]) -> Rows:
    """Each recording's error at the last horizon."""
    names = list(report["errors"])
    horizon = last_horizon(next(iter(report["errors"].values()), ())) or "10s"
    rows = [[f"mean error (m) after {horizon[:-1]} s", "dropouts", *names, "astray"]]
    for entry in report["inputs"]:
        cells = [number(entry["errors"].get(name, {}).get(horizon)) for name in names]
        rows.append([entry["input"], str(len(entry["dropouts"])), *cells, percent(entry["astray"], 1)])
    return rows


def comparison_rows(report: Mapping[str, Any]) -> Rows:
    rows = [["against the earlier report (m)", "method", "after", "earlier", "now", "change"]]
    for row in report.get("comparison", ()):
        change = f"{100 * (row['now'] / max(row['earlier'], 1e-6) - 1):+.0f} %"
        rows.append(
            [row["input"], row["method"], f"{row['after'][:-1]} s", *map(number, (row["earlier"], row["now"])), change]
        )
    return rows


def extent(entries: list[Mapping[str, Any]], astray: float | None) -> str:
    dropouts, losses = (sum(len(entry[key]) for entry in entries) for key in ("dropouts", "losses"))
    seconds = sum(entry["seconds"] for entry in entries)
    text = f"Recorded: {seconds:.0f} s. Dropouts cut: {dropouts}. Real losses and jumps found: {losses}."
    return text if astray is None else f"{text} Away from a healthy tracker: {percent(astray, 1)} of the time."


def failure_lines(report: Mapping[str, Any]) -> list[str]:
    """Each names its input once."""
    pairs = [(failed["input"], failed["error"]) for failed in report["failed"]]
    return [error if error.startswith(name) else f"{name}: {error}" for name, error in pairs]


def number(value: float | None, decimals: int = 3) -> str:
    return MISSING if value is None else f"{value:.{decimals}f}"


def percent(share: float | None, decimals: int = 0) -> str:
    return MISSING if share is None else f"{100 * share:.{decimals}f} %"
