"""Deals poses or twists from a file of their own into the IMU's chunks, each arriving at its stamp."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import groupby, pairwise
from math import inf, isnan, nan
from pathlib import Path
from typing import Generic, TypeVar

from imu_velocity_ros.io.chunks import LEAP_SECONDS, Chunk
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose, Twist

Message = TypeVar("Message", Pose, Twist)

_FEWEST_SAMPLES_ON_A_NEW_CLOCK = 4


class Feed(Generic[Message]):
    """`clock_offset` is the messages' stamps less the IMU's."""

    def __init__(self, read: Callable[[], Iterator[Message]], clock_offset: float) -> None:
        self._read: Callable[[], Iterator[Message]] = read
        self._laps: Iterator[Iterator[Message]] = _laps(read)
        self._ahead: float = clock_offset
        self._start_lap()
        self._first: Message | None = self._waiting
        self._first_stamp = self._reached = nan
        self._dealt = 0

    def deal(self, chunks: Iterator[Chunk], kind: str, path: Path, notices: Notices) -> Iterator[Chunk]:
        for chunk in chunks:
            start, end = float(chunk.imu.t[0]), float(chunk.imu.t[-1])
            if abs(start - self._reached) <= LEAP_SECONDS:
                getattr(chunk, f"{kind}s").extend(self._take(-inf, end))
            elif _shows_a_clock(chunk):
                is_gap = self._dealt and start > self._reached  # What comes in a gap stands in for the IMU.
                self._follow_leap(start)
                getattr(chunk, f"{kind}s").extend(self._take(-inf if is_gap else start - LEAP_SECONDS, end))
            yield chunk
        if self._first and not isnan(self._reached) and not self._dealt:
            apart = f"{self._first.t - self._first_stamp:.3f} s"
            remedy = f", or set `clock_offset`: it is {apart}" if kind == "pose" else f": they are {apart} apart"
            notices.warn(
                f"{kind}s_outside_imu",
                f"No {kind} in {path} falls within the IMU's time, so none was used. Stamp both with one clock{remedy} "
                "if they started together.",
            )

    def _follow_leap(self, stamp: float) -> None:
        is_loop = abs(stamp - self._first_stamp) <= LEAP_SECONDS
        if isnan(self._first_stamp):
            self._first_stamp = stamp
        elif self._dealt and not is_loop and not self._span[0] <= stamp + self._ahead <= self._span[1]:
            self._ahead += self._reached - stamp  # Only the IMU's clock has leapt.
        elif stamp < self._reached:
            self._start_lap()

    @cached_property
    def _span(self) -> tuple[float, float]:
        earliest, latest = inf, -inf
        for message in self._read():
            earliest, latest = min(earliest, message.t), max(latest, message.t)
        return earliest - LEAP_SECONDS, latest

    def _start_lap(self) -> None:
        self._lap: Iterator[Message] = next(self._laps)
        self._waiting: Message | None = next(self._lap, None)

    def _take(self, since: float, until: float) -> list[Message]:
        taken = []
        while self._waiting is not None and (arrival_t := self._waiting.t - self._ahead) <= until:
            if arrival_t >= since:
                self._waiting.arrival_t = arrival_t
                taken.append(self._waiting)
            self._waiting = next(self._lap, None)
        self._reached, self._dealt = until, self._dealt + len(taken)
        return taken


def clock_goes_back(chunks: Iterator[Chunk]) -> bool:
    steady = (chunk.imu.t for chunk in chunks if _shows_a_clock(chunk))
    return any(after[0] < before[-1] - LEAP_SECONDS for before, after in pairwise(steady))


def _shows_a_clock(chunk: Chunk) -> bool:
    """After a leap, a few samples or a stuck stamp are strays, which must not move the place in the poses."""
    return len(chunk.imu.t) >= _FEWEST_SAMPLES_ON_A_NEW_CLOCK and chunk.imu.t[-1] > chunk.imu.t[0]


def _laps(read: Callable[[], Iterator[Message]]) -> Iterator[Iterator[Message]]:
    """The stretches between the messages' leaps back, over and over."""
    number, latest = 0, -inf

    def lap_number(message: Message) -> int:
        nonlocal number, latest
        number += message.t < latest - LEAP_SECONDS
        latest = message.t
        return number

    while True:
        laps = (lap for _, lap in groupby(read(), lap_number))
        yield next(laps, iter(()))
        yield from laps
