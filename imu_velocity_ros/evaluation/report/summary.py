"""The verdict, and the short tables that the terminal and the page share."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import mean, median
from typing import Any

from imu_velocity_ros.evaluation.report.blind_time import blind_time_text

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
    return sorted((key for key in keys if re.fullmatch(r"\d+(\.\d+)?s", key)), key=lambda key: float(key[:-1]))


def last_horizon(keys: Iterable[str]) -> str | None:
    return next(reversed(horizons_among(keys)), None)


def verdict(entries: list[dict[str, Any]], methods: list[str], tolerance: float) -> list[str]:
    """How long the first method may be blind, and how the errors compare with the baselines'."""
    dropouts = [dropout for entry in entries for dropout in entry["dropouts"]]
    if not dropouts:
        return ["No dropout could be cut, so there is no verdict. The warnings say why."]
    conditions = {_condition(entry) for entry in entries if entry["dropouts"]}
    condition = conditions.pop() if len(conditions) == 1 else "without its aid"
    noun = "dropout" if any(entry["hidden_aid"] for entry in entries) else "window"
    lines = [
        f"For {methods[0]}: " * (len(methods) > 1) + blind_time_text(dropouts, methods[0], tolerance, condition, noun)
    ]
    if like_losses := [each["at_longest_loss"] for each in dropouts if each["at_longest_loss"]]:
        lengths = [entry["longest_loss_s"] for entry in entries if any(x["at_longest_loss"] for x in entry["dropouts"])]
        length = f"{min(lengths):g}" + f" to {max(lengths):g}" * (max(lengths) > min(lengths))
        means = {name: mean(each[name] for each in like_losses) for name in like_losses[0]}
        lines.append(f"After {length} s, as long as the longest real loss, {compared(means, methods)}")
    errors = mean_errors(dropouts)
    horizon = horizons_among(errors[methods[0]])[-1]
    final = {name: figures[horizon] for name, figures in errors.items() if horizon in figures}
    return [*lines, f"After {horizon[:-1]} s {condition}, {compared(final, methods)}"]


def compared(errors: Mapping[str, float], methods: list[str]) -> str:
    best = min(methods, key=errors.__getitem__)
    rival = min((name for name in errors if name not in methods), key=errors.__getitem__)
    ratio = max(errors[rival], 1e-3) / max(errors[best], 1e-3)
    comparison = "about the same as"
    if not 1 / 1.1 < ratio < 1.1:
        comparison = f"{ratio:.1f} times better than" if ratio > 1 else f"{1 / ratio:.1f} times worse than"
    whose, decimals = f" with the best method, {best}" * (len(methods) > 1), 2 + (errors[best] < 0.1)
    return (
        f"the position is off by {errors[best]:.{decimals}f} m on average{whose}. "
        f"That is {comparison} the best baseline ({rival}, {errors[rival]:.{decimals}f} m)."
    )


def _condition(entry: Mapping[str, Any]) -> str:
    if entry["hidden_aid"] is None:
        return "on the twist and the IMU"
    return f"without the {entry['hidden_aid']}" + " (the twist goes on)" * (entry["has_twist"] and entry["has_tracker"])


def loss_rows(entry: Mapping[str, Any]) -> Rows:
    losses = entry["losses"]
    parts = [part for part in ("during", "after") if any(loss[f"error_{part}"] for loss in losses)]
    outputs = (
        {"map": "map", "odom": "odom", "tracker": "without us"}
        if "after" in parts
        else {"map": "with us", "tracker": "without us"}
    )
    headings = [f"{part}: {whose} (m)" for part in parts for whose in outputs.values()]
    rows = [["how a real loss began", "at (s)", "for (s)", "the judge", "it came back", "correction (m)", *headings]]
    for loss in losses:
        wrong = loss["start"] - loss["onset"]
        began = f"wrong for {wrong:.1f} s, then " * (wrong >= 0.1) + loss["cause"]
        times = number(loss["onset"], 1), number(loss["end"] - loss["onset"], 1)
        errors = [(loss[f"error_{part}"] or {}).get(name) for part in parts for name in outputs]
        metres = [number(each, 2) for each in (loss["correction"], *errors)]
        rows.append([began, *times, ", ".join(loss["judge"]), loss["returned"] or "never", *metres])
    return rows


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
    whole = "as recorded" if entry["has_tracker"] or entry["has_twist"] else "IMU only"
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
    rows = [[f"mean error (m) after {horizon[:-1]} s", "dropouts", *names, "blind time (s)", "astray"]]
    for entry in report["inputs"]:
        cells = [number(entry["errors"].get(name, {}).get(horizon)) for name in names]
        cells += [number(entry["blind_time_s"], 1), percent(entry["astray"], 1)]
        rows.append([entry["input"], str(len(entry["dropouts"])), *cells])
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
