"""What shows in the visual tracker's own messages: that it is lost or frozen, or that it works in a plane."""

import math
from collections.abc import Sequence

import numpy as np

from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, array, scalar
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.settings import Config

POSITION, QUATERNION, VARIANCES, OWN_STAMP, STAMP, ROW_SIZE = 0, 3, 7, 13, 14, 15
"""A pose as a row of numbers. Its second stamp is on the IMU's clock, but for the offset that the filter estimates."""
SOUND, _FLAGGED, _STEPPED_UP, _STAYED_UP, _FROZEN = range(5)
_FAULTS = (None, "flagged lost", "variance stepped up", "variance stepped up", "frozen")

_FARTHEST, _ROUNDING = 1e8, 1e-6  # m
_STEP_FACTOR, _DOUBTFUL_VARIANCE, _HOPELESS_VARIANCE = 9.0, 0.09, 0.9  # 1, m², m²
_SECONDS_OF_DOUBT, _LONGEST_INTERVAL = 12.0, 1.0  # s
_MOVING, _TURNING = 0.05, 0.1  # m/s, rad/s
_MOVED, _TURNED, _MOTION_MEMORY = 0.3, math.radians(8), 5.0  # m, rad, s


def pose_rows(poses: Sequence[Pose]) -> Array:
    rows = np.zeros((len(poses), ROW_SIZE))
    rows[:, POSITION:QUATERNION] = [pose.position for pose in poses]
    rows[:, QUATERNION:VARIANCES] = [pose.orientation for pose in poses]
    rows[:, OWN_STAMP] = [pose.t for pose in poses]
    if stating := [index for index, pose in enumerate(poses) if pose.variances is not None]:
        rows[stating, VARIANCES:OWN_STAMP] = [poses[index].variances for index in stating]
    return rows


def is_flagged_lost(pose: Pose, lost_variance: float = 1000.0) -> bool:
    """Whether this one pose says that it is no pose. A huge variance on z, roll or pitch only says 'not measured'."""
    variance = 0.0 if pose.variances is None else _least(pose.variances.item(0), pose.variances.item(1))
    distance, length = math.hypot(*pose.position.tolist()), math.hypot(*pose.orientation.tolist())
    return _is_no_pose(pose.t, distance, length) or not variance < lost_variance


class PoseScreen(Struct):
    """Judges each pose with those before it."""

    lost_variance: float = scalar("m²")
    detects_variance_steps: float = scalar("switch")
    last_variance: float = scalar("m²")
    last_time: float = scalar("s", -math.inf)
    stepped_to: float = scalar("m²", math.inf)
    stepped_at: float = scalar("s")
    last_pose: Array = array(VARIANCES, "m, 1", math.nan)
    seen_at: float = scalar("s", -math.inf)
    is_frozen: float = scalar("switch")
    moved: float = scalar("m")  # surely, while it has been repeating itself
    turned: Array = array(3, "rad")

    def configure(self, config: Config) -> None:
        self.lost_variance, self.detects_variance_steps = config.lost_variance, config.detect_variance_steps

    def reported(self, fault: float, notices: Notices) -> str | None:
        """The words for what `find_fault` has returned."""
        if fault == _STAYED_UP:
            notices.warn(
                "visual_variance",
                f"The tracker's variance jumped to {self.stepped_to:.3g} m² and has stayed high, so it counts as lost. "
                "If its poses are good, set `detect_variance_steps` to false.",
            )
        return _FAULTS[int(fault)]


@jitable
def find_fault(screen: PoseScreen, pose: Array, speed: float, rate: Array) -> int:
    """Why the pose must not be used, if so. `speed` is the least that the IMU is sure of, and `rate` its turn rate."""
    t, variance = pose[OWN_STAMP], _least(pose[VARIANCES], pose[VARIANCES + 1])
    if _is_no_pose(t, _length(pose, POSITION, 3), quaternion_length(pose)) or not variance < screen.lost_variance:
        return _FLAGGED
    fault = _judge_variance(screen, t, variance) if screen.detects_variance_steps else SOUND
    return _FROZEN if fault == SOUND and _repeats_in_motion(screen, pose, speed, rate) else fault


