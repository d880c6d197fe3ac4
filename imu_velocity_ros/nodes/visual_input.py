"""From the visual tracker's topic, whatever its type, to raw poses."""

from collections import deque

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.inbox import Inbox, Inboxes
from imu_velocity_ros.nodes.sensor_messages import read_pose
from imu_velocity_ros.samples import Pose

KINDS: dict[str, type] = {
    "nav_msgs/msg/Odometry": Odometry,
    "geometry_msgs/msg/PoseStamped": PoseStamped,
    "geometry_msgs/msg/PoseWithCovarianceStamped": PoseWithCovarianceStamped,
}
_SILENCE_SECONDS = 1.0


class VisualInput:
    def __init__(self, inboxes: Inboxes, topic: str) -> None:
        self._inboxes, self._name = inboxes, topic
        self._topic = inboxes.node.resolve_topic_name(topic)
        self._inbox: Inbox | None = None
        self._kind: type = Odometry
        self._heard_since_tick = False
        self._waiting: deque[Pose] = deque(maxlen=topics.QUEUE_DEPTH)
        self.frames: tuple[str, str] | None = None
        """The tracker's frame and child frame, once it has been heard."""

    def take(self) -> list[Pose]:
        poses = list(self._waiting)
        self._waiting.clear()
        return poses

    def tick(self) -> None:
        """Follows the publisher's type, also when a tracker is replaced by another."""
        if self._heard_since_tick:
            self._heard_since_tick = False
            return
        offered = [info.topic_type for info in self._inboxes.node.get_publishers_info_by_topic(self._topic)]
        usable = [KINDS[name] for name in offered if name in KINDS]
        if offered and not usable:
            self._inboxes.notices.warn(
                "visual_type", f"{self._topic} is a {offered[0]}. Set `visual_topic` to one of {', '.join(KINDS)}."
            )
        if not usable or (self._inbox is not None and self._kind in usable):
            return
        if self._inbox is not None:
            # The executor lets go of it by the next tick. Until then, DDS refuses another type on the topic.
            self._inboxes.close(self._inbox)
            self._inbox = None
            return
        self._kind = usable[0]
        self._inbox = self._inboxes.open(self._kind, self._name, self._on_message)
        kind = self._kind.__name__
        self._inboxes.notices.inform(f"visual_{kind}", f"Listening to {self._topic}, of type {kind}.")

    def missing(self) -> dict[str, str]:
        if self.frames is None or self._inbox is None or self._inbox.quiet_seconds < _SILENCE_SECONDS:
            return {}
        return {self._topic: f"The visual tracker is silent on {self._topic}: the IMU carries the pose."}

    def _on_message(self, data: bytes) -> None:
        pose, frame, child_frame = read_pose(data, self._kind)
        self._waiting.append(pose)
        self._heard_since_tick = True
        # A lost tracker may send an empty message, which must not rename the frames.
        if frame or self.frames is None:
            self.frames = (frame, child_frame)
