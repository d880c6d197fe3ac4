"""While the IMU is silent and a visual tracker or a twist is not, stand-in samples keep the filter going.

Live they are made as the aid's messages come, and in a replay when the gap shows. Either way, each leg of them ends at
a message's stamp. All times here are the IMU's own stamps.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.imu.aid_log import AidLog
from imu_velocity_ros.imu.blocks import join, take
from imu_velocity_ros.imu.clock import Clock
from imu_velocity_ros.imu.jumps import LONGEST_GAP
from imu_velocity_ros.imu.spacer import SHORTEST_STEP
from imu_velocity_ros.imu.stand_in import rate_in_body, stand_ins, turn_per_twist
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, Footing, ImuBlock, Outage, Pose, Twist
from imu_velocity_ros.settings import Config

TIMEOUT, _LONGEST_PATIENCE = 0.4, 5.0  # s
_SHORTEST_LEG, _SAME_TIME = 0.005, 0.001  # s
_SAMPLES_TO_TRUST = 4
_FASTEST_TURN = 10.0  # rad/s


@dataclass
class Aids:
    """What only the position stage can say."""

    footing: Callable[[], Footing | None]
    is_pose: Callable[[Pose], bool]


NO_AIDS = Aids(lambda: None, lambda pose: False)


@dataclass
class Leg:
    samples: ImuBlock
    outage: Outage


class Outages:
    """`past` gives the latest samples in SI units."""

    def __init__(
        self, config: Config, notices: Notices, clock: Clock, past: Callable[[], ImuBlock], aids: Aids
    ) -> None:
        self._notices, self._clock, self._past = notices, clock, past
        self._takes_gaps = config.imu_clock_jumps != "leap"
        self.footing, self.poses = aids.footing, AidLog(aids.is_pose)
        self.twists: AidLog[Twist] = AidLog(lambda twist: abs(_yaw_rate(twist)) < _FASTEST_TURN)
        self._held: list[ImuBlock] = []
        self._patience, self._late_samples = TIMEOUT, 0
        self.since: float | None = None
        """The last real sample's stamp, while others stand in."""
        self._rate_in_imu, self._is_steered, self._pose_offset = np.zeros(3), False, 0.0
        self._imu_from_body: Array | None = None
        self._turn_per_twist: Array | None = None

    def split(self, block: ImuBlock) -> Iterator[ImuBlock | Leg]:
        """The samples, with legs in their gaps. Each part must have been filtered before the next is asked for."""
        if not (len(block.t) and (self.poses.stamps or self.twists.stamps or self._held or self.since is not None)):
            yield block
            return
        last = self._clock.last
        for log in (self.poses, self.twists):
            if log.stamps:
                log.hear_imu(last)
        if len(block.t) == 1 and self.since is None and not self._held and block.t.item() - last <= TIMEOUT:
            yield block  # A node's usual case.
            return
        if self._held:
            block, self._held = join([*self._held, block]), []
        block = block if self.since is None else self._without_late(block)
        while count := len(block.t):
            if self.since is not None or (self._takes_gaps and block.t.item(0) - self._clock.last > TIMEOUT):
                if count < _SAMPLES_TO_TRUST and (self.since is not None or self._is_aided(block.t.item(0), math.inf)):
                    self._held = [block]
                    return
                yield from self._close(block.t[:_SAMPLES_TO_TRUST])
            if count == 1 or not (jumps := _jumps(block.t)):
                yield block
                return
            yield take(block, slice(jumps[0] + 1))
            block = take(block, slice(jumps[0] + 1, None))

    def carry_on(self) -> Iterator[Leg]:
        """As far as the aids have come."""
        silence = max(self.poses.seconds_without_imu, self.twists.seconds_without_imu)
        is_on, is_silent = self.since is not None, silence > self._patience - TIMEOUT / 2
        if is_silent and (is_on or self._is_aided(math.inf, math.inf, self._patience)):
            yield from self._legs(math.inf, math.inf)

    def _is_aided(self, until: float, now: float, after: float = TIMEOUT / 2) -> bool:
        """An aid has gone on for that long after the last sample, so it is not only the clock that has leapt."""
        start, footing = self._clock.last + after, self.footing()
        if footing is None:
            return False
        poses = self.poses.between(start + footing.clock_offset, until + footing.clock_offset, now)
        return any(poses) or any(self.twists.between(start, until, now))

    def _without_late(self, block: ImuBlock) -> ImuBlock:
        """Samples for a time that has been stood in for. An IMU that sends in batches is waited for from now on."""
        assert self.since is not None
        is_late = (self.since < block.t) & (block.t <= self._clock.last)
        with np.errstate(invalid="ignore", over="ignore"):  # A burst that was stamped on its arrival is late too.
            is_bunched = np.abs(np.diff(block.t, append=math.inf)) < SHORTEST_STEP * self._clock.period
        is_late |= np.logical_and.accumulate(is_late | is_bunched)
        self._late_samples += int(is_late.sum())
        self._notices.count("IMU samples dropped: too late", int(is_late.sum()))
        self._patience = min(max(self._patience, 2 * self._late_samples * self._clock.period), _LONGEST_PATIENCE)
        return take(block, ~is_late)

    def _close(self, stamps: Array) -> Iterator[Leg]:
        """These are the first after a gap."""
        first, now, period = stamps.item(0), stamps.item(-1), self._clock.period
        is_steady = period / 2 < now - first < LONGEST_GAP and (stamps >= first).all()  # Neither wild nor a burst.
        if is_steady and (self.since is not None or self._is_aided(first, now)):
            yield from self._legs(first - period / 2, now)
            is_near = _SHORTEST_LEG < first - period - self._clock.last < LONGEST_GAP
            if self.since is not None and is_near and (footing := self.footing()):
                yield self._leg(first - period, now, footing)
        if self.since is not None:
            self._notices.announce("imu_back", f"The IMU is back after {self._clock.last - self.since:.1f} s.")
        self.since, self._late_samples = None, 0

    def _legs(self, until: float, now: float) -> Iterator[Leg]:
        while (footing := self.footing()) and (end := self._choose_turn(footing, until, now)) is not None:
            yield self._leg(end, now, footing)

    def _leg(self, end: float, now: float, footing: Footing) -> Leg:
        start = self._clock.last
        if self.since is None:
            self.since = start
            self._notices.count("IMU outages")
            self._notices.warn(
                "imu_outage",
                f"The IMU fell silent, so the {'twist' if self._is_steered else 'visual tracker'} carries the pose "
                "until it is back. Check the driver and its link.",
            )
        self._clock.skip_to(end)
        samples = stand_ins(start, end, self._rate_in_imu, footing, self._is_steered)
        return Leg(samples, Outage(self.since, now, self._pose_offset))

    def _choose_turn(self, footing: Footing, until: float, now: float) -> float | None:
        """Sets the rate of the next leg, and returns its end. Poses come first: they have three axes, and no slip."""
        if self.since is None:
            self._pose_offset = footing.clock_offset
        start, offset = self._clock.last, self._pose_offset
        if self.since is None or footing.imu_from_body is not None:
            self._imu_from_body = footing.imu_from_body
        if self.since is None or self._turn_per_twist is None:
            self._turn_per_twist = self._fit_twist(footing, now)
        earliest, latest = start + _SHORTEST_LEG, min(start + LONGEST_GAP, until)
        pose = next(self.poses.between(earliest + offset, latest + offset, now), None)
        last_pose = self.poses.before(start + offset + _SAME_TIME, now)
        twist = None if self._turn_per_twist is None else next(self.twists.between(earliest, latest, now), None)
        if pose and last_pose and self._imu_from_body is not None and not (twist and pose.t - offset > start + TIMEOUT):
            rate = self._imu_from_body @ rate_in_body(last_pose, pose)
            # What is faster is a step of the tracker's map.
            self._rate_in_imu = rate if np.linalg.norm(rate) < _FASTEST_TURN else self._rate_in_imu
            self._is_steered = False
            return pose.t - offset
        awaits_pose = footing.imu_from_body is not None and until == math.inf
        if twist is None or self._turn_per_twist is None or (awaits_pose and self.twists.stamps[-1] < start + TIMEOUT):
            return None
        last_twist = self.twists.before(start + _SAME_TIME, now) or twist
        self._rate_in_imu = self._turn_per_twist * (_yaw_rate(last_twist) + _yaw_rate(twist)) / 2
        self._is_steered = True
        return twist.t

    def _fit_twist(self, footing: Footing, now: float) -> Array | None:
        twists = list(self.twists.between(-math.inf, self._clock.last, now)) if footing.twist_up else []
        if not twists:
            return None
        stamps = np.array([twist.t for twist in twists]) - self._clock.offset
        return turn_per_twist(stamps, np.array([*map(_yaw_rate, twists)]), self._past(), footing)


def _jumps(stamps: Array) -> list[int]:
    with np.errstate(invalid="ignore", over="ignore"):
        return [*map(int, np.flatnonzero(np.diff(stamps) > TIMEOUT))]


def _yaw_rate(twist: Twist) -> float:
    return math.nan if twist.angular is None else twist.angular.item(2)
