"""The motion, heading and velocity stages, each as a node of its own."""

import json

from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from imu_velocity_ros.imu.front_end import FrontEnd
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.heading import make_heading
from imu_velocity_ros.methods.motion import make_motion
from imu_velocity_ros.methods.velocity import make_velocity
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.is_moving import MotionNodeOutput
from imu_velocity_ros.nodes.stage_topics import (
    HEADING,
    STILLNESS,
    StageInput,
    StageOutput,
    VelocityOutput,
)
from imu_velocity_ros.samples import ImuBlock, LevelledImu


class StageNode(ImuNode):
    """Levels the IMU for itself, so that it needs no other node."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._front_end = FrontEnd(self.config, self.notices)
        self._stage_context = Context(self.config, self.notices)
        self.start(self._stage_context)

    def listen(self) -> None:
        super().listen()
        self.inboxes.open(String, topics.REPAIRS, self._on_repairs, topics.LATCHED)

    def start(self, context: Context) -> None:
        raise NotImplementedError

    def step(self, imu: LevelledImu, stamp_offset: float) -> None:
        raise NotImplementedError

    def on_imu(self, block: ImuBlock) -> None:
        for imu in self._front_end.update(block):
            if imu.restarted:
                self._stage_context.forget_motion()
                self.start(self._stage_context)
            if imu.levelled is not None:
                self.step(imu.levelled, imu.stamp_offset)

    def status(self) -> dict[str, float | str]:
        return self._front_end.status()

    def _on_repairs(self, data: bytes) -> None:
        self._front_end.reread(json.loads(deserialize_message(data, String).data))


class MotionNode(StageNode):
    def start(self, context: Context) -> None:
        self._method = make_motion(context)

    def connect(self) -> None:
        self._output, self._is_moving = StageOutput(self, STILLNESS), MotionNodeOutput(self)

    def step(self, imu: LevelledImu, stamp_offset: float) -> None:
        estimates = self._method.update(imu)
        self._output.publish(estimates, stamp_offset)
        self._is_moving.publish(estimates)

    def tick(self) -> None:
        super().tick()
        self._is_moving.tick()


class HeadingNode(StageNode):
    def start(self, context: Context) -> None:
        self._method = make_heading(context)

    def connect(self) -> None:
        self._output = StageOutput(self, HEADING)

    def step(self, imu: LevelledImu, stamp_offset: float) -> None:
        self._output.publish(self._method.update(imu), stamp_offset)


class VelocityNode(StageNode):
    def start(self, context: Context) -> None:
        self._method = make_velocity(context)

    def connect(self) -> None:
        self._output = VelocityOutput(self)
        self._headings = StageInput(self, HEADING, is_expected=False)

    def step(self, imu: LevelledImu, stamp_offset: float) -> None:
        headings = self._headings.take_for_step(imu.t[-1], stamp_offset)
        self._output.publish(self._method.update(imu, headings), stamp_offset)

    def missing(self) -> dict[str, str]:
        return super().missing() | self._headings.missing()
