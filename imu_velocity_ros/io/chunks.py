"""A recording as a stream of chunks, whatever it is stored in."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from imu_velocity_ros.io.transforms import TransformTree
from imu_velocity_ros.samples import Array, ImuBlock, Pose, Twist

CHUNK_SAMPLES = 4000
LEAP_SECONDS = 1.0


@dataclass
class Chunk:
    imu: ImuBlock
    poses: list[Pose]
    """Those that arrived during these samples, in that order."""
    fraction: float
    """How much of the input has been read, from 0 to 1."""
    twists: list[Twist] = field(default_factory=list)


@dataclass
class Source:
    """An opened recording. A frame's name is empty where the input gives none."""

    chunks: Callable[[], Iterator[Chunk]]
    """Each call reads from the start. A chunk is never empty, and ends wherever the IMU's stamps leap."""
    files: list[Path]
    has_poses: bool = False
    imu_frame: str = ""
    map_frame: str = ""
    body_frame: str = ""
    transforms: TransformTree = field(default_factory=TransformTree)
    has_twists: bool = False
    twist_frame: str = ""

    @property
    def imu_from_twist(self) -> Array | None:
        return self.transforms.lookup(self.imu_frame, self.twist_frame)

    @property
    def imu_from_body(self) -> Array | None:
        return self.transforms.lookup(self.imu_frame, self.body_frame)


def source_of_block(block: ImuBlock, files: list[Path]) -> Source:
    """Of samples that are all in memory."""
    return Source(lambda: (Chunk(part, [], rows.stop / len(block.t)) for rows, part in split_at_leaps(block)), files)


def split_at_leaps(block: ImuBlock) -> Iterator[tuple[slice, ImuBlock]]:
    """Parts of at most `CHUNK_SAMPLES`, each with its rows in the block."""
    with np.errstate(invalid="ignore", over="ignore"):
        leaps = np.flatnonzero(~(np.abs(np.diff(block.t)) <= LEAP_SECONDS)) + 1
    edges = sorted({*range(0, len(block.t), CHUNK_SAMPLES), *leaps.tolist(), len(block.t)})
    for start, end in pairwise(edges):
        parts = {name: values[start:end] for name, values in vars(block).items() if values is not None}
        yield slice(start, end), ImuBlock(**parts)
