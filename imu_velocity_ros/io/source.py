"""Opens a recording, whatever it is stored in."""

from dataclasses import replace
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.files import is_bag
from imu_velocity_ros.io.bags.source import bag_poses, bag_source
from imu_velocity_ros.io.bags.topics import choose_imu, choose_poses, find_topic
from imu_velocity_ros.io.chunks import Chunk, Source
from imu_velocity_ros.io.pose_feed import PoseFeed, PoseReader, clock_goes_back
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
    source, pose_file = _open(path, visual, imu_topic, config, notices)
    source.body_frame = frame_name(config.body_frame) or source.body_frame
    if pose_file is None:
        return source
    if is_bag(pose_file):
        poses = _bag_pose_reader(pose_file, None, notices)
    else:
        table = PoseTable(pose_file, notices)
        # Stamps that go back are disorder, unless the IMU's do so too: then the clock of both did.
        keep_order = table.is_sorted or clock_goes_back(_open(path, visual, imu_topic, config, Notices())[0].chunks())
        poses = table.in_file_order if keep_order else table.in_time_order
    return replace(
        source,
        chunks=lambda: PoseFeed(poses, config.clock_offset).deal(source.chunks(), pose_file, notices),
        files=[*source.files, pose_file],
        has_poses=True,
    )


def read_poses(path: Path | str, topic: str | None = None, notices: Notices | None = None) -> list[Pose]:
    """All poses of a trajectory file, or of a bag's topic, with their faults."""
    path, notices = Path(path), notices or Notices()
    return list(_bag_pose_reader(path, topic, notices)() if is_bag(path) else PoseTable(path, notices).in_time_order())


def _open(
    path: Path, visual: str | None, imu_topic: str | None, config: Config, notices: Notices
) -> tuple[Source, Path | None]:
    """The recording itself, and the file that `visual` names, if it does."""
    pose_file = _pose_file(path, visual) if visual and visual != NO_POSES else None
    if not is_bag(path):
        if imu_topic or config.other_imu_topics:
            option = "--imu-topic" if imu_topic else "`other_imu_topics`"
            raise ImuVelocityError(f"{path} is not a bag, so it has no topics. Leave out {option}.")
        return (open_folder if path.is_dir() else open_table)(path, config, notices), pose_file
    bag = Bag(path, notices)
    imu = choose_imu(bag, imu_topic, config, notices)
    names_a_file = pose_file and (pose_file.is_file() or pose_file.suffix or (pose_file.is_dir() and is_bag(pose_file)))
    if visual == NO_POSES or (visual and names_a_file and not find_topic(bag, visual)):
        return bag_source(bag, imu, None, notices), pose_file
    return bag_source(bag, imu, choose_poses(bag, visual, config, notices), notices), None


def _pose_file(recording: Path, visual: str) -> Path:
    """A bare name may also be that of a file in the recording's folder."""
    inside = recording / visual
    return inside if not Path(visual).exists() and inside.is_file() else Path(visual)


def _bag_pose_reader(path: Path, topic: str | None, notices: Notices) -> PoseReader:
    bag = Bag(path, notices)
    chosen = choose_poses(bag, topic, Config(), notices)
    if chosen is None:
        raise ImuVelocityError(f"{path} has no pose topic. Give a bag with Odometry or PoseStamped, or a TUM file.")
    return lambda: bag_poses(bag, chosen, notices)
