"""Which recordings a list of paths stands for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.files import METADATA, files_named_as_bags, is_bag
from imu_velocity_ros.io.datasets.euroc import is_euroc
from imu_velocity_ros.io.datasets.leg_table import is_leg_table
from imu_velocity_ros.io.datasets.oxiod import is_oxiod, raw_twin
from imu_velocity_ros.io.recordings import INDEX, read_index

_SEARCHED_SUFFIXES = (".npz", ".mat")


class Kind(Enum):
    NPZ = auto()
    OXIOD = auto()
    EUROC = auto()
    LEGS = auto()
    OWN = auto()
    """A bag or tables, as `run` takes them."""


@dataclass(frozen=True)
class Input:
    path: Path
    kind: Kind
    group_and_person: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.path.resolve().name if self.path.is_dir() else self.path.stem


def find_inputs(paths: Sequence[Path]) -> list[Input]:
    """Folders are searched to any depth. A recording that is reached twice counts once."""
    found: dict[Path, Input] = {}
    for path in paths:
        try:
            if not path.exists():
                raise ImuVelocityError(f"{path} does not exist. Check the path.")
            inputs = list(_in_folder(path, set())) if path.is_dir() else [_of_file(path)]
        except OSError as error:
            raise ImuVelocityError(f"Cannot read {path}: {error}. Check its permissions.") from error
        for item in inputs or [Input(path, Kind.OWN)]:
            found.setdefault(item.path.resolve(), item)
    return list(found.values())


def _in_folder(folder: Path, visited: set[Path]) -> Iterator[Input]:
    visited.add(folder.resolve())
    if (folder / INDEX).is_file():
        listed = {path: about for path, about in read_index(folder).items() if path.parent.name == "train"}
        if not listed:
            raise ImuVelocityError(f"{folder / INDEX} has no row in the `train` split. Give the .npz files instead.")
        yield from (Input(path, Kind.NPZ, about) for path, about in listed.items())
    elif is_euroc(folder):
        yield Input(folder, Kind.EUROC)
    elif (folder / METADATA).is_file() and is_bag(folder):
        yield Input(folder, Kind.OWN)
    else:
        # Each on its own: numbered files may be separate runs, and of joined ones only the longest would be used.
        bags = set(files_named_as_bags(folder))
        for path in sorted(path for path in folder.iterdir() if not path.name.startswith(".")):
            if path.is_dir() and path.resolve() not in visited:
                yield from _in_folder(path, visited)
            elif path in bags or (path.is_file() and path.suffix.lower() in _SEARCHED_SUFFIXES):
                yield _of_file(path)
            elif is_oxiod(path) and not ((raw := raw_twin(path)) and raw.parent.resolve() in visited):
                yield Input(path, Kind.OXIOD)


def _of_file(path: Path) -> Input:
    if is_oxiod(path):
        return Input(path, Kind.OXIOD)
    if path.suffix.lower() != ".npz":
        return Input(path, Kind.LEGS if is_leg_table(path) else Kind.OWN)
    collection = path.resolve().parent.parent
    index = read_index(collection) if (collection / INDEX).is_file() else {}
    return Input(path, Kind.NPZ, index.get(path.resolve(), ()))
