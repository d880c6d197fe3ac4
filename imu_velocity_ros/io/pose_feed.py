"""Deals poses from a file of their own into the IMU's chunks, each arriving at its stamp."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import groupby, pairwise
from math import inf, isnan, nan
from pathlib import Path

from imu_velocity_ros.io.chunks import LEAP_SECONDS, Chunk
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose

PoseReader = Callable[[], Iterator[Pose]]

_FEWEST_SAMPLES_ON_A_NEW_CLOCK = 4


class PoseFeed:
    """`clock_offset` is the poses' stamps less the IMU's."""

    def __init__(self, read_poses: PoseReader, clock_offset: float) -> None:
        self._read_poses, self._ahead = read_poses, clock_offset
        self._laps = _laps(read_poses)
        self._start_lap()
        self._first_pose = self._waiting
        self._first_stamp = self._reached = nan
        self._dealt = 0

    def deal(self, chunks: Iterator[Chunk], path: Path, notices: Notices) -> Iterator[Chunk]:
        for chunk in chunks:
            start, end = float(chunk.imu.t[0]), float(chunk.imu.t[-1])
            if abs(start - self._reached) <= LEAP_SECONDS:
                chunk.poses = self._take(-inf, end)
            elif _shows_a_clock(chunk):
                self._follow_leap(start)
                chunk.poses = self._take(start - LEAP_SECONDS, end)
            yield chunk
        if self._first_pose and not isnan(self._reached) and not self._dealt:
            notices.warn(
                "poses_outside_imu",
                f"No pose in {path} falls within the IMU's time, so none was used. Stamp both with one clock, or set "
                f"`clock_offset`: it is {self._first_pose.t - self._first_stamp:.3f} s if they started together.",
            )

    def _follow_leap(self, stamp: float) -> None:
        is_loop = abs(stamp - self._first_stamp) <= LEAP_SECONDS
        if isnan(self._first_stamp):
            self._first_stamp = stamp
        elif self._dealt and not is_loop and not self._poses_reach(stamp + self._ahead):
            self._ahead += self._reached - stamp  # Only the IMU's clock has leapt.
        elif stamp < self._reached:
            self._start_lap()

    def _poses_reach(self, t: float) -> bool:
        earliest, latest = self._span
        return earliest - LEAP_SECONDS <= t <= latest

    @cached_property
    def _span(self) -> tuple[float, float]:
        earliest, latest = inf, -inf
        for pose in self._read_poses():
            earliest, latest = min(earliest, pose.t), max(latest, pose.t)
        return earliest, latest

    def _start_lap(self) -> None:
        self._lap = next(self._laps)
        self._waiting = next(self._lap, None)

    def _take(self, since: float, until: float) -> list[Pose]:
        poses = []
        while self._waiting is not None and (arrival_t := self._waiting.t - self._ahead) <= until:
            if arrival_t >= since:
                self._waiting.arrival_t = arrival_t
                poses.append(self._waiting)
            self._waiting = next(self._lap, None)
        self._reached, self._dealt = until, self._dealt + len(poses)
        return poses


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
