"""The names of the topics, relative to a node's namespace, and their quality of service."""

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

SET_POSE = "set_pose"
ODOMETRY = {"odom": "imu_velocity/odometry", "map": "imu_velocity/odometry/map"}
VELOCITY, STILLNESS, HEADING = "imu_velocity/velocity", "imu_velocity/stillness", "imu_velocity/heading"
FEATURES = "imu_velocity/velocity/features"
IS_MOVING, STATE = "imu_velocity/is_moving", "imu_velocity/state"
FUSED_IS_MOVING = "imu_velocity/_fused_is_moving"
"""From position_node to motion_node. The underscore hides it from ROS's tools."""
REPAIRS = "imu_velocity/_repairs"
"""From position_node to the other stages: the conventions that it has repaired, as JSON."""
PATH, MARKERS = "imu_velocity/path", "imu_velocity/markers"
JOIN, JOIN_SCALE = "imu_velocity/join", "imu_velocity/join/scale"
RESET = "imu_velocity/reset"
DIAGNOSTICS, CLOCK, TF, TF_STATIC = "/diagnostics", "/clock", "/tf", "/tf_static"

QUEUE_DEPTH = 2000
# A best-effort subscription hears both kinds of publisher, and a reliable publisher serves both kinds of subscriber.
SENSOR = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
STREAM = QoSProfile(depth=QUEUE_DEPTH)
NEWEST = QoSProfile(depth=1)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BRIEFLY_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL, lifespan=Duration(seconds=5))
ALL_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def frame_in(namespace: str, frame: str) -> str:
    return f"{namespace}/{frame}".lstrip("/")
