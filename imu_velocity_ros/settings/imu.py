"""How to read the IMU."""

from typing import Literal

from pydantic import Field

from imu_velocity_ros.settings.base import Axes, Settings, Switch


class ImuSettings(Settings):
    accel_unit: Literal["auto", "m/s2", "g"] = Field("auto", description="Unit of acceleration: auto, m/s2 or g.")
    gyro_unit: Literal["auto", "rad/s", "deg/s"] = Field("auto", description="Unit of turn rate: auto, rad/s or deg/s.")
    gravity: Literal["auto", "included", "removed", "removed_ned"] = Field(
        "auto",
        description="Gravity in the acceleration: auto, included, removed, or removed_ned (orientation has z down).",
    )
    measured_gravity: float = Field(
        0.0, ge=0, description="What the accelerometer reads at rest, in its own unit. 0: measured at the start."
    )
    accel_axes: Axes = Field("x,y,z", description="The accelerometer's axes that become x, y and z, such as -x,-y,-z.")
    gyro_axes: Axes = Field("x,y,z", description="The gyro's axes that become x, y and z, such as y,x,-z.")
    gyro_scale: float = Field(1.0, gt=0, description="A factor on the turn rate, for a driver with the wrong range.")
    sensors_exchanged: Switch = Field(
        "auto", description="The acceleration comes as the turn rate, and the reverse. `auto`: if it plainly does."
    )
    imu_rate: float = Field(
        0.0, ge=0, le=10_000, description="The IMU's rate (Hz), for samples with no usable stamp. 0: from the stamps."
    )
    imu_clock_jumps: Literal["auto", "leap", "gap"] = Field(
        "auto", description="What a jump in the IMU's stamps is: auto, leap (the motion goes on) or gap (it is lost)."
    )
    calibration: str = Field("", description="File written by `imu-velocity calibrate`. Empty: none.")
    use_mag: bool = Field(False, description="Hold the yaw with the magnetometer while its field is undisturbed.")
    other_imu_topics: list[str] = Field(
        default_factory=list, description="Topics of further IMUs, for a method that takes several (deepgait)."
    )
