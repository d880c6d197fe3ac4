"""Evaluates many recordings, and gathers one report."""

from collections.abc import Callable, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from imu_velocity_ros.atomic import plain
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.parallel import map_in_parallel
from imu_velocity_ros.evaluation.report.blind_time import blind_time
from imu_velocity_ros.evaluation.report.experiment import Request, run_experiment
from imu_velocity_ros.evaluation.report.findings import findings
from imu_velocity_ros.evaluation.report.summary import mean_errors, verdict

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Outcome:
    """Of one recording. If it failed, `entry` has only its name and an `error`."""

    entry: dict[str, Any]
    plots: list[dict[str, Any]]
    files: list[Path]


def evaluate_one(request: Request, progress: Callable[[float], None] = lambda fraction: None) -> Outcome:
    try:
        experiment = run_experiment(request, progress)
        entry, plots = findings(experiment)
    except ImuVelocityError as error:
        return _failure(request, str(error))
    except Exception as error:  # Whatever one recording brings on, the others' results are still wanted.
        return _failure(request, f"An unexpected {type(error).__name__}: {error}. Please report it.")
    return Outcome(
        plain({"input": str(request.path)} | entry), plain(plots, decimals=3), experiment.recorded.source.files
    )


def evaluate_all(requests: Sequence[Request], jobs: int, progress: Callable[[float], None]) -> list[Outcome]:
    if len(requests) == 1:
        return [evaluate_one(requests[0], progress)]
    outcomes = []
    try:
        for outcome in map_in_parallel(evaluate_one, requests, jobs):
            outcomes.append(outcome)
            progress(len(outcomes) / len(requests))
    except BrokenProcessPool:
        text = "A worker process was killed, perhaps for want of memory. Try again with fewer --jobs."
        outcomes += [_failure(request, text) for request in requests[len(outcomes) :]]
    return outcomes


def gather(outcomes: Sequence[Outcome], methods: list[str], tolerance: float) -> dict[str, Any]:
    """The JSON report. docs/evaluate.md describes it."""
    entries = [outcome.entry for outcome in outcomes if "error" not in outcome.entry]
    dropouts = [dropout for entry in entries for dropout in entry["dropouts"]]
    errors = mean_errors(dropouts)
    tracked = [entry for entry in entries if entry["astray"] is not None]
    poses = [entry["health"]["measured"]["tracker_healthy_poses"] for entry in tracked]
    return {
        "format_version": FORMAT_VERSION,
        "verdict": "\n".join(verdict(entries, methods, tolerance)),
        "blind_time_s": blind_time(dropouts, methods[0]),
        "tolerance_m": tolerance,
        "methods": methods,
        "errors": errors,
        "smoothed": mean_errors(dropouts, "smoothed"),
        "astray": float(np.average([entry["astray"] for entry in tracked], weights=poses)) if tracked else None,
        "inputs": entries,
        "failed": [outcome.entry for outcome in outcomes if "error" in outcome.entry],
    }


def _failure(request: Request, text: str) -> Outcome:
    return Outcome({"input": str(request.path), "error": text}, [], [])
