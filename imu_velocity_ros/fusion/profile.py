"""What was learned from the tracker, stored by name so that the filter's layout is free to change."""

from pathlib import Path
from typing import Annotated

import numpy as np
import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from imu_velocity_ros.atomic import replacing
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.state import REGRESSORS
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings.visual import Transform
from imu_velocity_ros.settings.yaml_file import read_yaml

PROFILE_FORMAT_VERSION = 1
_PROFILE_EVIDENCE = 1.0  # s. The filter has been taught, but today's visual tracker has yet to be judged.

_Small = Annotated[float, Field(ge=-10, le=10)]
_Positive = Annotated[float, Field(gt=0, le=1e4)]
_Three = tuple[_Small, _Small, _Small]


class Profile(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format_version: int
    velocity_method: str
    tracked_seconds: float = Field(ge=0)
    velocity_weights: list[_Small] = Field(min_length=REGRESSORS, max_length=REGRESSORS)
    error_ratios: tuple[_Positive, _Positive]
    slow_error_ratios: tuple[_Positive, _Positive]
    unexplained_share: tuple[Annotated[float, Field(ge=0, le=1)]]
    up_in_imu: _Three
    imu_noise_factors: tuple[_Positive, _Positive, _Positive, _Positive]
    accel_scale_errors: _Three
    gyro_scale_errors: list[_Small] = Field(min_length=9, max_length=9)
    imu_from_body: Transform


# Each key's fields in the filter's state.
_OF_VELOCITY = {
    "velocity_weights": ("weights",),
    "error_ratios": ("error_ratio",),
    "slow_error_ratios": ("slow_error_ratio",),
    "unexplained_share": ("unexplained_share",),
    "up_in_imu": ("usual_up_in_imu",),
}
_OF_IMU = {
    "imu_noise_factors": ("accel_noise_factor", "gyro_noise_factor"),
    "accel_scale_errors": ("accel_scale",),
    "gyro_scale_errors": ("gyro_scale",),
}


def write_profile(path: Path, f: Filter, velocity_method: str, has_extrinsics: bool) -> None:
    record = f.state.record
    content = {
        "format_version": PROFILE_FORMAT_VERSION,
        "velocity_method": velocity_method,
        "tracked_seconds": round(f.state.velocity_evidence, 1),
        **{
            key: np.concatenate([record[name].ravel() for name in names]).tolist()
            for key, names in (_OF_VELOCITY | _OF_IMU).items()
        },
        "imu_from_body": f.extrinsics.tolist() if has_extrinsics else [],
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


def apply_profile(profile: Profile, f: Filter, velocity_method: str, notices: Notices) -> None:
    s, keys = f.state, dict(_OF_IMU)
    if profile.velocity_method == velocity_method:
        keys |= _OF_VELOCITY
        s.velocity_evidence = profile.tracked_seconds
    else:
        notices.warn(
            "profile_method",
            f"The profile was learned with the velocity method `{profile.velocity_method}`, so its velocity correction "
            "is not used, and will be replaced. Give each method a `profile` of its own.",
        )
    for key, names in keys.items():
        for name, values in zip(names, np.split(np.array(getattr(profile, key)), len(names)), strict=True):
            s.record[name] = values.reshape(s.record[name].shape)
    if profile.tracked_seconds:
        s.noise_evidence = _PROFILE_EVIDENCE
    s.recent_up_in_imu, s.recent_unexplained_share = s.usual_up_in_imu, s.unexplained_share
    f.keep_as_known()
