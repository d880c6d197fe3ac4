"""How wrong a method is, for those that do not say so themselves."""

from dataclasses import dataclass, fields

import numpy as np

from imu_velocity_ros.methods.learned.model import Model
from imu_velocity_ros.samples import Array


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
