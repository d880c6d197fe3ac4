"""Why a result is poor, or its bound fails, and what to try. The likeliest reason comes first."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from imu_velocity_ros.evaluation.core.variants import INERTIAL
from imu_velocity_ros.evaluation.report.cut import COAST, HOLD, Cut
from imu_velocity_ros.evaluation.report.experiment import Experiment

_NO_BETTER, _NEGLIGIBLE_ERROR = 0.9, 0.1  # of a baseline's error; m
_LEAST_INSIDE, _MOST_ASTRAY = 0.75, 0.01  # shares
_MOST_DISAGREEING, _LARGEST_NOISE_FACTOR, _LARGEST_DRIFT = 0.1, 4.0, 0.03  # share, 1, m/√s
_LOWEST_RATE, _OUTLIER_FACTOR, _MOST_REASONS = 45.0, 4.0, 3  # Hz, of the median, 1


@dataclass(frozen=True)
class _Case:
    experiment: Experiment
    cut: Cut
    method: str
    status: Mapping[str, Any]
    counts: Mapping[str, int]


def advice(
    experiment: Experiment, astray: float | None, health: Mapping[str, Any], longest_loss: float | None
) -> list[str]:
    """Empty where there is nothing to explain."""
    method, cut = next(iter(experiment.uncut)), experiment.cut
    lines = []
    if astray is not None and astray > _MOST_ASTRAY:
        lines.append(
            f"`map` was away from a healthy tracker for {astray:.1%} of its poses. Poses that come late, or a tracker "
            "that jumps or runs off, do that. If the tracker was right each time, set `detect_runaway` to false."
        )
    is_unmatched = health["status"].get("tracker") == "does not match the IMU"
    if cut and longest_loss and longest_loss > experiment.request.seconds:
        lines.append(f"A real loss lasts {longest_loss:g} s, longer than the dropouts. Raise --outage to measure that.")
    if cut and (symptom := _symptom(cut, method, longest_loss) or "The result is a matter of chance." * is_unmatched):
        first, *others = list(_reasons(_Case(experiment, cut, method, health["status"], health["counts"]), health))
        lines.append(f"{symptom} The likeliest reason: {first}")
        lines += [f"Another reason may be that {reason}" for reason in others[: _MOST_REASONS - 1]]
    return lines


def _symptom(cut: Cut, method: str, longest_loss: float | None) -> str:
    symptoms = []
    for seconds in sorted({cut.dropouts.seconds, min(longest_loss or np.inf, cut.dropouts.seconds)}):
        mean = {name: float(error[:, cut.dropouts.column(seconds)].mean()) for name, error in cut.errors.items()}
        rival = min((HOLD, COAST), key=mean.__getitem__)
        if mean[method] > max(_NEGLIGIBLE_ERROR, _NO_BETTER * mean[rival]):
            symptoms.append(f"After {seconds:g} s, the result is no better than {rival}.")
        elif mean[method] > max(_NEGLIGIBLE_ERROR, mean[INERTIAL] / _NO_BETTER):  # A good IMU can be level with us.
            symptoms.append(f"After {seconds:g} s, the result is worse than the {INERTIAL}.")
    if cut.has_bounds and (inside := cut.filters[method].inside_95[:, -1].mean()) < _LEAST_INSIDE:
        symptoms.append(f"The 95 % bound holds in only {inside:.0%} of the dropouts.")
    return " ".join(symptoms)


def _reasons(case: _Case, health: Mapping[str, Any]) -> Iterator[str]:
    """At least one."""
    status, experiment = case.status, case.experiment
    if status.get("tracker") in ("does not match the IMU", "no metric scale", "being aligned"):
        yield f"the poses were not fused ({status['tracker']}). Do as the other warnings say, or record more motion."
        return
    if status.get("learned_velocity") == "faded out" and not experiment.recorded.source.has_twists:
        yield (
            "the network does not know this platform's motion, so little more than the IMU carries the pose. "
            "Give the robot's own speed with --twist, or fine-tune with `imu-velocity train --fine-tune default`."
        )
    yield from _of_the_sensors(case, health["measured"])
    errors = case.cut.errors[case.method][:, -1]
    if len(errors) > 2 and errors.max() > _OUTLIER_FACTOR * np.median(errors):
        start = case.cut.dropouts.starts[errors.argmax()] - experiment.recorded.t[0]
        yield (
            f"one dropout, at {start:.0f} s, ends {errors.max():.2f} m off, and most {np.median(errors):.2f} m. "
            "Look there for a blow, a motion that the recording had not shown before, or a fault of the reference."
        )
    ours, held = (case.cut.errors[name].mean(axis=0) for name in (case.method, HOLD))
    if ours[-1] > _NO_BETTER * held[-1] and len(better := np.flatnonzero(ours < _NO_BETTER * held)):
        seconds = case.cut.dropouts.into[better[-1]]
        yield (
            f"the body stays near one place, so holding the pose stops getting worse. We are ahead for {seconds:g} s."
        )
    yield (
        "each dropout follows too little tracked motion for the filter to learn from. Save a `profile` with "
        "`imu-velocity run --profile`, and name it in --config."
    )


def _of_the_sensors(case: _Case, measured: Mapping[str, Any]) -> Iterator[str]:
    status, has_truth = case.status, case.experiment.truth is not None
    factors = status.get("accel_noise_factor", 1.0), status.get("gyro_noise_factor", 1.0)
    disagreeing = case.counts.get("poses followed, but not learned from", 0) / max(measured.get("tracker_poses", 1), 1)
    if not has_truth and (
        status.get("tracker_drift_m_per_sqrt_s", 0) > _LARGEST_DRIFT or disagreeing > _MOST_DISAGREEING
    ):
        yield (
            "the tracker itself drifts or disagrees with the IMU, and as it is the reference, its error counts "
            "as ours. Give --truth to tell the two apart."
        )
    if max(factors) > _LARGEST_NOISE_FACTOR or disagreeing > _MOST_DISAGREEING:
        yield (
            f"the accelerometer and the gyro err {factors[0]:.1f} and {factors[1]:.1f} times as much as usual ones. "
            "Vibration does that, and so do a loose mount, a range that clips, and poor stamps. Damp and fix the "
            "mount, and give `imu_from_body`, `clock_offset` and a `calibration`."
        )
    if measured["imu_rate_hz"] < _LOWEST_RATE:
        yield f"the IMU runs at {measured['imu_rate_hz']:g} Hz, so its vibration aliases. Publish at 100 Hz or more."
