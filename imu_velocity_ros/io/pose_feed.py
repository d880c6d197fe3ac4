"""Deals poses from a file of their own into the IMU's chunks, each arriving at its stamp."""

from collections.abc import Callable, Iterator
from itertools import groupby, pairwise
from math import inf
from pathlib import Path

from imu_velocity_ros.io.chunks import LEAP_SECONDS, Chunk
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose

PoseReader = Callable[[], Iterator[Pose]]

_FEWEST_SAMPLES_ON_A_NEW_CLOCK = 4


def with_poses(chunks: Iterator[Chunk], read_poses: PoseReader, path: Path, notices: Notices) -> Iterator[Chunk]:
    """When the IMU's clock goes back, so do the poses: to where theirs does, or else to their start."""
    laps = _laps(read_poses)
    lap = next(laps)
    first = waiting = next(lap, None)
    reached, dealt = -inf, 0
    for chunk in chunks:
        start, end = float(chunk.imu.t[0]), float(chunk.imu.t[-1])
        continues = abs(start - reached) <= LEAP_SECONDS
        if continues or _shows_a_clock(chunk):
            if start < reached - LEAP_SECONDS:
                lap = next(laps)
                waiting = next(lap, None)
            while waiting is not None and waiting.t <= end:
                if continues or waiting.t >= start - LEAP_SECONDS:
                    waiting.arrival_t = waiting.t
                    chunk.poses.append(waiting)
                waiting = next(lap, None)
            reached, dealt = end, dealt + len(chunk.poses)
        yield chunk
    if first is not None and reached > -inf and not dealt:
        notices.warn(
            "poses_outside_imu",
            f"No pose in {path} falls within the IMU's time, so none was used: the poses start at {first.t:.3f} s and "
            f"the IMU ends at {reached:.3f} s. Stamp both with one clock.",
        )


def clock_goes_back(chunks: Iterator[Chunk]) -> bool:
    steady = (chunk.imu.t for chunk in chunks if _shows_a_clock(chunk))
    return any(after[0] < before[-1] - LEAP_SECONDS for before, after in pairwise(steady))


def _shows_a_clock(chunk: Chunk) -> bool:
    """After a leap, a few samples or a stuck stamp are strays, which must not move the place in the poses."""
    return len(chunk.imu.t) >= _FEWEST_SAMPLES_ON_A_NEW_CLOCK and chunk.imu.t[-1] > chunk.imu.t[0]


def _laps(read_poses: PoseReader) -> Iterator[Iterator[Pose]]:
    """The stretches between the poses' leaps back, over and over."""
    number, latest = 0, -inf

    def lap_number(pose: Pose) -> int:
        nonlocal number, latest
        number += pose.t < latest - LEAP_SECONDS
        latest = pose.t
        return number

    while True:
        laps = (lap for _, lap in groupby(read_poses(), lap_number))
        yield next(laps, iter(()))
        yield from laps
