"""Runs the tracker over one recording, with or without a visual tracker imitated from its reference."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import Estimates
from imu_velocity_ros.evaluation.outages import OUTAGE_SECONDS, horizons, is_hidden
from imu_velocity_ros.evaluation.trajectory import Trajectory
from imu_velocity_ros.io.chunks import Chunk, Source, split_at_leaps
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.replay import replay
from imu_velocity_ros.rotations import matrix_from_quaternion, quaternion_from_rotvec, quaternion_product
from imu_velocity_ros.samples import Array, ImuBlock, Pose, Twist
from imu_velocity_ros.settings import Config, Repairs
from imu_velocity_ros.simulation.tracker import Drift, drifted
from imu_velocity_ros.smoother import Smoother
from imu_velocity_ros.state import LOG_MAP_SCALE, States
from imu_velocity_ros.tracker import Tracker

FIRST_OUTAGE = OUTAGE_PERIOD = 20.0
TRACKER_RATE_HZ = 30
POSITION_NOISE = 0.002
ORIENTATION_NOISE = np.radians(0.1)


@dataclass(frozen=True)
class Scenario:
    """A tracker that runs for 20 s, and then for 10 s between outages, in a map of arbitrary origin and yaw."""

    truth: Trajectory
    seen: Trajectory
    starts: Array


@dataclass(frozen=True)
class Trial:
    states: States
    estimates: Estimates
    """All that the stages said, over the whole recording."""
    status: dict[str, float | str]
    notices: Notices
    smoothed: States | None = None
    repairs: Repairs = field(default_factory=dict)

    @property
    def has_joined(self) -> bool:
        """Whether `map` has ever been another frame than the tracker's."""
        return "visual_join" in self.notices.given

    def in_metres(self, metres_per_unit: float) -> "Trial":
        """With a monocular tracker's `map` scaled, in place."""
        for states in filter(None, (self.states, self.smoothed)):
            states.position()[:] *= metres_per_unit
            states.position_covariance()[:] *= metres_per_unit**2
            states.rows[:, LOG_MAP_SCALE] -= np.log(metres_per_unit)
        return self


def make_scenario(recording: Recording, drift: Drift | None = None, seconds: float = OUTAGE_SECONDS) -> Scenario:
    """The noise is seeded by the recording's name, so every method meets the same.

    A tracker with `drift` is its own reference, as a real one is.
    """
    seed = zlib.crc32(recording.name.encode())
    random = np.random.default_rng(seed)
    world = Trajectory.from_recording(recording)
    map_from_world = quaternion_from_rotvec(np.array([0.0, 0.0, random.uniform(-np.pi, np.pi)]))
    position = world.position @ matrix_from_quaternion(map_from_world).T + random.uniform(-5, 5, 3)
    truth = Trajectory(world.t, position, quaternion_product(map_from_world, world.orientation))

    starts = np.arange(FIRST_OUTAGE, truth.t[-1] - seconds, seconds + OUTAGE_PERIOD - OUTAGE_SECONDS)
    # An outage counts only if the reference is known where it is measured, and where coasting takes its velocity.
    starts = starts[truth.covers(np.add.outer(starts, [-0.3, -0.1, 0.0, *horizons(seconds)])).all(axis=1)]

    t = np.arange(max(truth.t[0], 0.0), truth.t[-1], 1 / TRACKER_RATE_HZ)
    t = t[truth.covers(t)]
    if drift:
        path = Trajectory(t, *drifted(t, truth.position_at(t), truth.orientation_at(t), drift, seed))
        return Scenario(path, path.part(~is_hidden(t, starts, seconds)), starts)
    t = t[~is_hidden(t, starts, seconds)]
    shift, turn = random.normal(0, POSITION_NOISE, (len(t), 3)), random.normal(0, ORIENTATION_NOISE, (len(t), 3))
    orientation = quaternion_product(truth.orientation_at(t), quaternion_from_rotvec(turn))
    return Scenario(truth, Trajectory(t, truth.position_at(t) + shift, orientation), starts)


def run_trial(
    recording: Recording,
    config: Config,
    seen: Trajectory | None = None,
    twists: Sequence[Twist] = (),
    smooths: bool = False,
) -> Trial:
    blocks = [block for _, block in split_at_leaps(ImuBlock(recording.t, recording.accel, recording.gyro))]
    chunks = dealt(blocks, seen.poses() if seen else [])
    chunks[0].twists = list(twists)  # Each waits for its own arrival.
    return run_source(Source(lambda: iter(chunks), [Path(recording.name)]), config, smooths=smooths)


def dealt(blocks: Sequence[ImuBlock], poses: Sequence[Pose]) -> list[Chunk]:
    """Each block with the poses that are stamped during it."""
    ends = np.searchsorted([pose.t for pose in poses], [block.t[-1] for block in blocks], side="right")
    edges = pairwise([0, *np.maximum.accumulate(ends)])
    return [
        Chunk(block, list(poses[first:end]), number / len(blocks))
        for number, (block, (first, end)) in enumerate(zip(blocks, edges, strict=True), 1)
    ]


def run_source(source: Source, config: Config, most_states_hz: float | None = None, smooths: bool = False) -> Trial:
    """`most_states_hz` thins the states, so that hours of them fit in memory."""
    tracker, estimates, parts = Tracker(config), Estimates(), []
    smoother, smoothed = Smoother(tracker) if smooths else None, []

    def thinned(states: States) -> States:
        return States(states.rows[spaced(states.t, most_states_hz)]) if most_states_hz else states

    for states in replay(source, tracker):
        parts.append(thinned(states))
        smoothed += [thinned(smoother.add(states))] if smoother else []
        latest = tracker.estimates
        estimates.motions += _stamped(latest.motions, latest.stamp_offset)
        estimates.headings += _stamped(latest.headings, latest.stamp_offset)
        estimates.velocities += _stamped(latest.velocities, latest.stamp_offset)
    states = States.joined(parts)
    if len(states) < 2:
        raise ImuVelocityError(f"{source.files[0]} has too few usable IMU samples. Give a second or more of them.")
    repaired = States.joined([*smoothed, thinned(smoother.finish())]) if smoother else None
    return Trial(states, estimates, tracker.status(), tracker.notices, repaired, tracker.repairs)


def spaced(t: Array, most_hz: float) -> NDArray[np.bool_]:
    """Which of the stamps to keep for that rate."""
    return np.diff(np.maximum.accumulate(np.floor(t * most_hz)), prepend=-np.inf) > 0


def _stamped(estimates: list[Any], offset: float) -> list[Any]:
    return [replace(each, t=each.t + offset, ready_t=each.ready_t + offset) for each in estimates]
