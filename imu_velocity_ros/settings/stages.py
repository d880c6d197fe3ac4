"""Which method each stage runs, and how far the position stage adapts."""

from pydantic import Field

from imu_velocity_ros.settings.base import Settings


class StageSettings(Settings):
    motion: str = Field("default", description="Stillness method: a name from `imu-velocity methods` or a model file.")
    heading: str = Field("default", description="Direction-of-travel method: a name or a model file.")
    velocity: str = Field("default", description="Velocity or speed method: a name or a model file.")
    position: str = Field("default", description="Position filter, by name.")
    adapt_velocity: bool = Field(True, description="Correct the learned velocity against the tracked one.")
    adapt_trust: bool = Field(True, description="Rescale the learned velocity's uncertainty by the error seen.")
    adapt_imu: bool = Field(True, description="Estimate the IMU's noise and scale errors while tracked.")
    stillness_updates: bool = Field(True, description="Apply zero-velocity pseudo-updates when still.")
    profile: str = Field("", description="File of what was learned: loaded at the start if it exists, saved at exit.")
