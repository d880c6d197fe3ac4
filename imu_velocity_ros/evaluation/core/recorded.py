"""A user's recording, read once and held in memory, so that it can be replayed with its poses changed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.fixes import FIX, read_fixes
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import dealt
from imu_velocity_ros.imu.front_end import FrontEnd
from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.files import is_bag
from imu_velocity_ros.io.bags.source import bag_poses
from imu_velocity_ros.io.bags.topics import choose_poses, find_topic
from imu_velocity_ros.io.source import NO_POSES, Chunk, Source, open_source, read_poses_beside
from imu_velocity_ros.io.tf_poses import names_tf
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, Pose, Twist
from imu_velocity_ros.settings import Config
from imu_velocity_ros.visual.conventions import PoseConventions
from imu_velocity_ros.visual.screening import is_flagged_lost

LONGEST_PAUSE = 60.0
"""A longer pause in the IMU's stamps, like a step back, starts another recording."""
LONGEST_POSE_PAUSE = 3600.0
FEWEST_POSES = 10
Hider = Callable[[Array], NDArray[np.bool_]]


@dataclass(frozen=True)
class Recorded:
    source: Source
    config: Config
    chunks: list[Chunk]
    t: Array
    accel: Array
    gyro: Array
    """The samples after the front end's repairs."""
    metres_per_unit: float = 1.0
    """As estimated for a monocular tracker."""

    @property
    def poses(self) -> list[Pose]:
        return [pose for chunk in self.chunks for pose in chunk.poses]

    @property
    def twists(self) -> list[Twist]:
        return [twist for chunk in self.chunks for twist in chunk.twists]

    def tracker_path(self) -> Trajectory | None:
        """Of the poses that the tracker does not flag as lost, in metres, on its own clock."""
        poses = map(PoseConventions.of(self.config).converted_pose, self.poses)
        path = path_of_valid([pose for pose in poses if not is_flagged_lost(pose, self.config.lost_variance)])
        return path and replace(path, position=path.position * self.config.visual_scale * self.metres_per_unit)

    def replayed(self, is_hidden: Hider | None = None, aid: str = "poses") -> Source:
        """As a source again, without those of the `poses` or of the `twists` whose stamps are hidden."""

        def shown(chunk: Chunk) -> Chunk:
            if is_hidden is None:
                return chunk
            messages = getattr(chunk, aid)
            kept: dict[str, Any] = {aid: list(compress(messages, ~is_hidden(np.array([each.t for each in messages]))))}
            return replace(chunk, **kept)

        return replace(self.source, chunks=lambda: map(shown, self.chunks))

    def tracked_by(self, path_of_imu: Trajectory) -> "Recorded":
        posed = dealt([chunk.imu for chunk in self.chunks], path_of_imu.poses())
        chunks = [replace(old, poses=new.poses) for old, new in zip(self.chunks, posed, strict=True)]
        return replace(self, source=replace(self.source, body_frame=""), chunks=chunks)

    def without_twists(self) -> "Recorded":
        return replace(self, chunks=[replace(chunk, twists=[]) for chunk in self.chunks])


def read_recorded(
    path: Path,
    visual: str | None,
    imu_topic: str | None,
    truth: str | None,
    config: Config,
    notices: Notices,
    twist: str | None = None,
) -> Recorded:
    """Where the clock leaps, as in a looped bag, the longest part is kept."""
    if visual is None and truth and is_bag(path):
        visual = _topic_beside_truth(path, truth, twist, config)
    source = open_source(path, visual=visual, imu_topic=imu_topic, notices=notices, config=config, twist=twist)
    front_end, newest = FrontEnd(config, notices), np.nan
    parts: list[tuple[list[Chunk], list[Array]]] = [([], [])]
    for chunk in source.chunks():
        for imu in front_end.update(chunk.imu):
            t = imu.t + imu.stamp_offset
            if t[0] < newest - 1 or t[0] > newest + LONGEST_PAUSE:
                parts.append(([], []))
            parts[-1][1].append(np.c_[t, imu.accel, imu.gyro])
            newest = t[-1]
        parts[-1][0].append(chunk)
    chunks, blocks = max(parts, key=lambda part: sum(map(len, part[1])))
    if not blocks or blocks[-1][-1, 0] - blocks[0][0, 0] < 1:
        raise ImuVelocityError(f"{path} has too few usable IMU samples. Give a second or more of them.")
    if len(parts) > 1:
        text = f"The clock leaps, which cuts the recording into {len(parts)} parts. Only the longest is evaluated."
        notices.warn("several_parts", f"{text} Split the recording to evaluate each.")
    samples = np.concatenate(blocks)
    blocks.clear()
    if (np.diff(samples[:, 0]) <= 0).any():
        samples = samples[np.unique(samples[:, 0], return_index=True)[1]]
    return Recorded(source, config, chunks, samples[:, 0], samples[:, 1:4], samples[:, 4:])


def truth_file(path: Path, truth: str) -> Path:
    """A bare name is looked for in the recording's folder first, so that one option serves many recordings."""
    return path / truth if (path / truth).is_file() else Path(truth)


def read_truth(path: Path, truth: str, notices: Notices) -> Trajectory:
    bag = Bag(path, notices) if is_bag(path) and not truth_file(path, truth).is_file() else None
    topic = find_topic(bag, truth) if bag else None
    if bag and topic and topic.type == FIX:
        poses = read_fixes(bag, topic, notices)
    elif bag and topic and (chosen := choose_poses(bag, truth, Config(), notices)):
        poses = list(bag_poses(bag, chosen, notices))
    else:
        poses = read_poses_beside(path, str(truth_file(path, truth)) if (path / truth).is_file() else truth, notices)
    found = path_of_valid([pose for pose in poses if not is_flagged_lost(pose)])
    if found is None:
        raise ImuVelocityError(f"{truth} has fewer than {FEWEST_POSES} valid poses. Give --truth a whole trajectory.")
    return found


def path_of_valid(valid: list[Pose]) -> Trajectory | None:
    """Without the poses whose stamps are far from the rest."""
    if len({pose.t for pose in valid}) < FEWEST_POSES:
        return None
    path = Trajectory.from_poses(valid)
    era = np.cumsum(np.diff(path.t, prepend=path.t[0]) > LONGEST_POSE_PAUSE)
    main = era == np.bincount(era).argmax()
    return path.part(main) if main.sum() >= FEWEST_POSES else None


def _topic_beside_truth(path: Path, truth: str, twist: str | None, config: Config) -> str | None:
    """The truth's topic is no candidate for the tracker's."""
    bag = Bag(path, Notices())
    if names_tf(truth) or (taken := find_topic(bag, truth)) is None:
        return None
    bag.topics = {key: topic for key, topic in bag.topics.items() if topic != taken}
    chosen = choose_poses(bag, None, config, Notices(), but=find_topic(bag, twist or config.twist_topic))
    return NO_POSES if chosen is None else config.visual_topic if chosen.tf else chosen.topic.name
