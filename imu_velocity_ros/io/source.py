"""Opens a recording, whatever it is stored in."""

from dataclasses import replace
from pathlib import Path

from imu_velocity_ros.io.chunks import Chunk, Source
from imu_velocity_ros.io.pose_feed import with_poses
from imu_velocity_ros.io.tables.folder import open_folder
from imu_velocity_ros.io.tables.imu import open_table
from imu_velocity_ros.io.tables.poses import PoseTable
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.settings import Config

__all__ = ["Chunk", "Source", "open_source", "read_poses"]


def open_source(
    path: Path | str,
    *,
    visual: str | None = None,
    imu_topic: str | None = None,
    notices: Notices,
    config: Config | None = None,
) -> Source:
    path, config = Path(path), config or Config()
    source = (open_folder if path.is_dir() else open_table)(path, config, notices)
    if visual is None:
        return source
    poses = PoseTable(Path(visual), notices).poses
    return replace(
        source,
        chunks=lambda: with_poses(source.chunks(), poses, Path(visual), notices),
        files=[*source.files, Path(visual)],
        has_poses=True,
    )


def read_poses(path: Path | str, topic: str | None = None) -> list[Pose]:
    return list(PoseTable(Path(path), Notices()).poses())
