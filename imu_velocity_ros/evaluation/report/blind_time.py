"""How long the robot may be blind: the longest dropout in which 95 % of the errors stay inside a tolerance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from imu_velocity_ros.samples import Array

TOLERANCE = 0.5  # m
_ONE_IN = 20  # dropouts may leave the tolerance


def seconds_inside(into: Array, errors: Array, tolerance: float) -> Array:
    """For each row of errors, the last time before it first leaves the tolerance."""
    inside = np.logical_and.accumulate(errors <= tolerance, axis=1).sum(axis=1)
    return into[np.maximum(inside - 1, 0)]


def blind_time(dropouts: Sequence[Mapping[str, Any]], method: str) -> float | None:
    """Of the JSON report's dropouts."""
    times = sorted(dropout["inside_tolerance_s"][method] for dropout in dropouts)
    return times[len(times) // _ONE_IN] if times else None


def blind_time_text(
    dropouts: Sequence[Mapping[str, Any]], method: str, tolerance: float, condition: str, noun: str
) -> str:
    seconds, count = blind_time(dropouts, method), len(dropouts)
    separate = sum(dropout["replay"] == 0 for dropout in dropouts)
    basis = f"{count} {noun}{'s' * (count > 1)}" + f", of which {separate} do not overlap" * (separate < count)
    basis = f"only {basis}, so the worst one decides" if count < _ONE_IN else basis
    if not seconds:
        answer = f"The position is more than {tolerance:g} m off as soon as it is {condition}, in over 5 % of {noun}s"
    else:
        is_open = seconds >= min(dropout["seconds"] for dropout in dropouts)
        length = f"{seconds:g} s" + ", the longest that was tried" * is_open
        answer = f"In 95 % of {noun}s, the position stays within {tolerance:g} m {condition} for {length}"
    return f"{answer}. That rests on {basis}."
