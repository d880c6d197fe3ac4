"""Finds the files that make up a bag."""

import re
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.mcap import McapFile
from imu_velocity_ros.io.bags.ros1 import Ros1File
from imu_velocity_ros.io.bags.sqlite import SqliteFile
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings.yaml_file import read_yaml
from imu_velocity_ros.text import require_file

METADATA = "metadata.yaml"
_SUFFIX = r"\.(bag|mcap|db3)(\.zstd|\.active)?"
_NAME = re.compile(rf"(?P<stem>.*?)(_(?P<part>\d+))?{_SUFFIX}", re.IGNORECASE)
# Newer rosbag2 puts the number first, and the part's own start time last.
_NUMBER_FIRST = re.compile(rf"(?P<part>\d+)_(?P<stem>.*?)_\d{{4}}([-_]\d\d){{5}}{_SUFFIX}", re.IGNORECASE)
# `rosbag record --split` puts each part's own start time into its name.
_START_TIME = re.compile(r"\d{4}(-\d\d){5}$")


def storage_kind(path: Path) -> type[McapFile] | type[Ros1File] | type[SqliteFile] | None:
    """By the file's first bytes."""
    require_file(path)
    with path.open("rb") as file:
        head = file.read(16)
    kinds: tuple[type[McapFile] | type[Ros1File] | type[SqliteFile], ...] = (McapFile, Ros1File, SqliteFile)
    return next((kind for kind in kinds if head.startswith(kind.MAGIC)), None)


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return bool(_parts_in(path))
    return storage_kind(path) is not None or path.name == METADATA or _NAME.fullmatch(path.name) is not None


def bag_files(path: Path, notices: Notices) -> list[Path]:
    """In the order of recording. A folder's metadata is used where it can be read, but is not needed."""
    folder = path.parent if path.name == METADATA else path
    if not folder.is_dir():
        return [path]
    listed = _listed_in_metadata(folder)
    if present := [file for file in listed if file.is_file()]:
        if missing := [file.name for file in listed if file not in present]:
            notices.warn("bag_part_missing", f"{folder} lacks {', '.join(missing)}. Using the other parts of the bag.")
        return present
    parts = _parts_in(folder)
    if not _are_one_bag(parts):
        names = ", ".join(file.name for file in list(parts)[:10]) or "none"
        raise ImuVelocityError(f"{folder} does not hold exactly one bag ({names}). Give the path of one.")
    return sorted(parts, key=lambda file: int(parts[file]["part"] or 0))


def bags_in(path: Path) -> list[Path]:
    """Those of a folder of bags. Any other path stands for itself."""
    try:
        if not path.is_dir() or (path / METADATA).is_file():
            return [path]
        parts = _parts_in(path)
        folders = [each for each in path.iterdir() if each.is_dir() and not each.name.startswith(".") and is_bag(each)]
    except OSError:  # Opening it names the cause.
        return [path]
    return [path] if _are_one_bag(parts) else sorted([*folders, *parts]) or [path]


def _are_one_bag(parts: dict[Path, re.Match[str]]) -> bool:
    numbers = [part["part"] for part in parts.values()]
    stems = {_START_TIME.sub("", part["stem"]) for part in parts.values()}
    return len(parts) == 1 or (len(stems) == 1 and None not in numbers and len(set(numbers)) == len(numbers))


def _parts_in(folder: Path) -> dict[Path, re.Match[str]]:
    """A part that is there both compressed and not counts once."""
    files = {file for file in folder.iterdir() if file.is_file() and not file.name.startswith(".")}
    files -= {file for file in files if file.suffix == ".zstd" and file.with_suffix("") in files}
    return {
        file: name
        for file in sorted(files)
        if (name := _NUMBER_FIRST.fullmatch(file.name) or _NAME.fullmatch(file.name))
    }


def _listed_in_metadata(folder: Path) -> list[Path]:
    try:
        names = read_yaml(folder / METADATA)["rosbag2_bagfile_information"]["relative_file_paths"]
        return [folder / Path(name).name for name in names]
    except (ImuVelocityError, LookupError, TypeError):
        return []
