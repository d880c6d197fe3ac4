"""A robot's frames, as /tf_static and /tf describe them. A pose is x y z qx qy qz qw."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from imu_velocity_ros.rotations import (
    composed,
    conjugate,
    inverted,
    quaternion_from_rotvec,
    quaternion_product,
    rotvec_from_quaternion,
)
from imu_velocity_ros.samples import Array

IDENTITY = np.array([0.0, 0, 0, 0, 0, 0, 1])
VIEW_FRAME, FOLLOW_FRAME = "imu_velocity/view", "imu_velocity/follow"
"""For RViz. Its fixed frame lies on the smooth frame, whatever that is called, and its camera follows the other."""
BASE_FRAMES = ("base_link", "base_footprint")
_SAME_POSE = 1e-6  # m, and on the quaternion
_LONGEST_EXTRAPOLATION = 0.2  # s


def frame_name(frame_id: str) -> str:
    """ROS 1 drivers often write a leading slash, which TF ignores."""
    return frame_id.strip().lstrip("/")


def free_name(wanted: str, taken: Iterable[str]) -> str:
    """For our smooth frame."""
    names = set(taken)
    while wanted in names:
        wanted = f"smooth_{wanted}"
    return wanted


class Transform(NamedTuple):
    parent: str
    child: str
    parent_from_child: Sequence[float] | Array
    nanoseconds: int = 0


@dataclass
class Edge:
    parent: str
    child: str
    pose: Array
    t: float | None
    """None on /tf_static."""
    before: tuple[float, Array] | None = None
    has_moved: bool = False

    def pose_at(self, t: float) -> Array:
        """On the line through its last two poses."""
        if self.t is None or self.before is None or not self.has_moved or self.t <= self.before[0]:
            return self.pose
        interval, earlier = self.t - self.before[0], self.before[1]
        share = min(max(t - self.t, -interval), _LONGEST_EXTRAPOLATION, 2 * interval) / interval
        turn = rotvec_from_quaternion(quaternion_product(conjugate(earlier[3:]), self.pose[3:]))
        position = self.pose[:3] + (self.pose[:3] - earlier[:3]) * share
        return np.concatenate([position, quaternion_product(self.pose[3:], quaternion_from_rotvec(turn * share))])


class Chain(NamedTuple):
    """The edges from a source up to the frame that it shares with a target, and from there down to the target."""

    up: list[Edge]
    down: list[Edge]

    @property
    def edges(self) -> list[Edge]:
        return self.up + self.down

    def pose(self, t: float | None = None) -> Array:
        """`target_from_source`, at that time or by the newest transforms."""
        poses = [edge.pose if t is None else edge.pose_at(t) for edge in self.edges]
        poses[len(self.up) :] = map(inverted, poses[len(self.up) :])
        return reduce(composed, reversed(poses)) if poses else IDENTITY.copy()


class TransformTree:
    def __init__(self) -> None:
        self.edges: dict[str, Edge] = {}
        """By their child."""
        self.worlds = {"map", "odom"}
        """What hangs from these on /tf may be parked, but is not fixed."""

    def add(self, transform: Transform, *, is_static: bool) -> None:
        """Replaces the child's earlier one. One that is not finite, or has no rotation, is ignored as tf2 does."""
        parent, child = frame_name(transform.parent), frame_name(transform.child)
        values, norm = transform.parent_from_child, math.hypot(*transform.parent_from_child[3:])
        if not (math.hypot(*values) < 1e9 and norm > 1e-6 and parent and child and parent != child):
            return
        pose = np.array(values, float)
        pose[3:] /= norm
        edge, old = Edge(parent, child, pose, None if is_static else transform.nanoseconds / 1e9), self.edges.get(child)
        if not is_static and old and old.parent == parent and old.t is not None:
            edge.before = old.t, old.pose
            edge.has_moved = old.has_moved or math.dist(pose, old.pose) > _SAME_POSE
        self.edges[child] = edge

    def is_fixed(self, edge: Edge) -> bool:
        """Some drivers repeat their extrinsics on /tf."""
        return edge.t is None or (edge.before is not None and not edge.has_moved and edge.parent not in self.worlds)

    def above(self, frame: str) -> list[Edge]:
        """From that frame up to its root."""
        frame, edges = frame_name(frame), []
        passed = {frame}
        while (edge := self.edges.get(frame)) and edge.parent not in passed:
            edges.append(edge)
            passed.add(frame := edge.parent)
        return edges

    def root(self, frame: str) -> str:
        return edges[-1].parent if (edges := self.above(frame)) else frame_name(frame)

    def chain(self, target: str, source: str) -> Chain | None:
        target, source = frame_name(target), frame_name(source)
        up, down = self.above(source), self.above(target)
        above_target = [target, *(edge.parent for edge in down)]
        for steps, frame in enumerate([source, *(edge.parent for edge in up)]):
            if frame and frame in above_target:
                return Chain(up[:steps], down[: above_target.index(frame)][::-1])
        return None

    def lookup(self, target: str, source: str) -> Array | None:
        """`target_from_source`, or None where no fixed edges join the two."""
        chain = self.chain(target, source)
        return chain.pose() if chain is not None and all(map(self.is_fixed, chain.edges)) else None

    def parents_on_tf(self) -> set[str]:
        return {edge.parent for edge in self.edges.values() if edge.t is not None}

    def moving_edges(self) -> str:
        """For a message."""
        moving = [f"{edge.parent} → {edge.child}" for edge in self.edges.values() if not self.is_fixed(edge)]
        return ", ".join(sorted(moving)[:20]) or "none"
