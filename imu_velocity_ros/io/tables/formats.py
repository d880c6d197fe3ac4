"""The tables that particular tools write, where the names of the columns do not say enough."""

import re
from typing import NamedTuple

from imu_velocity_ros.io.tables.names import plain


def _axes(name: str, axes: str = "xyz") -> list[str]:
    return [f"{name}.{axis}" for axis in axes]


def _covariance(name: str, size: int = 36) -> list[str]:
    return [f"{name}.covariance.{index}" for index in range(size)]


_POSE, _TWIST = _axes("position") + _axes("orientation", "xyzw"), _axes("twist.linear") + _axes("twist.angular")
_IMU = {"orientation": "xyzw", "angular_velocity": "xyz", "linear_acceleration": "xyz"}
_ECHOED_TYPES = {
    "Imu": [name for part, axes in _IMU.items() for name in _axes(part, axes) + _covariance(part, 9)],
    "PointStamped": _axes("position"),
    "PoseStamped": _POSE,
    "TransformStamped": ["child_frame_id", *_POSE],
    "PoseWithCovarianceStamped": _POSE + _covariance("pose"),
    "Odometry": ["child_frame_id", *_POSE, *_covariance("pose"), *_TWIST, *_covariance("twist")],
    "TwistStamped": _TWIST,
    "TwistWithCovarianceStamped": _TWIST + _covariance("twist"),
}
ECHOED = {3 + len(names): ["stamp.sec", "stamp.nanosec", "frame_id", *names] for names in _ECHOED_TYPES.values()}
"""What `ros2 topic echo --csv` writes, by the number of columns."""


class PoseFormat(NamedTuple):
    columns: str
    """As for --visual-columns."""
    title: str = ""
    """A pattern that a line above the rows has."""
    in_nanoseconds: bool = False
    has_more_columns: bool = False

    def fits(self, width: int, titles: str) -> bool:
        more = width - len(self.columns.split(","))
        return (more == 0 or (more > 0 and self.has_more_columns)) and bool(re.search(self.title, titles))


TUM, VINS = "time,x,y,z,qx,qy,qz,qw", "time,x,y,z,qw,qx,qy,qz"
_MATRIX = "r11,r12,r13,x,r21,r22,r23,y,r31,r32,r33,z"
_W_FIRST = r"wxyz|\b(q?_?)w[ ,;\t]+\1x[ ,;\t]+\1y\b|q0\W+q1"
HEADERLESS_POSES = (
    PoseFormat("time,qx,qy,qz,qw,x,y,z", r"timestamp\W+s\W+q\W+p\W+v\b", has_more_columns=True),  # OpenVINS
    PoseFormat(VINS, _W_FIRST),
    PoseFormat("time,qw,qx,qy,qz,x,y,z", _W_FIRST),
    PoseFormat(TUM),
    PoseFormat("time,qx,qy,qz,qw,x,y,z"),  # ARCore's logger
    PoseFormat(f"{VINS},vx,vy,vz", in_nanoseconds=True),
    PoseFormat(f"{VINS},vx,vy,vz,-,-,-,-,-,-", in_nanoseconds=True),  # EuRoC's ground truth
    PoseFormat(f"time,{_MATRIX}"),  # ARKit's logger
    PoseFormat(_MATRIX),  # KITTI
    PoseFormat("time,x,y,z"),
)

STRAY_SCANNER = {"timestamp", "ax", "ay", "az", "alphax", "alphay", "alphaz"}
"""Its `alpha` is the gyro. Its acceleration points down at rest, and is in g or, before 2025, in m/s²."""
OUR_OUTPUT = {"wx", "qw", "positioncovxx", "velocitycovzz", "state"}
POSES_IN_FOLDERS = {"odometry.csv": {"timestamp", "frame", "qw"}, "*vehicle_visual_odometry_0.csv": {"timestamp"}}
"""Stray Scanner's and ulog2csv's, each with names that its header has."""
MOTIVE_MEASURES = re.compile(r"\W*(rotation|position)\W+\1\W+\1", re.IGNORECASE)
"""The row of its header above that of the axes."""


def has_names(header: list[str], names: set[str]) -> bool:
    return names <= set(map(plain, header))


def motive_header(rows: list[list[str]]) -> list[str]:
    """From the rows of its header. Beside a rigid body, markers and bones get no names."""
    kinds = next((list(map(plain, row)) for row in rows if "rigidbody" in map(plain, row)), [])
    names = [f"{measure} {axis}".strip() for measure, axis in zip(*rows[-2:], strict=False)]
    return [name * (index < 2 or kinds[index : index + 1] in ([], ["rigidbody"])) for index, name in enumerate(names)]
