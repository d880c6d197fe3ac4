"""What was learned from the tracker, stored by name so that the filter's layout is free to change."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import yaml
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from imu_velocity_ros.atomic import replacing
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import FEATURES
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion import twist_frame, twist_update
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings.groups import Transform
from imu_velocity_ros.settings.yaml_file import read_yaml

PROFILE_FORMAT_VERSION = 2
"""Format 1 is the same without the keys from `velocity_model` on."""
_PROFILE_EVIDENCE = 1.0  # s. The filter has been taught, but today's visual tracker has yet to be judged.
MOST_EVIDENCE = 20.0  # s. A model that has stopped being right loses its trust as soon as a new one would.
_VEHICLE_WEIGHT_DOUBT = 0.03  # share of the prior σ

_MODELS = {"vehicle": at.VEHICLE, "steady": at.STEADY, "twist": at.TWIST, "still": at.STILL, "rest": at.REST}
_OF_TRUST = {"error": "model_error", "slow_error": "model_slow_error", "unexplained": "model_unexplained"}
OF_IMU = {
    "imu_noise_factors": ("accel_noise_factor", "gyro_noise_factor"),
    "accel_scale_errors": ("accel_scale",),
    "gyro_scale_errors": ("gyro_scale",),
}
OF_NETWORK = (
    *("velocity_method", "velocity_model", "tracked_seconds", "velocity_weights", "feature_weights"),
    *("error_ratios", "slow_error_ratios", "unexplained_share", "up_in_imu"),
)
OF_MODEL = {"vehicle": ("vehicle_weights", "usual_force"), "twist": ("twist_weights",)}


def _check_covariance(values: list[float]) -> list[float]:
    size = math.isqrt(len(values))
    matrix = np.reshape(values, (size, size))
    if np.linalg.eigvalsh(matrix + matrix.T)[0] < -1e-9 * (1 + np.abs(matrix).max()):
        raise ValueError("this is no covariance")
    return values


_Small = Annotated[float, Field(ge=-10, le=10)]
_Number = Annotated[float, Field(ge=-1e12, le=1e12)]
_Positive = Annotated[float, Field(gt=0, le=1e4)]
_Three = tuple[_Small, _Small, _Small]
_Covariance = Annotated[list[_Number], Field(min_length=9, max_length=9), AfterValidator(_check_covariance)]
_Weights = Annotated[list[_Number], Field(min_length=3 * at.BODY_INPUTS, max_length=3 * at.BODY_INPUTS)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class _Trust(_Strict):
    seconds: float = Field(ge=0)
    error: _Covariance
    slow_error: _Covariance
    unexplained: _Covariance


class Profile(_Strict):
    format_version: int
    velocity_method: str
    tracked_seconds: float = Field(ge=0)
    velocity_weights: list[_Small] = Field(min_length=at.GAIT_REGRESSORS, max_length=at.GAIT_REGRESSORS)
    error_ratios: tuple[_Positive, _Positive]
    slow_error_ratios: tuple[_Positive, _Positive]
    unexplained_share: tuple[Annotated[float, Field(ge=0, le=1)]]
    up_in_imu: _Three
    imu_noise_factors: tuple[_Positive, _Positive, _Positive, _Positive]
    accel_scale_errors: _Three
    gyro_scale_errors: list[_Small] = Field(min_length=9, max_length=9)
    imu_from_body: Transform
    velocity_model: str = ""
    feature_weights: list[_Number] = Field([0.0] * 2 * FEATURES, min_length=2 * FEATURES, max_length=2 * FEATURES)
    usual_force: tuple[_Number, _Number, _Number] = (0.0, 0.0, 0.0)
    vehicle_weights: _Weights | None = None
    twist_weights: _Weights | None = None
    trust: dict[Literal["vehicle", "steady", "twist", "still", "rest"], _Trust] = {}


def content_of(f: Filter, velocity_method: str, imu_from_body: list[float]) -> dict[str, Any]:
    """A `Profile`'s fields but for `velocity_model`, as yet unchecked."""
    s, record = f.state, f.state.record

    def pair(ratios: Array) -> list[float]:
        return ratios[at.NETWORK].diagonal()[1:].clip(1e-6, 1e4).tolist()

    return {
        "format_version": PROFILE_FORMAT_VERSION,
        "velocity_method": velocity_method,
        "tracked_seconds": round(float(s.model_evidence[at.NETWORK]), 1),
        "velocity_weights": s.weights[: at.GAIT_REGRESSORS].clip(-10, 10).tolist(),
        "error_ratios": pair(s.model_error),
        "slow_error_ratios": pair(s.model_slow_error),
        "unexplained_share": [min(s.model_unexplained.item(at.NETWORK, 0, 0), 1.0)],
        "up_in_imu": s.usual_up_in_imu.tolist(),
        **{key: np.concatenate([record[name].ravel() for name in names]).tolist() for key, names in OF_IMU.items()},
        "imu_from_body": imu_from_body,
        "feature_weights": s.weights[at.GAIT_REGRESSORS :].tolist(),
        "usual_force": s.usual_force.tolist(),
        "vehicle_weights": s.vehicle_weights.ravel().tolist() if s.model_evidence[at.VEHICLE] else None,
        "twist_weights": s.twist_weights.ravel().tolist() if twist_frame.has_frame(f) else None,
        "trust": {
            name: {"seconds": round(float(s.model_evidence[model]), 1)}
            | {key: record[field][0, model].ravel().tolist() for key, field in _OF_TRUST.items()}
            for name, model in _MODELS.items()
            if s.model_evidence[model]
        },
    }


