"""Opens a recording, whatever it is stored in."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.files import is_bag
from imu_velocity_ros.io.bags.source import bag_poses, bag_source
from imu_velocity_ros.io.bags.topics import choose_imu, choose_poses, find_topic
from imu_velocity_ros.io.chunks import Chunk, Source
from imu_velocity_ros.io.pose_feed import with_poses
from imu_velocity_ros.io.tables.folder import open_folder
from imu_velocity_ros.io.tables.imu import open_table
from imu_velocity_ros.io.tables.poses import PoseTable
from imu_velocity_ros.io.transforms import frame_name
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.settings import Config

__all__ = ["Chunk", "Source", "open_source", "read_poses"]

NO_POSES = "none"


def open_source(
    path: Path | str,
    *,
    visual: str | None = None,
    imu_topic: str | None = None,
    notices: Notices,
    config: Config | None = None,
) -> Source:
    """`visual` is a file, a topic or "none". Without it, a bag's only pose topic is used."""
    path, config = Path(path), config or Config()
    pose_file = _pose_file(path, visual) if visual and visual != NO_POSES else None
    if is_bag(path):
        bag = Bag(path, notices)
        imu = choose_imu(bag, imu_topic, config, notices)
        if pose_file and visual and (find_topic(bag, visual) or not (pose_file.exists() or pose_file.suffix)):
            pose_file = None
        topic = None if pose_file or visual == NO_POSES else choose_poses(bag, visual, config, notices)
        source = bag_source(bag, imu, topic, notices)
    elif imu_topic or config.other_imu_topics:
        option = "--imu-topic" if imu_topic else "`other_imu_topics`"
        raise ImuVelocityError(f"{path} is not a bag, so it has no topics. Leave out {option}.")
    else:
        source = (open_folder if path.is_dir() else open_table)(path, config, notices)
    source.body_frame = frame_name(config.body_frame) or source.body_frame
    return _with_pose_file(source, pose_file, notices) if pose_file else source


def read_poses(path: Path | str, topic: str | None = None, notices: Notices | None = None) -> list[Pose]:
    """All poses of a trajectory file, or of a bag's topic, as they were published."""
    return list(_pose_reader(Path(path), topic, notices or Notices())())


def _pose_file(recording: Path, visual: str) -> Path:
    """A bare name may also be that of a file in the recording's folder."""
    inside = recording / visual
    return inside if not Path(visual).exists() and inside.is_file() else Path(visual)


def _pose_reader(path: Path, topic: str | None, notices: Notices) -> Callable[[], Iterator[Pose]]:
    if not is_bag(path):
        return PoseTable(path, notices).poses
    bag = Bag(path, notices)
    chosen = choose_poses(bag, topic, Config(), notices)
    if chosen is None:
        raise ImuVelocityError(f"{path} has no pose topic. Give a bag with Odometry or PoseStamped, or a TUM file.")
    return lambda: bag_poses(bag, chosen, notices)


def _with_pose_file(source: Source, path: Path, notices: Notices) -> Source:
    poses = _pose_reader(path, None, notices)
    return replace(
        source,
        chunks=lambda: with_poses(source.chunks(), poses, path, notices),
        files=[*source.files, path],
        has_poses=True,
    )
