"""Makes a velocity and its covariance of any method's speed and any heading method's direction."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from imu_velocity_ros.estimates import HeadingEstimate, VelocityEstimate
from imu_velocity_ros.methods.choice import Context, is_path
from imu_velocity_ros.methods.learned.model import Model
from imu_velocity_ros.methods.learned.windows import WindowCutter, Windows, WindowSpec
from imu_velocity_ros.samples import Array, LevelledImu


@dataclass(frozen=True)
class Spread:
    """Error variances on one axis, against the velocity at that instant: `floor + share * speed²`, in m²/s²."""

    horizontal_floor: float
    horizontal_share: float
    vertical_floor: float
    vertical_share: float

    @classmethod
    def of(cls, model: Model) -> "Spread":
        return cls(*(model.number(field.name) for field in fields(cls)))

    def covariance(self, speed: float, up: Array) -> Array:
        """In the axes that `up` is given in."""
        horizontal = self.horizontal_floor + self.horizontal_share * speed**2
        vertical = self.vertical_floor + self.vertical_share * speed**2
        return horizontal * np.eye(3) + (vertical - horizontal) * np.outer(up, up)


_SAME_STEP = 0.05
_LONGEST_WAIT = 3.0

# What a heading's error θ adds along and across the track, per speed²: the means of (1 - cos θ)² and sin² θ,
# weighted by speed², on validation recordings.
_HEADING_ERRORS = {
    "default": (0.009, 0.035),
    "kano-lstm": (0.04, 0.11),
    "kano-transformer": (0.03, 0.08),
    "rmpca": (0.26, 0.25),
    "gyro": (0.40, 0.19),
    "ionet": (1.42, 0.48),
    "l-ionet": (1.05, 0.48),
}


@dataclass(frozen=True)
class Pace:
    t: float
    ready_t: float
    level_from_imu: Array
    speed: float


class SpeedMethod(ABC):
    """A speed waits for the heading of the same moment, so the later of the two methods sets the delay."""

    def __init__(self, context: Context, window: WindowSpec, spread: Spread) -> None:
        self._cutter, self._spread = WindowCutter(window), spread
        heading = context.config.heading
        name = context.model(heading).method if is_path(heading) else heading
        self._heading_error = _HEADING_ERRORS.get(name, _HEADING_ERRORS["rmpca"])
        self._paces: deque[Pace] = deque()
        self._headings: deque[HeadingEstimate] = deque()

    @abstractmethod
    def speeds(self, windows: Windows) -> Array:
        """The horizontal speed for each window."""

    def update(self, imu: LevelledImu, headings: Sequence[HeadingEstimate]) -> list[VelocityEstimate]:
        for windows in self._cutter.update(imu):
            speeds = self.speeds(windows).clip(min=0).tolist()
            self._paces.extend(map(Pace, windows.t, windows.ready_t, windows.level_from_imu, speeds))
        self._headings.extend(headings)
        velocities = []
        while self._paces and self._headings:
            lead = self._headings[0].t - self._paces[0].t
            if abs(lead) < _SAME_STEP:
                velocities.append(self._combined(self._paces.popleft(), self._headings.popleft()))
            else:
                (self._paces if lead > 0 else self._headings).popleft()
        for waiting in (self._paces, self._headings):
            while waiting and waiting[0].t < imu.t[-1] - _LONGEST_WAIT:
                waiting.popleft()
        return velocities

    def _combined(self, pace: Pace, heading: HeadingEstimate) -> VelocityEstimate:
        x, y, _ = pace.level_from_imu @ heading.direction_in_imu
        yaw = np.arctan2(y, x)
        along, across = np.array([[np.cos(yaw), np.sin(yaw), 0], [-np.sin(yaw), np.cos(yaw), 0]]) @ pace.level_from_imu
        along_share, across_share = self._heading_error
        covariance = self._spread.covariance(pace.speed, up=pace.level_from_imu[2])
        covariance += pace.speed**2 * (along_share * np.outer(along, along) + across_share * np.outer(across, across))
        return VelocityEstimate(pace.t, max(pace.ready_t, heading.ready_t), pace.speed * along, covariance)