def write_profile(path: Path, profile: Profile) -> None:
    content = profile.model_dump(mode="json") | {"format_version": PROFILE_FORMAT_VERSION}
    with replacing(path) as temporary:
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


def apply_profile(profile: Profile, f: Filter, velocity_method: str, velocity_model: str, notices: Notices) -> None:
    s = f.state
    if profile.velocity_method == velocity_method:
        _apply_to_network(profile, s, profile.velocity_model == velocity_model)
    else:
        notices.warn(
            "profile_method",
            f"The profile was learned with the velocity method `{profile.velocity_method}`, so its velocity correction "
            "is not used, and may be replaced. Give each method a `profile` of its own.",
        )
    for key, names in OF_IMU.items():
        for name, values in zip(names, np.split(np.array(getattr(profile, key)), len(names)), strict=True):
            s.record[name] = values.reshape(s.record[name].shape)
    for name, trust in profile.trust.items():
        s.model_evidence[_MODELS[name]] = min(trust.seconds, MOST_EVIDENCE)
        for key, field in _OF_TRUST.items():
            s.record[field][0, _MODELS[name]] = np.reshape(getattr(trust, key), (3, 3))
    if profile.vehicle_weights:
        s.vehicle_weights = s.old_vehicle_weights = np.reshape(profile.vehicle_weights, (-1, 3))
        s.usual_force, s.vehicle_covariance = (
            np.array(profile.usual_force),
            s.vehicle_covariance * _VEHICLE_WEIGHT_DOUBT**2,
        )
    if profile.twist_weights:
        s.twist_weights = np.reshape(profile.twist_weights, (-1, 3))
        s.twist_covariance = np.diag(np.square(twist_update.prior_sigmas(f.parameters, True)))
    if profile.tracked_seconds:
        s.noise_evidence = _PROFILE_EVIDENCE
    f.keep_as_known()


def _apply_to_network(profile: Profile, s: FilterState, is_same_model: bool) -> None:
    """Another training of the same method errs in much the same way, but its features mean other things."""
    s.model_evidence[at.NETWORK] = profile.tracked_seconds
    s.weights[: at.GAIT_REGRESSORS] = profile.velocity_weights
    s.gait_correction = s.weights[:2]
    if is_same_model:
        s.weights[at.GAIT_REGRESSORS :] = profile.feature_weights
    s.model_error[at.NETWORK] = np.diag(np.repeat(profile.error_ratios, (2, 1)))
    s.model_slow_error[at.NETWORK] = np.diag(np.repeat(profile.slow_error_ratios, (2, 1)))
    s.model_unexplained[at.NETWORK] = np.eye(3) * profile.unexplained_share[0]
    s.recent_up_in_imu = s.usual_up_in_imu = np.array(profile.up_in_imu)
