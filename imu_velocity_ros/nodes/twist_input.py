"""From the topic of the robot's own speed, whatever its type, to raw twists."""

from collections import deque

from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry

from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.any_type import AnyTypeInbox
from imu_velocity_ros.nodes.frames import Names
from imu_velocity_ros.nodes.inbox import Inboxes
from imu_velocity_ros.nodes.sensor_messages import read_twist
from imu_velocity_ros.samples import Twist

KINDS = (Odometry, TwistStamped, TwistWithCovarianceStamped)


class TwistSubscription:
    """With an empty topic, it hears nothing."""

    def __init__(self, inboxes: Inboxes, topic: str) -> None:
        self._inbox = AnyTypeInbox(inboxes, "twist_topic", topic, KINDS, self._on_message) if topic else None
        self.waiting: deque[Twist] = deque(maxlen=topics.QUEUE_DEPTH)
        self.frames = Names("", "")

    def take(self, newest_imu_stamp: float) -> list[Twist]:
        twists = list(self.waiting)
        self.waiting.clear()
        for twist in twists:
            twist.t = twist.t or newest_imu_stamp  # Some base drivers stamp nothing.
        return twists

    def tick(self) -> None:
        if self._inbox:
            self._inbox.tick()

    def missing(self) -> dict[str, str]:
        if not (self._inbox and self._inbox.has_fallen_silent):
            return self._inbox.unheard() if self._inbox else {}
        return {
            f"The twist on {self._inbox.topic}": f"The twist is silent on {self._inbox.topic}: going on without it."
        }

    def _on_message(self, data: bytes, kind: type) -> None:
        twist, world, frame = read_twist(data, kind)
        self.waiting.append(twist)
        self.frames = Names(world, frame) if frame else self.frames