@jitable
def forget_motion(screen: PoseScreen) -> None:
    screen.moved = screen.is_frozen = 0.0
    for i in range(3):
        screen.turned[i] = 0.0


@jitable
def quaternion_length(pose: Array) -> float:
    return _length(pose, QUATERNION, 4)


@jitable
def _is_no_pose(t: float, distance: float, quaternion_length: float) -> bool:
    return not (math.isfinite(t) and distance < _FARTHEST and 0.5 < quaternion_length < 2)


@jitable
def _judge_variance(screen: PoseScreen, t: float, variance: float) -> int:
    """Only a step from one pose to the next counts: some healthy trackers let their variance grow without bound."""
    before = screen.last_variance if abs(t - screen.last_time) < _LONGEST_INTERVAL else 0.0
    screen.last_variance, screen.last_time = variance, t
    if variance >= _DOUBTFUL_VARIANCE and 0 < before * _STEP_FACTOR < variance:
        screen.stepped_to, screen.stepped_at = variance, t
    elif variance < min(screen.stepped_to / 2, _HOPELESS_VARIANCE):
        screen.stepped_to = math.inf
    if screen.stepped_to == math.inf:
        return SOUND
    if abs(t - screen.stepped_at) <= _SECONDS_OF_DOUBT:
        return _STEPPED_UP
    return SOUND if variance < _HOPELESS_VARIANCE else _STAYED_UP  # A T265 can go on well at its medium confidence.


@jitable
def _repeats_in_motion(screen: PoseScreen, pose: Array, speed: float, rate: Array) -> bool:
    """A parked robot's odometry repeats itself too. It is frozen only while we surely move, or once we have."""
    dt, screen.seen_at = min(abs(pose[OWN_STAMP] - screen.seen_at), _LONGEST_INTERVAL), pose[OWN_STAMP]
    is_same = True
    for i in range(VARIANCES):
        is_same, screen.last_pose[i] = is_same and pose[i] == screen.last_pose[i], pose[i]
    if not is_same:
        forget_motion(screen)
        return False
    is_moving = speed > _MOVING or _length(rate, 0, 3) > _TURNING
    kept = 1.0 if is_moving else math.exp(-dt / _MOTION_MEMORY)
    screen.moved = kept * screen.moved + speed * dt
    for i in range(3):
        screen.turned[i] = kept * screen.turned[i] + rate[i] * dt
    if screen.moved > _MOVED or _length(screen.turned, 0, 3) > _TURNED:
        screen.is_frozen = 1.0
    return screen.is_frozen != 0 or is_moving


class Planarity(Struct):
    """A planar tracker's poses have one height, and no roll or pitch. Any may start so: it must have moved too."""

    is_planar: float = scalar("switch")
    is_spatial: float = scalar("switch")
    first_pose: Array = array(VARIANCES, "the tracker's unit, 1", math.nan)

    @property
    def height(self) -> float | None:
        """In the tracker's own unit."""
        return self.first_pose.item(2) if self.is_planar else None


@jitable
def changes_planarity(p: Planarity, pose: Array) -> bool:
    if p.is_spatial:
        return False
    was_planar, is_first, has_moved = p.is_planar, math.isnan(p.first_pose[0]), pose[0] != 0 or pose[1] != 0
    for i in range(VARIANCES):
        p.first_pose[i] = pose[i] if is_first else p.first_pose[i]
        has_moved = has_moved or pose[i] != p.first_pose[i]
    if max(abs(pose[2] - p.first_pose[2]), abs(pose[QUATERNION]), abs(pose[QUATERNION + 1])) > _ROUNDING:
        p.is_spatial, p.is_planar = 1.0, 0.0
    elif has_moved:
        p.is_planar = 1.0
    return p.is_planar != was_planar


@jitable
def _least(first: float, second: float) -> float:
    """Python and numba differ in what `min` makes of NaN."""
    return second if second < first else first


@jitable
def _length(values: Array, first: int, count: int) -> float:
    total = 0.0
    for i in range(first, first + count):
        total += float(values[i]) * float(values[i])
    return math.sqrt(total)
