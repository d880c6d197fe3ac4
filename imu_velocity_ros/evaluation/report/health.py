"""The health of a recording: what was measured, what was guessed, and what to fix."""

from typing import Any

import numpy as np

from imu_velocity_ros.evaluation.core.rigid import shared_stamps
from imu_velocity_ros.evaluation.core.tracking import tracker_clock_offset
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.report.experiment import Experiment
from imu_velocity_ros.evaluation.report.found_config import has_learned
from imu_velocity_ros.notices import Notices

GAP_PERIODS = 5
FEW_DROPOUTS = 5
NOTABLE_CLOCK_OFFSET, LARGEST_CLOCK_OFFSET = 0.03, 0.3
_CLOCK_NOTICES = ("visual_clock", "visual_clock_large")


def health(experiment: Experiment) -> dict[str, Any]:
    trial, advice = next(iter(experiment.uncut.values())), Notices()
    measured = _of_imu(experiment, advice) | _of_tracker(experiment, advice) | _of_truth(experiment, advice)
    _advise_on_dropouts(experiment, advice)
    of_filter = trial.notices.given
    if measured.get("tracker_clock_offset_s") is not None:  # The report gives one, and not each guess on the way.
        of_filter = {key: notice for key, notice in of_filter.items() if key not in _CLOCK_NOTICES}
    given = (experiment.notices.given | of_filter | advice.given).values()
    return {
        "measured": measured,
        "status": trial.status,
        "warnings": [notice.text for notice in given if notice.is_warning],
        "notes": [notice.text for notice in given if not notice.is_warning],
        # Both saw the same samples, so a count that both have is one count.
        "counts": dict(experiment.notices.counts | trial.notices.counts),
    }


def _of_imu(experiment: Experiment, advice: Notices) -> dict[str, Any]:
    periods = np.diff(experiment.recorded.t)
    is_gap = periods > max(GAP_PERIODS * np.median(periods), 0.05)
    if periods[is_gap].sum() > 0.01 * periods.sum():
        share = periods[is_gap].sum() / periods.sum()
        advice.warn("gaps", f"{share:.0%} of the IMU's time is in gaps. Check the driver's and the recorder's queues.")
    return {
        "imu_rate_hz": round(1 / periods[~is_gap].mean(), 1),
        "imu_gaps": int(is_gap.sum()),
        "imu_longest_interval_s": periods.max(),
    }


def _of_tracker(experiment: Experiment, advice: Notices) -> dict[str, Any]:
    recorded, tracking = experiment.recorded, experiment.tracking
    if not recorded.source.has_poses:
        return {}
    measured: dict[str, Any] = {"tracker_poses": len(recorded.poses)}
    measured["tracker_healthy_poses"] = len(tracking.path.t) if tracking else 0
    if (valid := recorded.tracker_path()) is None:
        return measured
    offset = _clock_offset(experiment, valid)
    measured |= {"tracker_rate_hz": round(1 / np.median(np.diff(valid.t)), 1), "tracker_clock_offset_s": offset}
    if offset is not None and (left := abs(offset - recorded.config.clock_offset)) > NOTABLE_CLOCK_OFFSET:
        text = f"The tracker's stamps are {abs(offset):.3f} s {'behind' if offset < 0 else 'ahead of'} the IMU's."
        tell = (
            advice.warn if left > LARGEST_CLOCK_OFFSET or not recorded.config.estimate_clock_offset else advice.inform
        )
        tell("clock_offset", f"{text} Stamp both with one clock, or set `clock_offset` to {offset:.3f}.")
    if recorded.source.imu_from_body is not None:
        measured["imu_from_body_in_tf"] = recorded.source.imu_from_body
    return measured


def _clock_offset(experiment: Experiment, valid: Trajectory) -> float | None:
    """The tracker's stamps less the IMU's. The filter's estimate is the finer one, and the turns' the wider."""
    trial, to_add = next(iter(experiment.uncut.values())), tracker_clock_offset(experiment.recorded, valid)
    if has_learned(trial):
        estimate = float(trial.status["clock_offset_s"])
        if to_add is None or abs(estimate + to_add) < NOTABLE_CLOCK_OFFSET:
            return round(estimate, 3)
    return None if to_add is None else round(-to_add, 3)


def _of_truth(experiment: Experiment, advice: Notices) -> dict[str, Any]:
    truth, tracking = experiment.truth, experiment.tracking
    if truth is None:
        return {}
    measured: dict[str, Any] = {"truth_clock_offset_s": 0.0 - truth.clock_offset}
    if experiment.stand_in:
        advice.inform("stand_in", "There is no usable tracker, so the truth plays one between the dropouts.")
        return measured | {"imu_from_truth_body": experiment.stand_in.imu_from_body}
    if tracking:
        t = shared_stamps(tracking.path, truth.trajectory)
        ours, true = (np.linalg.norm(path.velocity_at(t, 1.0), axis=1) for path in (tracking.path, truth.trajectory))
        moving = (ours > 0.05) & (true > 0.05)
        if moving.sum() > 10 and not 0.8 < (scale := float(np.median(true[moving] / ours[moving]))) < 1.25:
            advice.warn("truth_scale", f"The truth moves {scale:.3g} times as far as the tracker. Give both in metres.")
    if not truth.has_orientation:
        advice.inform("bare_truth", "The truth has no orientations, so it is taken to be of the point that we report.")
        return measured
    return measured | {"truth_lever_arm_m": truth.lever, "truth_body_rotation_deg": truth.rotation_deg}


def _advise_on_dropouts(experiment: Experiment, advice: Notices) -> None:
    if cut := experiment.cut:
        count, seconds = len(cut.dropouts.starts), cut.dropouts.seconds
        if seconds < (asked := experiment.request.seconds):
            advice.warn(
                "short",
                f"Only dropouts of {seconds:g} s fit. Record {asked + 50:g} s of unbroken tracking.",
            )
        elif count < FEW_DROPOUTS:
            advice.inform("few", "So few dropouts are only a rough guide. Record for longer.")
    elif experiment.tracking or experiment.stand_in or experiment.on_the_twist:
        advice.warn("short", "No dropout fits. Record a minute or more of unbroken tracking.")
    else:
        advice.warn("untracked", "No healthy poses to cut dropouts into. Give --visual, or --truth with orientations.")
