"""The poses of a tracker that publishes only TF. Its topic is named `/tf`, or as evo does: `/tf:map.base_link`."""

import math
from dataclasses import dataclass

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.transforms import BASE_FRAMES, TransformTree, frame_name
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.settings import Config

_OLDEST_CORRECTION, _LONGEST_DISORDER = 1.0, 1.0  # s


def names_tf(choice: str) -> bool:
    return choice.strip().partition(":")[0].rpartition("/")[2] == "tf"


@dataclass(frozen=True)
class TfChoice:
    topic: str
    world: str
    body: str
    """Empty: the robot's base, or else the IMU."""

    @classmethod
    def parse(cls, choice: str, config: Config) -> "TfChoice":
        topic, colon, frames = choice.strip().partition(":")
        world, _, body = map(frame_name, frames.partition("."))
        if colon and not (world and body):
            raise ImuVelocityError(f"{choice} does not name two frames. Write them as {topic}:map.base_link.")
        body = body or frame_name(config.body_frame or config.base_frame)
        return cls(topic, world or frame_name(config.map_frame) or "map", body)

    def lack_in(self, tree: TransformTree) -> str:
        return (
            f"{self.topic} does not link {self.world} to {self.body or BASE_FRAMES[0]}. Name the tracker's frames, "
            f"as in {self.topic}:odom.base_link. Moving edges found: {tree.moving_edges()}."
        )


class TfPoses:
    """A pose for each new stamp of the moving edge that is nearest to the body, such as odom → base_link.

    The edges above it are corrections, which slam_toolbox and AMCL stamp ahead, so their newest values are taken.
    When one of them stops, the tracker is lost.
    """

    def __init__(self, choice: TfChoice, tree: TransformTree) -> None:
        self.choice, self.body, self._tree = choice, choice.body, tree
        self._t = -math.inf
        tree.worlds.add(choice.world)

    def take(self, imu_frame: str) -> Pose | None:
        """After each message that the tree has taken in."""
        tree, world = self._tree, self.choice.world
        if not self.body:
            self.body = next((frame for frame in (*BASE_FRAMES, imu_frame) if tree.chain(world, frame) is not None), "")
        if (chain := tree.chain(world, self.body)) is None:
            return None
        stamps = [edge.t for edge in chain.edges if edge.t is not None and not tree.is_fixed(edge)]
        if not stamps or -_LONGEST_DISORDER < stamps[0] - self._t <= 0 or min(stamps) < stamps[0] - _OLDEST_CORRECTION:
            return None
        self._t, pose = stamps[0], chain.pose()
        return Pose(self._t, pose[:3], pose[3:])
