"""Our path, the visual tracker's and the arrows, for RViz. They are in the smooth frame, which always has z up.

The markers' paths are kept in `map`, so that a dropout's error shows as a gap where the tracker returns to its map.
"""

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from imu_velocity_ros import trail
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.transforms import FOLLOW_FRAME, IDENTITY, VIEW_FRAME, Transform
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.frames import NO_JOIN
from imu_velocity_ros.nodes.stamps import time_of
from imu_velocity_ros.nodes.tf import TFMessage
from imu_velocity_ros.rotations import composed, inverted, matrix_from_quaternion, rotation_of
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import MODES, State
from imu_velocity_ros.visual.screening import is_flagged_lost

_JOIN_DELAY = 0.25  # s
_TICKS_PER_MESSAGE, _FOLLOW_PERIOD = 4, 0.03  # 1, s
_HEADING_ARROW_LENGTH = 0.5
_SHORTEST_ARROW = 0.02


@dataclass
class _Crumb:
    nanoseconds: int
    in_odom: Array
    in_map: Array
    mode: str
    has_map: bool
    """The tracker has been followed by then."""

    @cached_property
    def point(self) -> Point:
        return _point(self.in_map)


class Trail:
    def __init__(self, node: Node, config: Config) -> None:
        self._node, self._config = node, config
        self._view: Publisher | None = None
        self._follow: Publisher | None = None
        self._followed_edge = [topics.frame_in(node.get_namespace(), frame) for frame in (VIEW_FRAME, FOLLOW_FRAME)]
        self._followed_t = -math.inf
        self._visual_segments: deque[tuple[float, Point, Point]] = deque(maxlen=trail.MOST_POINTS)
        """Each with the time of the newest state when it was drawn."""
        self._join, self._turn, self._state_t, self._tracked_t = NO_JOIN, np.eye(3), -math.inf, -math.inf
        self._visual_t, self._visual_end = -math.inf, np.zeros(3)
        self._path = node.create_publisher(Path, topics.PATH, topics.NEWEST)
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, topics.NEWEST)
        self._crumbs: deque[_Crumb] = deque(maxlen=trail.MOST_POINTS)
        self._unsent: tuple[State, int] | None = None
        self._looked_t = -math.inf
        self._ticks = 0

    def add(self, state: State, is_tracked: bool, nanoseconds: int, join: Array) -> None:
        if join is not self._join:
            self._take_join(join)
        self._unsent, self._state_t = (state, nanoseconds), (t := state.t)
        if is_tracked:
            self._tracked_t = t
        if self._follow and abs(t - self._followed_t) >= _FOLLOW_PERIOD:
            self._followed_t, (view, follow) = t, self._followed_edge
            edge = Transform(view, follow, np.r_[state.position("odom"), IDENTITY[3:]], nanoseconds)
            self._follow.publish(cdr.write_transforms([edge]))
        if abs(t - self._looked_t) < trail.INTERVAL:
            return
        self._looked_t, crumb = t, self._crumb(state, nanoseconds)
        last = self._crumbs[-1] if self._crumbs else None
        if last is None or last.mode != crumb.mode or math.dist(last.in_odom[:3], crumb.in_odom[:3]) >= trail.SPACING:
            self._crumbs.append(crumb)

    def add_visual(self, pose: Pose) -> None:
        """In our conventions. It is drawn where its map has been joined, with a gap for each dropout."""
        config = self._config
        if is_flagged_lost(pose, config.lost_variance):
            return
        position, scale = pose.position, config.visual_scale * self._join.item(7)
        if self._join is not NO_JOIN or scale != 1:
            position = self._join[:3] + self._turn @ position * scale
        continues, self._visual_t = abs(pose.t - self._visual_t) < trail.LONGEST_POSE_INTERVAL, pose.t
        if continues and math.dist(position, self._visual_end) < trail.SPACING:
            return
        if continues:
            self._visual_segments.append((self._state_t, _point(self._visual_end), _point(position)))
        self._visual_end = position

    def clear(self) -> None:
        self._crumbs.clear()
        self._visual_segments.clear()
        self._visual_t = -math.inf

    def tick(self, frame: str) -> None:
        if self._view is None and TFMessage and self._markers.get_subscription_count():
            self._place_view(frame)
        self._ticks += 1
        if self._ticks % _TICKS_PER_MESSAGE or self._unsent is None:
            return
        (state, nanoseconds), self._unsent = self._unsent, None
        crumbs = [*self._crumbs, self._crumb(state, nanoseconds)][-trail.MOST_POINTS :]
        if self._path.get_subscription_count():
            stamps, poses = [crumb.nanoseconds for crumb in crumbs], [crumb.in_odom for crumb in crumbs]
            self._path.publish(cdr.write_path(frame, stamps, poses))
        if self._markers.get_subscription_count():
            header = Header(stamp=time_of(nanoseconds), frame_id=frame)
            visual = [point for segment in self._visual_segments for point in segment[1:]]
            paths = _path_markers(header, crumbs, visual, composed(state.pose("odom"), inverted(state.pose("map"))))
            self._markers.publish(MarkerArray(markers=[*paths, *_arrows(header, state)]))

    def _take_join(self, join: Array) -> None:
        """The first poses of a map came before its join, and were drawn in the wrong place."""
        self._join, self._turn, self._visual_t = join, rotation_of(join[:7]), -math.inf
        while self._visual_segments and self._visual_segments[-1][0] > self._tracked_t - _JOIN_DELAY:
            self._visual_segments.pop()

    def _crumb(self, state: State, nanoseconds: int) -> _Crumb:
        has_map = state.mode == "tracked" or bool(self._crumbs and self._crumbs[-1].has_map)
        return _Crumb(nanoseconds, state.pose("odom").copy(), state.position("map").copy(), state.mode, has_map)

    def _place_view(self, frame: str) -> None:
        """RViz is started before it is known what the smooth frame will be called."""
        view = self._followed_edge[0]
        self._view = self._node.create_publisher(TFMessage, topics.TF_STATIC, topics.LATCHED)
        self._view.publish(cdr.write_transforms([Transform(frame, view, IDENTITY)]))
        self._follow = self._node.create_publisher(TFMessage, topics.TF, topics.NEWEST)


