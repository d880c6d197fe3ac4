"""From the visual tracker's topic, whatever its type, to raw poses."""

from collections import deque

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.any_type import AnyTypeInbox
from imu_velocity_ros.nodes.inbox import Inboxes
from imu_velocity_ros.nodes.sensor_messages import read_pose
from imu_velocity_ros.samples import Pose

KINDS = (Odometry, PoseStamped, PoseWithCovarianceStamped)


class VisualInput:
    def __init__(self, inboxes: Inboxes, topic: str) -> None:
        self._inbox = AnyTypeInbox(inboxes, "visual_topic", topic, KINDS, self._on_message)
        self._waiting: deque[Pose] = deque(maxlen=topics.QUEUE_DEPTH)
        self.frames: tuple[str, str] | None = None
        """The tracker's frame and child frame, once it has been heard."""

    def take(self) -> list[Pose]:
        poses = list(self._waiting)
        self._waiting.clear()
        return poses

    def tick(self) -> None:
        self._inbox.tick()

    def missing(self) -> dict[str, str]:
        topic = self._inbox.topic
        is_silent = self._inbox.has_fallen_silent
        return {topic: f"The visual tracker is silent on {topic}: the IMU carries the pose."} if is_silent else {}

    def _on_message(self, data: bytes, kind: type) -> None:
        pose, frame, child_frame = read_pose(data, kind)
        self._waiting.append(pose)
        # A lost tracker may send an empty message, which must not rename the frames.
        if frame or self.frames is None:
            self.frames = (frame, child_frame)
