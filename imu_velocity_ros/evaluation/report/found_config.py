"""What a replay found out about its input, as settings that spare the next run the finding."""

from typing import Any

import numpy as np
import yaml

from imu_velocity_ros.evaluation.core.trial import Trial
from imu_velocity_ros.rotations import angle_of, rotation_of
from imu_velocity_ros.samples import GRAVITY
from imu_velocity_ros.settings import Config

_LEAST_LEVER_ARM, _LEAST_ROTATION, _LEAST_CLOCK_OFFSET = 0.05, np.radians(2), 0.003  # m, rad, s
_LEAST_LEARNING = 5.0  # s


def has_learned(trial: Trial) -> bool:
    """Poses that were not fused have taught nothing."""
    return float(trial.status.get("learned_from_tracker_s", 0)) > _LEAST_LEARNING and "imu_from_body" in trial.status


def found_config(trial: Trial, config: Config, clock_offset: float | None) -> dict[str, Any]:
    """The settings that were given, and on top of them what was found."""
    status: dict[str, Any] = trial.status
    found = config.model_dump(exclude_defaults=True) | _units(status, config)
    if config.kalibr:  # Even a zero, which overrides that file's.
        found["clock_offset"] = config.clock_offset
    for notice in trial.notices.given.values():
        if notice.key != "convention" or "convention_revised" not in trial.notices.given:
            found |= notice.settings
    if "position_only" in found and "visual_not_position_only" in trial.notices.given:
        del found["position_only"]
    if has_learned(trial):
        extrinsics = np.array(status["imu_from_body"].split(), float)
        is_apart = (
            np.linalg.norm(extrinsics[:3]) > _LEAST_LEVER_ARM or angle_of(rotation_of(extrinsics)) > _LEAST_ROTATION
        )
        if is_apart and status["mounting_source"] not in ("config", "TF"):
            found["imu_from_body"] = extrinsics.tolist()
    if clock_offset is not None and ("clock_offset" in found or abs(clock_offset) > _LEAST_CLOCK_OFFSET):
        found["clock_offset"] = clock_offset
    return found


def config_text(settings: dict[str, Any]) -> str:
    return yaml.safe_dump(
        settings, default_flow_style=None if _has_list(settings) else False, sort_keys=False, width=120
    )


def _has_list(settings: dict[str, Any]) -> bool:
    return any(isinstance(value, list) for value in settings.values())


def _units(status: dict[str, Any], config: Config) -> dict[str, Any]:
    """Only what differs from SI: a unit in a table's header is converted on reading, which a setting would undo."""
    units: dict[str, Any] = {}
    if status.get("imu_gyro_unit") == "deg/s":
        units["gyro_unit"] = "deg/s"
    scale = status.get("imu_accel_scale", 1.0)
    if abs(scale - GRAVITY) < 1e-3:
        units["accel_unit"] = "g"
    elif scale != 1:
        units["measured_gravity"] = round(GRAVITY / scale, 3)
    if status.get("imu_gravity") == "removed" and config.gravity == "auto":
        units["gravity"] = "removed"
    return units
