"""Tells a step of the map from an outlier, and from a second source on the same topic.

The rival is the frame in which the last pose that did not fit would be right. A step is a rival that the next pose
confirms. A second source is one that comes in turns with the first, and it is left out for as long as that is there.
"""

import math

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual.evidence import LEVER
from imu_velocity_ros.visual.maps import Jump, apart, body_in
from imu_velocity_ros.visual.ordinary import FAR
from imu_velocity_ros.visual.presence import Presence

_SAME_SHARE, _TURNS_TO_BE_SURE = 0.2, 4  # of the distance from our own pose; 1


class Rival:
    def __init__(self, filter_: Filter, presence: Presence) -> None:
        self._filter, self._presence = filter_, presence
        self._from_map: Array = np.eye(4)
        self._is_the_older, self._turns = False, 0
        self.heard_at = self._alone_since = self._stepped_at = -math.inf
        self._first_jump = Jump(np.eye(4), np.eye(4))

    @property
    def is_a_source(self) -> bool:
        return self._turns >= _TURNS_TO_BE_SURE

    def takes_turns(self, now: float) -> bool:
        return self._turns > 0 and now - self.heard_at < 2 * self._presence.timeout

    def claims(self, pose: Array, now: float) -> bool:
        """Whatever the filter's gate would say of it."""
        return (self.is_a_source or self.takes_turns(now)) and self._is_nearer(pose)

    def is_far(self, pose: Array) -> bool:
        return self._distance(pose, np.eye(4)) > FAR

    def is_stray(self, jump: Jump, now: float, may_wait: bool) -> bool:
        """Takes each pose that does not fit. One that is not stray is a step."""
        used_at, timeout = self._presence.heard_at, self._presence.timeout
        is_confirmed = (self.is_a_source or now - self.heard_at < 2 * timeout) and self._is_nearer(jump.pose)
        has_taken_turns = used_at >= self.heard_at
        if has_taken_turns or not is_confirmed:
            self._first_jump, self._alone_since = jump, now
        self._from_map, self.heard_at = jump.pose @ np.linalg.inv(jump.ours), now
        self._turns, self._is_the_older = (
            (self._turns + has_taken_turns, self._is_the_older) if is_confirmed else (0, False)
        )
        if is_confirmed:
            return self._turns > 0 and not self._is_the_older and now - self._alone_since < timeout
        # A tracker that is slow, or has just stepped, is followed at once.
        may_wait &= now - used_at + self._presence.interval < timeout / 2 and now - self._stepped_at > timeout
        return may_wait and self.is_far(jump.pose)

    def take_step(self, now: float) -> tuple[Jump, bool]:
        """The frame that the filter leaves becomes the rival. Returns how the step began, and if it was confirmed."""
        self._stepped_at, is_confirmed = now, self._turns > 0 or self._alone_since < now
        self._from_map, self._turns = np.linalg.inv(self._from_map).astype(float), self._turns * self._is_the_older
        self._is_the_older = not self._is_the_older
        return self._first_jump, is_confirmed

    def _is_nearer(self, pose: Array) -> bool:
        share = 1.0 if self.is_a_source else _SAME_SHARE
        return self._distance(pose, self._from_map) < share * self._distance(pose, np.eye(4))

    def _distance(self, pose: Array, from_map: Array) -> float:
        distance, angle = apart(pose, from_map @ body_in(self._filter), self._filter.metres_per_unit)
        return max(distance, LEVER * angle)
