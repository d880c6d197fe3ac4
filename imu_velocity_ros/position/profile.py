"""What was learned from the tracker, stored by name so that the filter's layout is free to change."""

from pathlib import Path
from typing import Annotated

import numpy as np
import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from imu_velocity_ros.atomic import replacing
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.visual_input import VisualInput
from imu_velocity_ros.rotations import quaternion_from_matrix
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.visual import Transform
from imu_velocity_ros.settings.yaml_file import read_yaml
from imu_velocity_ros.stage import Context

PROFILE_FORMAT_VERSION = 1

_Small = Annotated[float, Field(ge=-10, le=10)]
_Positive = Annotated[float, Field(gt=0, le=1e4)]
_Three = tuple[_Small, _Small, _Small]


class Profile(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format_version: int
    velocity_method: str
    tracked_seconds: float = Field(ge=0)
    velocity_weights: list[_Small] = Field(min_length=at.REGRESSORS, max_length=at.REGRESSORS)
    error_ratios: tuple[_Positive, _Positive]
    slow_error_ratios: tuple[_Positive, _Positive]
    unexplained_share: tuple[Annotated[float, Field(ge=0, le=1)]]
    up_in_imu: _Three
    imu_noise_factors: tuple[_Positive, _Positive, _Positive, _Positive]
    accel_scale_errors: _Three
    gyro_scale_errors: list[_Small] = Field(min_length=9, max_length=9)
    imu_from_body: Transform


_OF_VELOCITY = {
    "velocity_weights": (at.WEIGHTS, at.REGRESSORS),
    "error_ratios": (at.ERROR_RATIO, 2),
    "slow_error_ratios": (at.SLOW_ERROR_RATIO, 2),
    "unexplained_share": (at.UNEXPLAINED, 1),
    "up_in_imu": (at.USUAL_UP, 3),
}
_OF_IMU = {
    "imu_noise_factors": (at.IMU_NOISE, 4),
    "accel_scale_errors": (at.ACCEL_SCALE, 3),
    "gyro_scale_errors": (at.GYRO_SCALE, 9),
}


def write_profile(path: Path, f: Filter, visual: VisualInput, config: Config) -> None:
    mounting = [*f.vector(at.LEVER), *quaternion_from_matrix(f.imu_from_body)]
    content = {
        "format_version": PROFILE_FORMAT_VERSION,
        "velocity_method": config.velocity,
        "tracked_seconds": round(f.numbers[at.VELOCITY_EVIDENCE], 1),
        **{name: f.x[start : start + size].tolist() for name, (start, size) in (_OF_VELOCITY | _OF_IMU).items()},
        "imu_from_body": [] if visual.mounting_source == "assumed" else [float(value) for value in mounting],
    }
    with replacing(path.expanduser()) as temporary:
        temporary.write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None), encoding="utf-8")


def read_profile(path: Path) -> Profile | None:
    """None on the first run, when there is no file yet."""
    if not path.exists():
        return None
    content = read_yaml(path)
    version = content.get("format_version")
    if isinstance(version, int) and version > PROFILE_FORMAT_VERSION:
        raise ImuVelocityError(f"The profile {path} has format version {version}. Upgrade imu_velocity_ros.")
    try:
        return Profile.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise ImuVelocityError(
            f"{path} is not a usable profile: `{first['loc'][0]}`: {first['msg']}. "
            "Set `profile` to a file that does not exist yet to learn a new one."
        ) from error


def apply_profile(profile: Profile, f: Filter, visual: VisualInput, context: Context) -> None:
    fields = dict(_OF_IMU)
    if profile.velocity_method == context.config.velocity:
        fields |= _OF_VELOCITY
        f.x[at.VELOCITY_EVIDENCE] = profile.tracked_seconds
    else:
        context.notices.warn(
            "profile_method",
            f"The profile was learned with the velocity method `{profile.velocity_method}`, so its velocity correction "
            "is not used, and will be replaced. Give each method a `profile` of its own.",
        )
    for name, (start, size) in fields.items():
        f.x[start : start + size] = getattr(profile, name)
    if profile.tracked_seconds:
        f.x[at.NOISE_EVIDENCE] = 1.0  # The filter is no longer blind, but today's tracker has yet to be judged.
    f.vector(at.RECENT_UP)[:] = f.vector(at.USUAL_UP)
    f.x[at.RECENTLY_UNEXPLAINED] = f.x[at.UNEXPLAINED]
    f.keep_as_known()
    if profile.imu_from_body:
        visual.mount(np.array(profile.imu_from_body), "profile")
