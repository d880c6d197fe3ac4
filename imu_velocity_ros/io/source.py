"""Opens a recording, whatever it is stored in."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io import kitti
from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.files import is_bag
from imu_velocity_ros.io.bags.source import bag_poses, bag_source
from imu_velocity_ros.io.bags.topics import choose_imu, choose_poses, choose_twists, find_topic
from imu_velocity_ros.io.chunks import Chunk, Source
from imu_velocity_ros.io.feed import Feed, clock_goes_back
from imu_velocity_ros.io.flight_logs import PX4_LOGS_POSES, FlightLog, is_flight_log
from imu_velocity_ros.io.tables.folder import open_folder, poses_in
from imu_velocity_ros.io.tables.imu import open_table
from imu_velocity_ros.io.tables.poses import PoseTable
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.io.tables.twists import TwistTable
from imu_velocity_ros.io.tf_poses import names_tf
from imu_velocity_ros.io.transforms import frame_name
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.settings import Config

__all__ = ["Chunk", "Source", "open_source", "read_poses"]

NO_POSES = "none"

PoseReader = Callable[[], Iterator[Pose]]


def open_source(
    path: Path | str,
    *,
    visual: str | None = None,
    imu_topic: str | None = None,
    notices: Notices,
    config: Config | None = None,
    twist: str | None = None,
) -> Source:
    """`visual` and `twist` are each a file, a topic or "none". Without `visual`, a bag's only pose topic is used."""
    path, config = Path(path), config or Config()
    if (twist_file := _file_meant(path, twist)) and twist_file.exists() and is_bag(twist_file):
        raise ImuVelocityError(f"{twist_file} is a bag. Give --twist a table, or a topic of the bag with the IMU.")
    opened = partial(_open, path, visual, imu_topic, NO_POSES if twist_file else twist, config)
    source, poses = opened(notices)
    source.body_frame = frame_name(config.body_frame) or source.body_frame

    def imu_goes_back() -> bool:
        return clock_goes_back(opened(Notices())[0].chunks())

    def feed(kind: str, read: Callable[[], Iterator[Any]], clock_offset: float, file: Path) -> None:
        chunks, source.files = source.chunks, [*source.files, file]
        source.chunks = lambda: Feed(read, clock_offset).deal(chunks(), kind, file, notices)
        setattr(source, f"has_{kind}s", True)

    if isinstance(poses, Path):
        read = _pose_reader(poses, None, path, notices, config.visual_columns, imu_goes_back)
        feed("pose", read, config.clock_offset, poses)
    elif poses:
        feed("pose", poses.__iter__, config.clock_offset, path)
    if twist_file:
        feed("twist", TwistTable(twist_file, notices).twists, 0.0, twist_file)
    return source


def read_poses(path: Path | str, topic: str | None = None, notices: Notices | None = None) -> list[Pose]:
    """All poses of a trajectory file, or of a bag's topic, with their faults."""
    return list(_pose_reader(Path(path), topic, None, notices or Notices())())


def read_poses_beside(recording: Path, name: str, notices: Notices) -> list[Pose]:
    """`name` is a topic of the recording, or a file."""
    file = _file_meant(recording, name)
    return list(_pose_reader(file or recording, None if file else name, recording, notices)())


def _file_meant(recording: Path, name: str | None) -> Path | None:
    """None for a topic, or for nothing. A bare name may also be that of a file in the recording's folder."""
    if not name or name == NO_POSES:
        return None
    file = recording / name if not Path(name).exists() and (recording / name).is_file() else Path(name)
    if not (is_bag(recording) or is_flight_log(recording)):
        return file
    is_recording = file.is_dir() and (is_bag(file) or kitti.oxts_folder(file) or poses_in(file))
    return file if (file.is_file() or file.suffix or is_recording) and not names_tf(name) else None


def _open(
    path: Path, visual: str | None, imu_topic: str | None, twist: str | None, config: Config, notices: Notices
) -> tuple[Source, Path | list[Pose] | None]:
    """The recording itself, and the poses that are not among its chunks: their file, or they themselves."""
    pose_file = _file_meant(path, visual)
    if is_bag(path):
        bag = Bag(path, notices)
        imu = choose_imu(bag, imu_topic, config, notices)
        speeds = None if twist == NO_POSES else choose_twists(bag, twist, config, notices)
        if visual == NO_POSES or (visual and pose_file and not find_topic(bag, visual)):
            return bag_source(bag, imu, None, speeds, config, notices), pose_file
        poses = choose_poses(bag, visual, config, notices, but=speeds)
        return bag_source(bag, imu, poses, speeds, config, notices), None
    if imu_topic or config.other_imu_topics:
        option = "--imu-topic" if imu_topic else "`other_imu_topics`"
        raise ImuVelocityError(f"{path} is not a bag, so it has no topics. Leave out {option}.")
    if twist and twist != NO_POSES:
        raise ImuVelocityError(f"{twist} does not exist. Give --twist a table: only a bag has topics of twists.")
    if is_flight_log(path):
        is_logged = not pose_file and visual != NO_POSES
        log = FlightLog(path, visual if is_logged else None, notices)
        return log.source(), log.poses(are_required=bool(visual)) if is_logged else pose_file
    if oxts := kitti.oxts_folder(path):
        return kitti.open_oxts(oxts, notices), pose_file
    source = (open_folder if path.is_dir() else open_table)(path, config, notices)
    if not visual and (pose_file := poses_in(path)):
        notices.inform("visual_topic", f"Reading poses from {pose_file}. --visual chooses others, or none.")
    elif not visual and path.is_dir() and "sensor_combined" in source.files[0].name:
        notices.inform("visual_topic", f"{path} has no table of visual poses. {PX4_LOGS_POSES}")
    return source, pose_file


def _pose_reader(
    path: Path,
    topic: str | None,
    recording: Path | None,
    notices: Notices,
    naming: str = "",
    imu_goes_back: Callable[[], bool] = lambda: False,
) -> PoseReader:
    if is_bag(path):
        bag = Bag(path, notices)
        chosen = choose_poses(bag, topic, Config(), notices)
        if chosen is None:
            raise ImuVelocityError(f"{path} has no pose topic. Give a bag with Odometry or PoseStamped, or a TUM file.")
        return lambda: bag_poses(bag, chosen, notices)
    if is_flight_log(path):
        return FlightLog(path, topic, notices).poses().__iter__
    if oxts := kitti.oxts_folder(path):
        return kitti.oxts_poses(oxts, notices).__iter__
    poses = PoseTable(Table(poses_in(path) or path), naming, notices)
    if not poses.has_times or (poses.has_matrices and recording and kitti.oxts_folder(recording)):
        return kitti.timed_poses(poses, path, recording, notices).__iter__
    # Stamps that go back are disorder, unless the IMU's do so too: then the clock of both did.
    return poses.in_file_order if poses.is_sorted or imu_goes_back() else poses.in_time_order
