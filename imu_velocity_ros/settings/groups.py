"""The settings, in the groups in which the parameter reference and `config/default.yaml` list them."""

import math
from itertools import permutations
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from imu_velocity_ros.axes import ALL_AXES
from imu_velocity_ros.settings.kalibr import read_kalibr


def _as_switch(value: object) -> object:
    """YAML and ROS read `on` and `off` as true and false."""
    return {"true": "on", "false": "off"}.get(word := str(value).strip().lower(), word)


def _check_axes(text: str) -> str:
    if (axes := text.replace(" ", "").replace("+", "").lower()) not in ALL_AXES:
        raise ValueError("give each of x, y and z once, with or without a minus, as in y,x,-z")
    return axes


Switch = Annotated[Literal["auto", "on", "off"], BeforeValidator(_as_switch)]
Axes = Annotated[str, AfterValidator(_check_axes)]


class Settings(BaseModel):
    """A field's description is also its ROS parameter's, its YAML comment and its line in the docs."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class StageSettings(Settings):
    """Which method each stage runs, and how far the position stage adapts."""

    motion: str = Field("default", description="Stillness method: a name from `imu-velocity methods` or a model file.")
    heading: str = Field("default", description="Direction-of-travel method: a name or a model file.")
    velocity: str = Field("default", description="Velocity or speed method: a name or a model file.")
    position: str = Field("default", description="Position filter, by name.")
    adapt_velocity: bool = Field(True, description="Correct the learned velocity against the tracked one.")
    adapt_trust: bool = Field(True, description="Rescale the learned velocity's uncertainty by the error seen.")
    adapt_imu: bool = Field(True, description="Estimate the IMU's noise and scale errors while tracked.")
    stillness_updates: bool = Field(True, description="Apply zero-velocity pseudo-updates when still.")
    profile: str = Field(
        "", description="File of what was learned: loaded at the start if it exists, saved as it grows."
    )


class ImuSettings(Settings):
    """How to read the IMU."""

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


def _check_transform(values: list[float]) -> list[float]:
    if values and (len(values) != 7 or abs(math.hypot(*values[3:]) - 1) > 0.02):
        raise ValueError("give seven numbers, x y z qx qy qz qw, with a quaternion of length 1")
    return values


def _check_order(order: str) -> str:
    if tuple(order) not in permutations("xyzw"):
        raise ValueError("give each of x, y, z and w once, as in wxyz")
    return order


Transform = Annotated[list[float], AfterValidator(_check_transform)]


class VisualSettings(Settings):
    """How to read the visual tracker."""

    imu_from_body: Transform = Field(
        default_factory=list,
        description="Pose of the tracker's body in the IMU's frame: x y z (m), qx qy qz qw. Empty: TF, or estimated.",
    )
    clock_offset: float = Field(0.0, description="The tracker's stamps less the IMU's, for the same moment (s).")
    kalibr: str = Field(
        "",
        description="Kalibr's camchain-imucam.yaml. Its `cam0` gives `imu_from_body` and `clock_offset`, unless set.",
    )
    estimate_clock_offset: bool = Field(True, description="Estimate what `clock_offset` leaves over.")
    visual_scale: float = Field(1.0, gt=0, description="Metres in one unit of the tracker's positions.")
    estimate_visual_scale: bool = Field(
        True, description="While `visual_scale` is 1, estimate the scale of a tracker that does not count in metres."
    )
    position_only: Switch = Field(
        "auto", description="The tracker gives no orientation. `auto`: if it keeps one while the IMU turns."
    )
    visual_quaternion_order: Annotated[str, AfterValidator(_check_order)] = Field(
        "xyzw", description="What the four numbers that are read as x y z w really are, such as wxyz."
    )
    visual_inverted: Literal["none", "orientation", "pose"] = Field(
        "none",
        description="What the tracker gives the wrong way round: none, orientation, or pose (camera from world).",
    )
    visual_position_axes: Axes = Field(
        "x,y,z", description="The position's axes that match the orientation's x, y and z, such as y,x,-z."
    )
    visual_axes: Axes = Field(
        "x,y,z",
        description="The tracker's axes that become x, y and z, of map and body. Unity: z,-x,y. Unreal: x,-y,z.",
    )
    repair_conventions: bool = Field(
        True, description="Apply a convention or extrinsics that the motion clearly shows. Off: only name them."
    )
    lost_variance: float = Field(
        1000.0, gt=0, description="A pose is lost if its x and y variances both reach this (m²)."
    )
    detect_variance_steps: bool = Field(
        True, description="Take a variance that jumps over ninefold, to 0.09 m² or more, as a loss."
    )
    detect_runaway: bool = Field(True, description="Leave a tracker whose motion the IMU contradicts.")
    join_maps: bool = Field(
        True, description="Keep `map` one world when the tracker starts a new map. Off: `map` is its current frame."
    )
    use_visual_twist: bool = Field(False, description="Also fuse the tracker's linear twist, taken in its body's axes.")

    @model_validator(mode="before")
    @classmethod
    def _with_kalibr(cls, values: dict[str, Any]) -> dict[str, Any]:
        if not (path := values.get("kalibr")):
            return values
        given = {key: value for key, value in values.items() if not (key == "imu_from_body" and str(value) == "[]")}
        # With both set, as when a running config is changed, the file is not needed again.
        found = {} if given.keys() >= {"imu_from_body", "clock_offset"} else read_kalibr(Path(str(path)).expanduser())
        return found | given | {"kalibr": str(path)}


class TwistSettings(Settings):
    """How to read the robot's own speed."""

    twist_topic: str = Field("twist", description="The robot's own speed, from wheels, legs or flow. Empty: none.")
    imu_from_twist: Transform = Field(
        default_factory=list,
        description="Pose of the twist's frame in the IMU's frame: x y z (m), qx qy qz qw. Empty: TF, or estimated.",
    )


