"""The two nodes that publish the pose: with the three stages inside, or hearing them."""

import json
import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import Estimates
from imu_velocity_ros.fusion.profile_keeper import outcome
from imu_velocity_ros.io.transforms import VIEW_FRAME
from imu_velocity_ros.methods.stages import DeferredStages, Stages
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.compiling import reporting_compilation
from imu_velocity_ros.nodes.declared_pose import in_map
from imu_velocity_ros.nodes.frames import Frames, Heard
from imu_velocity_ros.nodes.inbox import is_configured
from imu_velocity_ros.nodes.is_moving import PositionNodeOutput
from imu_velocity_ros.nodes.parameters import follow_changes
from imu_velocity_ros.nodes.pose_output import PoseOutput
from imu_velocity_ros.nodes.profile_saver import ProfileSaver
from imu_velocity_ros.nodes.sensor_messages import read_pose
from imu_velocity_ros.nodes.stage_topics import (
    FEATURES,
    HEADING,
    STILLNESS,
    VELOCITY,
    Latch,
    RemoteStages,
    StageInput,
    StageOutput,
    VelocityOutput,
)
from imu_velocity_ros.nodes.tf import Tf, TFMessage
from imu_velocity_ros.nodes.twist_input import TwistSubscription
from imu_velocity_ros.nodes.visual_input import open_visual
from imu_velocity_ros.rotations import composed, inverted
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import LIVE_SETTINGS
from imu_velocity_ros.state import State, States
from imu_velocity_ros.tracker import Tracker
from imu_velocity_ros.visual.screening import is_flagged_lost

_USUAL_STEP, _LONGEST_STEP, _SHORTEST_SILENCE = 0.01, 0.5, 0.15  # s
_TWO_SOURCES = "Two sources publish on the visual tracker's topic, and one is left out. Give each a topic of its own."

_NO_AID_YET = "`publish_when_lost` is off, so no odometry is published until a pose or a twist is used."


