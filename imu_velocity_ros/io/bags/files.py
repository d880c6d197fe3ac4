"""Finds the files that make up a bag."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, get_args

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.mcap import McapFile, is_our_output
from imu_velocity_ros.io.bags.ros1 import Ros1File
from imu_velocity_ros.io.bags.sqlite import SqliteFile
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings.yaml_file import read_yaml
from imu_velocity_ros.text import read_head

METADATA = "metadata.yaml"
_SUFFIX = r"\.(?P<container>bag|mcap|db3)(\.zstd|\.active)?"
# `rosbag record --split` puts each part's own start time into its name.
_NAME = re.compile(rf"(?P<stem>.*?)(?P<start>(\d{{4}}(-\d\d){{5}})?)(_(?P<part>\d+))?{_SUFFIX}", re.IGNORECASE)
# Newer rosbag2 puts the number first, and the part's own start time last.
_NUMBER_FIRST = re.compile(rf"(?P<part>\d+)_(?P<stem>.*?)_(?P<start>\d{{4}}([-_]\d\d){{5}}){_SUFFIX}", re.IGNORECASE)
# `walk_0.bag+` names the split bag that starts with that file, where its folder holds other bags too.
_AND_FOLLOWING = "+"

Storage = McapFile | Ros1File | SqliteFile


class _FileName(NamedTuple):
    """What a file's name tells."""

    file: Path
    series: tuple[str, str]
    """The stem and the container, which the parts of one bag share. A file without a number has its own, and -1."""
    start_time: str
    number: int


def storage_kind(path: Path) -> type[Storage] | None:
    """By the file's first bytes."""
    return next((kind for kind in get_args(Storage) if read_head(path, 16).startswith(kind.MAGIC)), None)


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return any(_parts_in(path))
    return bool(_split_bag(path) or storage_kind(path) or path.name == METADATA or _NAME.fullmatch(path.name))


def bag_files(path: Path, notices: Notices) -> list[Path]:
    """In the order of recording. A folder's metadata is used where it can be read, but is not needed."""
    folder = path.parent if path.name == METADATA else path
    if not folder.is_dir():
        return _split_bag(path) or [path]
    listed, bags = _listed_in_metadata(folder), _loose_bags(folder)
    if present := {_unpacked_name(file): file for file in listed if file.is_file()}:
        # A recorder that is killed leaves the metadata of its last split, or of its start.
        own = [part for bag in bags if any(_unpacked_name(each.file) in present for each in bag) for part in bag]
        found = {_unpacked_name(part.file): part.file for part in own} | present
        files = list((found if len(found) > len(present) else present).values())
        if unlisted := [file.name for file in files if file not in listed]:
            text = f"The metadata of {folder} does not list {', '.join(unlisted)}. Reading those parts too."
            notices.warn(f"bag_part_unlisted_{folder}", f"{text} `ros2 bag reindex` mends it.")
        if others := [part.file.name for bag in bags for part in bag if part not in own]:
            notices.inform(f"bag_others_{folder}", f"Left out {', '.join(others)}: not of the bag in {folder}.")
        missing = [file.name for file in listed if _unpacked_name(file) not in found]
    elif len(bags) == 1:
        own, files, missing = bags[0], [part.file for part in bags[0]], []
    else:
        names = ", ".join([_path_of(bag).name for bag in bags][:10]) or "none"
        raise ImuVelocityError(f"{folder} does not hold exactly one bag ({names}). Give the path of one.")
    gaps = [f"what follows {a.file.name}" for a, b in pairwise(own) if b.number > a.number + 1]
    if lacking := ", ".join(missing or gaps):
        notices.warn(f"bag_part_missing_{folder}", f"{folder} lacks {lacking}. Using the other parts of the bag.")
    return files


def bags_in(path: Path) -> list[Path]:
    """Those of a folder of bags. Any other path stands for itself."""
    try:
        if not path.is_dir() or (path / METADATA).is_file():
            return [path]
        loose = _loose_bags(path)
        folders = [each for each in path.iterdir() if each.is_dir() and not each.name.startswith(".") and is_bag(each)]
    except OSError:  # Opening it names the cause.
        return [path]
    if not folders and len(loose) <= 1:
        return [path]
    # Among other bags, files that count from 1 are more likely numbered runs than the rest of a split bag.
    paths = [[_path_of(bag)] if bag[0].number == 0 else [part.file for part in bag] for bag in loose]
    return sorted([*folders, *(one for each in paths for one in each)])


def files_named_as_bags(folder: Path) -> list[Path]:
    """A file that is there both compressed and not counts once."""
    return [part.file for part in _parts_in(folder)]


def _unpacked_name(file: Path) -> str:
    return file.name.removesuffix(".zstd")


def _path_of(bag: list[_FileName]) -> Path:
    first = bag[0].file
    return first.with_name(first.name + _AND_FOLLOWING) if len(bag) > 1 else first


def _split_bag(path: Path) -> list[Path]:
    """The files of the one that `_path_of` names so, or none."""
    if not path.name.endswith(_AND_FOLLOWING) or path.exists() or not path.parent.is_dir():
        return []
    return next(([part.file for part in bag] for bag in _loose_bags(path.parent) if _path_of(bag) == path), [])


def _loose_bags(folder: Path) -> list[list[_FileName]]:
    """The bags that the folder's own files make up, each with its parts in order."""
    bags: list[list[_FileName]] = []
    by_series: dict[tuple[str, str], list[_FileName]] = defaultdict(list)
    for part in _parts_in(folder):
        by_series[part.series].append(part)
    for series in by_series.values():
        # Numbers that repeat are those of several recordings under one name, which their start times tell apart.
        repeats = len({part.number for part in series}) < len(series)
        for index, part in enumerate(sorted(series, key=lambda each: (each.start_time * repeats, each.number))):
            if not index or part.number <= bags[-1][-1].number:
                bags.append([])
            bags[-1].append(part)
    return sorted(bags, key=lambda bag: bag[0].file)


def _parts_in(folder: Path) -> Iterator[_FileName]:
    """Our own output is no part of a recording that lies beside it."""
    entries = {entry for entry in folder.iterdir() if not entry.name.startswith(".") and entry.name != METADATA}
    ours = {file for file in entries if file.suffix.lower() == ".mcap" and is_our_output(file)}
    for file in sorted(entries - ours or ours):
        name = _NUMBER_FIRST.fullmatch(file.name) or _NAME.fullmatch(file.name)
        if name and file.is_file() and not (file.suffix == ".zstd" and file.with_suffix("").is_file()):
            series = (name["stem"], name["container"].lower()) if name["part"] else (file.name, "")
            yield _FileName(file, series, name["start"], int(name["part"] or -1))


def _listed_in_metadata(folder: Path) -> list[Path]:
    try:
        names = read_yaml(folder / METADATA)["rosbag2_bagfile_information"]["relative_file_paths"]
        return [folder / Path(name).name for name in names]
    except (ImuVelocityError, LookupError, TypeError):
        return []