def _path_markers(header: Header, crumbs: list[_Crumb], visual: list[Point], odom_from_map: Array) -> list[Marker]:
    points: dict[str, list[Point]] = {mode: [] for mode in MODES}
    for start, end in pairwise(crumb for crumb in crumbs if crumb.has_map == crumbs[-1].has_map):
        in_map, in_odom = math.dist(start.in_map, end.in_map), math.dist(start.in_odom[:3], end.in_odom[:3])
        if not trail.is_break(in_map, in_odom, end.mode, start.mode):
            points[start.mode] += (start.point, end.point)
    # A stop has no length, so it is drawn as a ball.
    markers = [
        _marker(header, mode, Marker.SPHERE_LIST, (0.15, 0.15, 0.15), points[mode])
        if mode == "still"
        else _marker(header, mode, Marker.LINE_LIST, (trail.OUR_WIDTH, 0.0, 0.0), points[mode])
        for mode in MODES
    ]
    markers.append(_marker(header, trail.VISUAL, Marker.LINE_LIST, (trail.VISUAL_WIDTH, 0.0, 0.0), visual))
    x, y, z, w = odom_from_map[3:].tolist()
    for marker in markers:
        marker.pose.position, marker.pose.orientation = _point(odom_from_map), Quaternion(x=x, y=y, z=z, w=w)
    markers[-1].pose.position.z += trail.LIFT
    return markers


def _arrows(header: Header, state: State) -> list[Marker]:
    """Where the velocity leads in a second, and the horizontal direction of travel."""
    start = state.position("odom")
    velocity = matrix_from_quaternion(state.orientation("odom")) @ state.velocity_in_body
    level_speed = math.hypot(velocity[0], velocity[1])
    is_travelling = state.mode != "still" and level_speed > _SHORTEST_ARROW
    heading = velocity * (1, 1, 0) * (_HEADING_ARROW_LENGTH / level_speed if is_travelling else 0)
    markers = []
    for name, arrow, width in (("velocity", velocity, 0.03), ("heading", heading, 0.05)):
        ends = [_point(start), _point(start + arrow)] if np.linalg.norm(arrow) > _SHORTEST_ARROW else []
        markers.append(_marker(header, name, Marker.ARROW, (width, 2.5 * width, 0.0), ends))
    return markers


def _marker(header: Header, name: str, shape: int, scale: tuple[float, float, float], points: list[Point]) -> Marker:
    red, green, blue = trail.COLOURS[name]
    return Marker(
        header=header,
        ns=name,
        type=shape,
        action=Marker.ADD if points else Marker.DELETE,
        scale=Vector3(x=scale[0], y=scale[1], z=scale[2]),
        color=ColorRGBA(r=red, g=green, b=blue, a=1.0),
        points=points,
    )


def _point(values: Array) -> Point:
    return Point(x=float(values[0]), y=float(values[1]), z=float(values[2]))
