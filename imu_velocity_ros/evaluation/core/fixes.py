"""A bag's `sensor_msgs/NavSatFix` as a truth: positions east, north and up of the first fix."""

from typing import Any

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from imu_velocity_ros.evaluation.core.trajectory import NO_ROTATION
from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.messages import report_unreadable
from imu_velocity_ros.io.bags.storage import Topic
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, Pose

FIX = "sensor_msgs/msg/NavSatFix"
_EQUATORIAL_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # m, 1; WGS 84
_PRECISE = 0.3  # m of stated σ


def read_fixes(bag: Bag, topic: Topic, notices: Notices) -> list[Pose]:
    """A plain receiver's altitude wanders by many times its stated σ, so only a precise one's is kept."""
    store, rows = get_typestore(Stores.ROS1_NOETIC if topic.is_ros1 else Stores.ROS2_HUMBLE), []
    deserialize = store.deserialize_ros1 if topic.is_ros1 else store.deserialize_cdr
    for received, _, data in bag.messages([topic.name]):
        try:
            fix: Any = deserialize(data, FIX)
        except SerdeError:
            report_unreadable(topic, notices)
            continue
        t = fix.header.stamp.sec + fix.header.stamp.nanosec / 1e9 or received / 1e9
        variances = fix.position_covariance[[0, 8]] if fix.position_covariance_type else [np.inf] * 2
        if fix.status.status >= 0 and np.isfinite([fix.latitude, fix.longitude]).all():
            rows.append([t, fix.latitude, fix.longitude, fix.altitude, *variances])
    if not rows:
        return []
    stamps, latitude_deg, longitude_deg, altitude = np.array(rows)[:, :4].T
    level_sigma, vertical_sigma = np.sqrt(np.abs(np.median(np.array(rows)[:, 4:], axis=0)))
    has_height = vertical_sigma < _PRECISE and np.isfinite(altitude).all()
    positions = _east_north_up(np.radians(latitude_deg), np.radians(longitude_deg), altitude if has_height else 0.0)
    positions[:, 2] *= has_height
    if not level_sigma < _PRECISE:
        stated = f"a σ of {level_sigma:.1f} m" if np.isfinite(level_sigma) else "no σ"
        notices.warn(
            "coarse_fixes", f"{topic.name} states {stated}, and its errors count as ours. RTK would do better."
        )
    return [Pose(t, position, np.array(NO_ROTATION)) for t, position in zip(stamps.tolist(), positions, strict=True)]


def _east_north_up(latitude: Array, longitude: Array, height: Array | float) -> Array:
    """N = a / √(1 − e² sin² φ),   p = ((N + h) cos φ cos λ, (N + h) cos φ sin λ, (N (1 − e²) + h) sin φ)"""
    normal = np.c_[np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    radius = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * normal[:, 2] ** 2)
    in_earth = normal * np.c_[radius + height, radius + height, radius * (1 - _ECCENTRICITY_SQUARED) + height]
    up, east = normal[0], np.array([-np.sin(longitude[0]), np.cos(longitude[0]), 0.0])
    return (in_earth - in_earth[0]) @ np.c_[east, np.cross(up, east), up]
