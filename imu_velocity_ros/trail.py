"""How the paths are drawn for a viewer, by a node and in a file alike."""

import math
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.state import FRAMES, State

VISUAL = "visual tracker"
COLOURS = {
    "tracked": (0.0, 0.62, 0.45),
    "inertial": (0.9, 0.5, 0.0),
    "still": (0.34, 0.6, 0.95),
    "lost": (0.85, 0.1, 0.1),
    VISUAL: (0.95, 0.95, 0.95),
    "velocity": (0.94, 0.89, 0.26),
    "heading": (0.8, 0.47, 0.65),
}
MOST_POINTS, SPACING, INTERVAL = 1000, 0.1, 0.1  # 1, m, s
LONGEST_POSE_INTERVAL = 0.5  # s
OUR_WIDTH, VISUAL_WIDTH = 0.06, 0.015  # m
LIFT = 0.04  # m. Our wider line would hide the visual tracker's wherever the two agree.
_POINTS_IN_A_STROKE = 20


@dataclass
class Stroke:
    """It replaces what was drawn under the same name and number. One with no name wipes everything."""

    name: str
    number: int
    points: list[list[float]]

    @property
    def colour(self) -> tuple[float, float, float]:
        return COLOURS.get(self.name, (0.0, 0.0, 0.0))

    @property
    def width(self) -> float:
        return VISUAL_WIDTH if self.name == VISUAL else OUR_WIDTH


class Drawing:
    """Both paths in `map`, in short strokes, so that a file need not repeat all of them at each step.

    Each method returns the stroke that has grown, if one has.
    """

    def __init__(self) -> None:
        self._ours, self._visual, self._visual_t = _Pen(), _Pen(), -math.inf
        self._last: State | None = None
        self._has_map = False

    def add_state(self, state: State) -> Stroke | None:
        if self._last and abs(state.t - self._last.t) < INTERVAL:
            return None
        last, self._last = self._last or state, state
        if state.mode == "tracked" and not self._has_map:  # The path so far was not in the visual tracker's map.
            self._has_map, self._ours = True, _Pen()
            return Stroke("", 0, [])
        in_map, in_odom = (math.dist(state.position(frame), last.position(frame)) for frame in FRAMES)
        return self._ours.move(state.position("map"), state.mode, is_break(in_map, in_odom, state.mode, last.mode))

    def add_visual(self, pose: Pose) -> Stroke | None:
        if abs(pose.t - self._visual_t) < INTERVAL:
            return None
        is_gap, self._visual_t = abs(pose.t - self._visual_t) >= LONGEST_POSE_INTERVAL, pose.t
        return self._visual.move(pose.position + np.array([0, 0, LIFT]), VISUAL, is_gap)


class _Pen:
    def __init__(self) -> None:
        self._stroke, self._numbers = Stroke("", 0, []), dict.fromkeys(COLOURS, 0)

    def move(self, position: Array, name: str, is_lifted: bool) -> Stroke | None:
        stroke, point = self._stroke, position.tolist()
        if is_lifted or not stroke.points:
            self._stroke = Stroke("", 0, [point])
            return None
        if math.dist(point, stroke.points[-1]) < SPACING:
            return None
        if name != stroke.name or len(stroke.points) == _POINTS_IN_A_STROKE:
            stroke = self._stroke = Stroke(name, self._numbers[name], stroke.points[-1:])
            self._numbers[name] = (stroke.number + 1) % (MOST_POINTS // _POINTS_IN_A_STROKE)
        stroke.points.append(point)
        return stroke


def is_break(in_map: float, in_odom: float, mode: str, mode_before: str) -> bool:
    """A step of those lengths is a jump of `map`, or a return's correction, and so no part of the path."""
    return mode == "tracked" != mode_before or in_map > in_odom + SPACING
