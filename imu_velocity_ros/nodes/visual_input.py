"""From the visual tracker's topic, whatever its type, or from TF, to raw poses."""

from collections import deque

from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tf_poses import TfChoice, TfPoses, names_tf
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.any_type import AnyTypeInbox
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.frames import Names
from imu_velocity_ros.nodes.inbox import FIRST_MESSAGE_SECONDS, SILENCE_SECONDS
from imu_velocity_ros.nodes.sensor_messages import read_pose
from imu_velocity_ros.nodes.tf import NO_TF, Tf
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.visual.screening import is_flagged_lost

KINDS = (Odometry, PoseStamped, PoseWithCovarianceStamped, TransformStamped, PointStamped)


class VisualSubscription:
    def __init__(self) -> None:
        self.waiting: deque[Pose] = deque(maxlen=topics.QUEUE_DEPTH)
        self.frames: Names | None = None
        """The tracker's, once it has been heard."""

    @property
    def is_expected(self) -> bool:
        return True

    def take(self) -> list[Pose]:
        poses = list(self.waiting)
        self.waiting.clear()
        return poses

    def tick(self) -> None:
        pass

    def missing(self) -> dict[str, str]:
        raise NotImplementedError


class TopicInput(VisualSubscription):
    def __init__(self, node: ImuNode) -> None:
        super().__init__()
        self._inbox = AnyTypeInbox(node.inboxes, "visual_topic", node.config.visual_topic, KINDS, self._on_message)

    @property
    def is_expected(self) -> bool:
        return self._inbox.is_expected

    def tick(self) -> None:
        self._inbox.tick()

    def missing(self) -> dict[str, str]:
        topic = self._inbox.topic
        return {topic: _silence_on(topic)} if self._inbox.has_fallen_silent else self._inbox.unheard()

    def _on_message(self, data: bytes, kind: type) -> None:
        pose, frame, child_frame = read_pose(data, kind)
        self.waiting.append(pose)
        # A lost tracker may send an empty message, which must not name the frames.
        if frame or (self.frames is None and not is_flagged_lost(pose)):
            self.frames = Names(frame, child_frame)


class TfInput(VisualSubscription):
    def __init__(self, node: ImuNode, tf: Tf) -> None:
        super().__init__()
        self._node, self._tree = node, tf.tree
        self._poses = TfPoses(TfChoice.parse(node.config.visual_topic, node.config), tf.tree)
        self._silence = node.inboxes.watch()
        tf.watch(self._poses.choice.topic, self._on_change)

    def missing(self) -> dict[str, str]:
        choice, silence = self._poses.choice, self._silence
        if silence.quiet_seconds < (SILENCE_SECONDS if silence.heard else FIRST_MESSAGE_SECONDS):
            return {}
        text = _silence_on(choice.topic) if silence.heard else f"`visual_topic`: {choice.lack_in(self._tree)}"
        return {f"The tracker on {choice.topic}": text}

    def _on_change(self) -> None:
        if pose := self._poses.take(self._node.imu.frame):
            self.waiting.append(pose)
            self._silence.heard += 1
            self.frames = Names(self._poses.choice.world, self._poses.body)


def open_visual(node: ImuNode, tf: Tf | None) -> VisualSubscription:
    if not names_tf(node.config.visual_topic):
        return TopicInput(node)
    if tf is None:
        raise ImuVelocityError(f"`visual_topic` is {node.config.visual_topic}, but {NO_TF}")
    return TfInput(node, tf)


def _silence_on(topic: str) -> str:
    return f"The visual tracker is silent on {topic}: going on without it."
