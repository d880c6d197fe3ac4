"""What the frames are called, and how they are mounted on each other."""

from rclpy.serialization import deserialize_message

from imu_velocity_ros.io.transforms import StaticTransforms, frame_name
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.inbox import Inboxes
from imu_velocity_ros.nodes.tf import TFMessage, transform_from
from imu_velocity_ros.settings import Config
from imu_velocity_ros.tracker import Tracker

UNNAMED_BODY = "tracked_body"
_TICKS_TO_HEAR_TF = 30


class Frames:
    def __init__(self, inboxes: Inboxes, config: Config, tracker: Tracker) -> None:
        self._notices, self._config, self._tracker = inboxes.notices, config, tracker
        self._static = StaticTransforms()
        self._seen: tuple[str, tuple[str, str] | None, str] | None = None
        self._ticks_without_base = 0
        self._lacks_base = False
        self.odom = frame_name(config.odom_frame)
        self.map = self.child = ""
        if TFMessage is not None:
            inboxes.open(TFMessage, topics.TF_STATIC, self._on_static, topics.ALL_LATCHED)

    def see(self, imu_frame: str, tracker_frames: tuple[str, str] | None, twist_frame: str) -> None:
        """The names in the latest messages."""
        if (imu_frame, tracker_frames, twist_frame) != self._seen:
            self._seen = (imu_frame, tracker_frames, twist_frame)
            if (imu_from_twist := self._static.lookup(imu_frame or "imu", twist_frame)) is not None:
                self._tracker.set_twist_frame(imu_from_twist)
            self._resolve(imu_frame or "imu", tracker_frames)

    def look_again(self) -> None:
        self._seen = None

    def tick(self) -> None:
        self._ticks_without_base = self._ticks_without_base + 1 if self._lacks_base else 0
        if self._ticks_without_base == _TICKS_TO_HEAR_TF:
            self._notices.warn(
                "base_frame",
                f"/tf_static does not link {self._config.base_frame} to the IMU, so the pose is that of {self.child}. "
                "Publish that transform (it needs tf2_msgs), or set `imu_from_base`.",
            )

    def _resolve(self, imu: str, tracker_frames: tuple[str, str] | None) -> None:
        config = self._config
        world, child = tracker_frames or ("", "")
        # VINS-Fusion names its world as the child frame too.
        body = frame_name(config.body_frame) or (child if child != world else "")
        base = frame_name(config.base_frame)
        imu_from_body = self._static.lookup(imu, body)
        imu_from_base = self._static.lookup(imu, base)
        self._tracker.set_mounting(imu_from_body, imu_from_base)

        has_body = tracker_frames is not None or imu_from_body is not None or bool(config.imu_from_body)
        has_base = imu_from_base is not None or bool(config.imu_from_base)
        self.child = (base or "base_link") if has_base else (body or UNNAMED_BODY) if has_body else imu
        self.map = frame_name(config.map_frame) or world or "map"
        self._lacks_base = bool(base) and self.child != base
        if self.child == UNNAMED_BODY:
            self._notices.inform("body_frame", f"The tracker names no body: it is `{UNNAMED_BODY}`. Set `body_frame`.")
        if self.map == self.odom:
            self._notices.warn(
                "odom_frame",
                f"The tracker's frame and our smooth frame are both called `{self.odom}`, yet they differ. "
                "Set `odom_frame` to another name.",
            )

    def _on_static(self, data: bytes) -> None:
        for edge in deserialize_message(data, TFMessage).transforms:
            self._static.add(edge.header.frame_id, edge.child_frame_id, transform_from(edge))
        self.look_again()