class OutputSettings(Settings):
    """What is published, and under which names."""

    odom_frame: str = Field(
        "odom",
        min_length=1,
        description="Name of the smooth frame, which has z up. Not set: `smooth_odom` if `odom` is taken.",
    )
    map_frame: str = Field("", description="Name of the tracker's frame. Empty: as its messages say, or `map`.")
    body_frame: str = Field("", description="Name of the body that the tracker reports. Empty: as its messages say.")
    base_frame: str = Field("", description="Report the pose of this frame, found through TF. Empty: the tracker's.")
    imu_from_base: Transform = Field(
        default_factory=list,
        description="Pose of `base_frame` in the IMU's frame: x y z (m), qx qy qz qw. Empty: from TF.",
    )
    two_d_mode: Switch = Field("auto", description="Publish no height, roll or pitch. `auto`: if the tracker has none.")
    max_dropout: float = Field(
        0.0, ge=0, description="The state is `lost` after this long with no pose and no twist (s). 0: never."
    )
    max_drift: float = Field(
        5.0, ge=0, description="The state is `lost` once the error since then may be this large, at 95 % (m). 0: never."
    )
    publish_when_lost: bool = Field(True, description="Off: no odometry or TF before the first aid, or while `lost`.")
    blend_time: float = Field(
        0.0, ge=0, description="`map` takes a correction in over about this long (s). 0: at once."
    )
    output_rate: float = Field(0.0, ge=0, description="Most odometry messages a second (Hz). 0: the IMU's rate.")
    prediction_time: float = Field(0.0, ge=0, le=0.5, description="Report the pose this far ahead (s).")


class NodeSettings(Settings):
    """What only the ROS nodes need."""

    imu_topic: str = Field("imu", min_length=1, description="The IMU's topic.")
    visual_topic: str = Field(
        "visual",
        min_length=1,
        description="The visual tracker's topic. For one that publishes only TF: `/tf:map.base_link`.",
    )
    accel_topic: str = Field("", description="Accelerometer's Imu topic, where the driver splits the two.")
    gyro_topic: str = Field("", description="Gyro's Imu topic, where the driver splits the two.")
    mag_topic: str = Field("mag", min_length=1, description="The magnetometer's topic.")
    temperature_topic: str = Field("temperature", min_length=1, description="The topic of the IMU's temperature.")
    imu_timeout: float = Field(1.0, ge=0.2, description="Report the IMU as stopped after this much silence (s).")
    publish_tf: bool = Field(False, description="Publish map to odom and odom to the body on /tf.")
    publish_map_tf: bool = Field(True, description="Off: `publish_tf` leaves map to odom to another node.")


class TableSettings(Settings):
    """How to read tables."""

    columns: str = Field(
        "",
        description="An IMU table's columns: all in order, as `time[ms],-,gx,gy,gz,ax,ay,az`, "
        "or some by their header, as `gx=p,gy=q,gz=r`. Empty: from the header.",
    )
    visual_columns: str = Field(
        "",
        description="The same for the tracker's table, as `-,time[ms],qw,qx,qy,qz,x,y,z` or `x=east,y=north,z=up`.",
    )