class PoseNode(ImuNode):
    _is_moving: Latch | PositionNodeOutput

    def __init__(self, name: str, stages: Stages) -> None:
        super().__init__(name, LIVE_SETTINGS)
        self._stages, self._last_t, self._newest_t = stages, 0.0, math.nan
        self._has_heard_aid, self._answered_at, self._carried_at = False, math.inf, -math.inf
        # This compiles or loads the whole filter, so that no message has to wait for it.
        with reporting_compilation(self, self.reporter):
            self.tracker = Tracker(self.config, stages=stages)
        self.notices = self.tracker.notices
        self._profile = ProfileSaver(self.tracker) if self.config.profile else None

    def connect(self) -> None:
        self._tf = Tf(self.inboxes) if TFMessage else None
        self._frames = Frames(self.tracker, self._tf.tree if self._tf else None)
        self._output = PoseOutput(self, self._frames, self._tf)
        self._visual = open_visual(self, self._tf)
        self._twist = TwistSubscription(self.inboxes, self.config.twist_topic)
        if any(self._is_named(setting) for setting in ("visual_topic", "twist_topic")):
            self.tracker.expect_aid()
        self._visual.tick()
        self._twist.tick()
        self.inboxes.open(PoseWithCovarianceStamped, topics.SET_POSE, self._on_set_pose)
        self.create_service(Trigger, topics.RESET, self._on_reset)
        follow_changes(self, self._reconfigure)

    def on_imu(self, block: ImuBlock) -> None:
        self._take_aids(block.t.item(0), 0.0 if self._frames.odom else self._seconds_in(block))
        states, self._newest_t = self.tracker.add_imu_block(block), block.t.item(-1)
        if len(states.rows):
            self._answered_at = time.monotonic()
        self._publish(states, -1 if self.imu.backlog.is_overloaded else 0)

    def without_imu(self) -> None:
        """The stamps decide whether the IMU is missed. The wall clock only spares us asking between its samples."""
        is_silent = time.monotonic() - self._answered_at > _SHORTEST_SILENCE
        if is_silent and self._take_aids(self._newest_t, 0.0) and len(states := self.tracker.carry_on()):
            self._carried_at = time.monotonic()
            self._publish(states, 0)

    @property
    def is_carried(self) -> bool:
        return self.tracker.is_without_imu and time.monotonic() - self._carried_at < self.config.imu_timeout

    @property
    def has_work(self) -> bool:
        return self._stages.has_work

    def work_ahead(self) -> None:
        self._stages.work_ahead()

    def tick(self) -> None:
        super().tick()
        self._visual.tick()
        self._twist.tick()
        if self._frames.odom:
            self._see_frames(0.0)
        self._frames.update()
        if self._tf:
            self._tf.tick()
        self._output.tick()
        if self._profile:
            self._profile.tick(self._newest_t)

    def missing(self) -> dict[str, str]:
        missing = super().missing() | self._visual.missing() | self._twist.missing()
        if self.is_carried:
            missing[self.imu.topic] = f"The IMU has stopped on {self.imu.topic}: going on with the poses or the twist."
        # The status is slow to make, so it is read only once there has been cause.
        if "visual_two_sources" in self.notices.given and self.tracker.status().get("tracker_sources") == 2:
            missing["A single source of poses"] = _TWO_SOURCES
        if self.has_failed:
            missing["The pose"] = self._why_lost()
        if self._output.state.value and not (self.config.publish_when_lost or self._output.has_had_aid):
            is_unnamed = not (self._visual.is_expected or self._is_named("twist_topic"))
            missing["The odometry"] = _NO_AID_YET + " Set `visual_topic` or `twist_topic`." * is_unnamed
        return missing

    @property
    def has_failed(self) -> bool:
        return self._output.is_lost

    def status(self) -> dict[str, float | str]:
        return self.tracker.status() | {"state": self._output.state.value or "waiting for the IMU"}

    def finish(self) -> None:
        if self._profile and self._output.state.value:
            self.get_logger().info(outcome(self._profile.finish(), self._profile.path))
        super().finish()

    def _take_aids(self, imu_stamp: float, seconds: float) -> bool:
        """Before that many seconds of samples are filtered. False if there were none."""
        if self._frames.odom and not (self._visual.waiting or self._twist.waiting):
            return False
        self._see_frames(seconds)
        twists, poses = self._twist.take(imu_stamp), self._visual.take()
        for twist in twists:
            self.tracker.add_twist(twist)
        for pose in poses:
            self.tracker.add_pose(pose)
            self._output.trail.add_visual(self.tracker.conventions.converted_pose(pose))
        if (twists or poses) and not self._has_heard_aid:  # So that it is still expected after a reset.
            self._has_heard_aid = True
            self.tracker.expect_aid()
        return bool(twists or poses)

    def _see_frames(self, seconds: float) -> None:
        heard = Heard(self.imu.frame or "imu", self._visual.frames, self._twist.frames, self._visual.is_expected)
        self._frames.see(heard, seconds)

    def _publish(self, states: States, first: int) -> None:
        is_without_imu = self.tracker.is_without_imu
        for index in range(len(states.rows))[first:]:
            self._output.publish(State(states.rows[index]), is_without_imu)
        self._output.has_had_aid = self._output.has_had_aid or self.tracker.has_had_aid
        if (is_moving := self.tracker.is_moving) is not None:
            self._is_moving.set(is_moving)

    def _is_named(self, setting: str) -> bool:
        topic = getattr(self.config, setting)
        return bool(topic) and is_configured(self, setting, topic)

    def _why_lost(self) -> str:
        config = self.config
        cause = {
            "max_dropout": f"The dropout has passed `max_dropout` ({config.max_dropout:g} s)",
            "max_drift": f"The error may have passed `max_drift` ({config.max_drift:g} m)",
        }.get(self.tracker.lost_by, "The IMU disagrees with the visual tracker, and cannot carry its pose")
        lack = "" if self._output.has_had_aid else ", and no pose or twist has been used since the start or the reset"
        advice = "do not rely on the pose" if config.publish_when_lost else "no odometry is published"
        return f"{cause}{lack}: {advice}."

    def _seconds_in(self, block: ImuBlock) -> float:
        """A leap of the stamps counts as one sample, and so do stamps that stand still."""
        steps, self._last_t = np.diff(block.t, prepend=self._last_t), block.t.item(-1)
        return float(np.where((steps > 0) & (steps < _LONGEST_STEP), steps, _USUAL_STEP).sum())

    def _reconfigure(self, changes: dict[str, Any]) -> None:
        self.tracker.reconfigure(**changes)
        self.config = self.tracker.config
        self._output.reconfigure()

    def _on_set_pose(self, data: bytes) -> None:
        pose, frame, _ = read_pose(data, PoseWithCovarianceStamped)
        declared, other = np.r_[pose.position, pose.orientation], self._frames.child_from_map_child()
        if not is_flagged_lost(replace(pose, variances=None)):  # Otherwise the tracker refuses it.
            view = topics.frame_in(self.get_namespace(), VIEW_FRAME)
            declared = in_map(declared, frame, self._frames, self._output.newest, view)
            declared = declared if other is None else composed(declared, inverted(other))
        self.tracker.set_pose(declared[:3], declared[3:])
        self._frames.place()

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self.tracker.reset()
        except ImuVelocityError as error:  # A model or the profile has changed on disk.
            return Trigger.Response(success=False, message=str(error))
        self._frames.restart()
        self._output.restart()
        self.get_logger().info("Reset.")
        return Trigger.Response(success=True, message="The pose and what was learned are forgotten.")


class TrackerNode(PoseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name, DeferredStages(self._publish_estimates))

    def connect(self) -> None:
        self._motions, self._headings = StageOutput(self, STILLNESS), StageOutput(self, HEADING)
        self._velocities, self._is_moving = VelocityOutput(self), Latch(self, Bool, topics.IS_MOVING)
        super().connect()

    def _publish_estimates(self, estimates: Estimates) -> None:
        self._motions.publish(estimates.motions, estimates.stamp_offset)
        self._headings.publish(estimates.headings, estimates.stamp_offset)
        self._velocities.publish(estimates.velocities, estimates.stamp_offset)


class PositionNode(PoseNode):
    def __init__(self, name: str) -> None:
        self._remote = RemoteStages()
        super().__init__(name, self._remote)

    def connect(self) -> None:
        self._remote.motions = StageInput(self, STILLNESS, is_expected=self.config.motion != "inertial")
        self._remote.velocities = StageInput(self, VELOCITY, is_expected=self.config.velocity != "inertial")
        self._remote.features = StageInput(self, FEATURES, is_expected=False)
        self._is_moving = self._verdicts = PositionNodeOutput(self)
        self._repairs = Latch(self, String, topics.REPAIRS)
        super().connect()

    def tick(self) -> None:
        super().tick()
        self._verdicts.tick()
        self._repairs.set(json.dumps(self.tracker.repairs))

    def missing(self) -> dict[str, str]:
        return super().missing() | self._remote.motions.missing() | self._remote.velocities.missing()
