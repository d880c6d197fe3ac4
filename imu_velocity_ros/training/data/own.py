"""A user's bag or tables, labelled by the healthy stretches of their tracker or by a better reference."""

from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.recorded import Recorded, read_recorded, read_truth
from imu_velocity_ros.evaluation.core.tracking import judge_tracking
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import run_source
from imu_velocity_ros.io.recordings import OWN_GROUP
from imu_velocity_ros.io.source import NO_POSES
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import Recording, interpolate
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.training.data.reference import with_label

_STATES_HZ = 50
_SHORTEST_STRETCH_S = 3.0
_AROUND_A_LOSS_S = 1.0
"""A tracker is at its worst there, and the label's yaw is a mean over about this long."""


def read_own(
    path: Path,
    name: str,
    config: Config,
    imu_topic: str | None,
    visual: str | None,
    truth: str | None,
    notices: Notices,
) -> Recording:
    recorded = read_recorded(path, NO_POSES if truth else visual, imu_topic, None, config, notices)
    imu = Recording(
        name, OWN_GROUP, "unknown", recorded.t, recorded.accel, recorded.gyro, np.empty(0), np.empty((0, 3)), None
    )
    imu.others = _others(recorded)
    if truth:
        return with_label(imu, [read_truth(path, truth, notices)], notices)
    if not recorded.source.has_poses:
        raise ImuVelocityError(f"{path} has no poses to learn from. Give a tracker's with --visual, or --truth.")
    if not (maps := _healthy_stretches(recorded, config, notices)):
        raise ImuVelocityError(
            f"The tracker in {path} is never healthy for long. If its poses are on another clock, give them as --truth."
        )
    return with_label(imu, maps, notices)


def _healthy_stretches(recorded: Recorded, config: Config, notices: Notices) -> list[Trajectory]:
    judge = config.model_copy(update={"position": "default"})
    tracking = judge_tracking(recorded, run_source(recorded.replayed(), judge, _STATES_HZ).states)
    if tracking is None:
        return []
    if tracking.losses:
        notices.inform("label_losses", f"Losses and jumps of the tracker that were left out: {len(tracking.losses)}.")
    t = tracking.path.t
    rows = [(start + _AROUND_A_LOSS_S < t) & (t < end - _AROUND_A_LOSS_S) for start, end in tracking.stretches()]
    return [tracking.path.part(part) for part in rows if part.any() and np.ptp(t[part]) >= _SHORTEST_STRETCH_S]


def _others(recorded: Recorded) -> Array | None:
    """Further IMUs, brought to SI units by the factors that the front end found for the first."""
    blocks = [chunk.imu for chunk in recorded.chunks if chunk.imu.others is not None]
    if not blocks:
        return None
    t, accel, gyro, others = (np.concatenate([getattr(b, n) for b in blocks]) for n in ("t", "accel", "gyro", "others"))
    factors = [
        np.median(np.linalg.norm(clean, axis=1)) / max(np.nanmedian(np.linalg.norm(raw, axis=1)), 1e-12)
        for clean, raw in ((recorded.accel, accel), (recorded.gyro, gyro))
    ]
    t, rows = np.unique(t, return_index=True)
    return interpolate(recorded.t, t, others[rows]) * np.repeat(factors, 3)
