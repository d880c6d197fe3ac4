"""What the published frames are called, and which edges go to TF.

Each topic's frames are settled before its first message, and then never change.
"""

import math
from typing import NamedTuple

import numpy as np

from imu_velocity_ros.axes import UNCHANGED
from imu_velocity_ros.io.transforms import BASE_FRAMES, IDENTITY, Transform, TransformTree, frame_name, free_name
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import composed, inverted
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import State
from imu_velocity_ros.tracker import Tracker

UNNAMED_BODY = "tracked_body"
# Of the IMU's time: for what is already running to be heard, for a tracker that is expected, and for `base_frame`.
_SHORTEST_WAIT, _WAIT_FOR_TRACKER, _WAIT_FOR_BASE = 0.5, 3.0, 10.0  # s
NO_JOIN = np.r_[IDENTITY, 1.0]
_SAME_SCALE = 1e-3


class Names(NamedTuple):
    parent: str
    child: str


class Heard(NamedTuple):
    """The frames in the latest messages."""

    imu: str
    tracker: Names | None = None
    twist: Names = Names("", "")
    expects_tracker: bool = False


class Frames:
    """`tree` is None where TF cannot be heard."""

    def __init__(self, tracker: Tracker, tree: TransformTree | None) -> None:
        self._tracker, self._notices = tracker, tracker.notices
        self._hears_tf, self.tree = tree is not None, tree or TransformTree()
        self._heard, self._waited = Heard("imu"), 0.0
        self._linked: set[str] = set()
        self._imu_from_child: Array | None = None
        self._is_placed, self._tracker_then = False, Names("", "")
        self.odom: Names | None = None
        self.map: Names | None = None
        self.join = NO_JOIN
        """The tracker's `map_from_tracker`, when it was last followed. It is another array only if it has changed."""

    @property
    def map_is_known(self) -> bool:
        """Before the first pose of a tracker that is expected, the pose in its frame would be made up."""
        return self.map is not None and (self._is_placed or not self._heard.expects_tracker)

    @property
    def map_name(self) -> str:
        """Also before it is settled."""
        return self.map.parent if self.map else self._world

    @property
    def awaits_tracker(self) -> bool:
        return self._heard.expects_tracker and self.map is None

    @property
    def tracker_frame(self) -> str:
        """What the tracker calls its map, whichever that is now."""
        return self._heard.tracker.parent if self._heard.tracker else ""

    @property
    def join_names(self) -> Names | None:
        """The two ends of a transform cannot share a name."""
        if self.odom is None or self.map is None:
            return None
        world, theirs = self.map.parent, self.tracker_frame
        return Names(world, f"unjoined_{world}" if theirs in ("", world, self.odom.parent) else theirs)

    @property
    def join_fits_tf(self) -> bool:
        """TF has no scale, and the join is that of the poses after their conversion."""
        config = self._tracker.config
        is_converted = {config.visual_axes, config.visual_position_axes} != {UNCHANGED}
        return not is_converted and math.isclose(self.join.item(7) * config.visual_scale, 1, rel_tol=_SAME_SCALE)

    def follow_join(self) -> None:
        if np.array_equal(join := self._tracker.map_from_tracker, self.join):
            return
        self.join = join
        if self.map is None or (world := self.map.parent) != self.tracker_frame:
            return
        is_in_tf = self.tree.chain(world, self.map.child) is not None
        (self._notices.warn if is_in_tf else self._notices.inform)(
            "join_frame",
            f"The tracker has started a new map, so `{world}` in its own {'TF and ' * is_in_tf}topics is no longer the "
            f"`{world}` of our odometry. imu_velocity/join has the transform. Set `map_frame` to give ours another "
            "name, or turn `join_maps` off.",
        )

    def see(self, heard: Heard, seconds: float) -> None:
        """Before that many seconds of samples are filtered."""
        self._waited += seconds
        if heard != self._heard or self.odom is None:
            self._heard = heard
            if heard.tracker:
                self.tree.worlds.add(heard.tracker.parent)
            self.update()

    def place(self) -> None:
        """The pose in `map` has come from the tracker, or from the user."""
        if not self._is_placed:
            self._is_placed = True
            self.update()

    def restart(self) -> None:
        """The tracker has been reset."""
        self._is_placed = False
        self._linked.clear()
        if self._imu_from_child is not None:
            self._tracker.set_mounting(None, self._imu_from_child)
        self.update()

    def update(self) -> None:
        """TF may have more to say."""
        if (imu_from_twist := self._newly_linked("twist", self._heard.twist.child)) is not None:
            self._tracker.set_twist_frame(imu_from_twist)
        if (imu_from_body := self._newly_linked("body", self._body)) is not None:
            self._tracker.set_mounting(imu_from_body)
        if self.odom is None and (child := self._choose_child()):
            self.odom = Names(self._choose_odom(), child)
            self.tree.worlds.add(self.odom.parent)
        if self.odom and self.map is None and (self._is_placed or not self._heard.expects_tracker):
            self.map = self._choose_map(self.odom)
            self._tracker_then = self._tracker_now
        if self.map and self._heard.tracker and self._tracker_now != self._tracker_then:
            self._notices.warn(
                "map_frame",
                f"The tracker's frames are now {self._world} and {self._body or UNNAMED_BODY}, but our topic keeps "
                f"those that it began with, {self.map.parent} and {self.map.child}. Set `visual_topic`, so that the "
                "tracker is waited for, and start this node again.",
            )

    def child_from_map_child(self) -> Array | None:
        """None where both topics describe one body, as they do unless the tracker was late."""
        if self.odom is None or self.map is None or self.map.child == self.odom.child or self._imu_from_child is None:
            return None
        return composed(inverted(self._imu_from_child), self._tracker.imu_from_body)

    @property
    def _world(self) -> str:
        return frame_name(self._tracker.config.map_frame) or (self._heard.tracker or ("",))[0] or "map"

    @property
    def _body(self) -> str:
        world, child = self._heard.tracker or ("", "")
        # VINS-Fusion names its world as the child frame too.
        return frame_name(self._tracker.config.body_frame) or (child if child != world else "")

    @property
    def _tracker_now(self) -> Names:
        """Those of the tracker's frames that would name ours."""
        config = self._tracker.config
        return Names(self._world, "" if config.base_frame or config.imu_from_base else self._body)

    def _newly_linked(self, role: str, frame: str) -> Array | None:
        imu_from_frame, key = self.tree.lookup(self._heard.imu, frame), f"{role} {frame}"
        if key not in self._linked and imu_from_frame is not None:
            self._linked.add(key)
            return imu_from_frame
        if key in self._linked and imu_from_frame is None:
            self._notices.warn(
                f"moving_{role}", f"In TF, {frame} now moves against the IMU. The two must be joined rigidly."
            )
        return None

    def _choose_child(self) -> str:
        """Empty while it is worth waiting."""
        config, heard = self._tracker.config, self._heard
        if self._waited < _SHORTEST_WAIT and (self._hears_tf or not heard.tracker):
            return ""
        if heard.expects_tracker and not heard.tracker and self._waited < _WAIT_FOR_TRACKER:
            return ""
        base = frame_name(config.base_frame)
        if config.imu_from_base:
            return base or BASE_FRAMES[0]
        if self._report(base):
            return base
        if base and self._hears_tf and self._waited < _WAIT_FOR_BASE:
            return ""
        if heard.tracker or config.imu_from_body or self.tree.lookup(heard.imu, self._body) is not None:
            child = self._body or UNNAMED_BODY
        else:
            preferred = BASE_FRAMES if config.publish_tf or heard.expects_tracker else ()
            child = next(frame for frame in (*preferred, heard.imu) if self._report(frame))
        if base:
            self._notices.warn(
                "base_frame",
                f"TF does not link {base} to the IMU, so the pose is that of {child}. "
                "Publish that transform (it needs tf2_msgs) or set `imu_from_base`, and start this node again.",
            )
        return child

    def _report(self, frame: str) -> bool:
        """Makes the filter describe that frame, if its place on the IMU is known."""
        imu_from_frame = IDENTITY if frame == self._heard.imu else self.tree.lookup(self._heard.imu, frame)
        if imu_from_frame is not None:
            self._imu_from_child = imu_from_frame
            self._tracker.set_mounting(None, imu_from_frame)
        return imu_from_frame is not None

    def _choose_odom(self) -> str:
        config = self._tracker.config
        wanted, owners = frame_name(config.odom_frame), dict.fromkeys(self.tree.parents_on_tf(), "another node on /tf")
        if not config.publish_tf:  # Otherwise we stand in for the wheels' own odometry, as an EKF does.
            owners[self._heard.twist.parent] = "the twist's odometry"
        owners[self._world] = "the tracker"
        if wanted not in owners:
            return wanted
        if "odom_frame" in config.model_fields_set:
            self._notices.warn(
                "odom_frame",
                f"Our smooth frame and that of {owners[wanted]} are both called `{wanted}`, yet they differ. "
                "Set `odom_frame` to another name.",
            )
            return wanted
        name = free_name(wanted, owners)
        self._notices.inform(
            "odom_frame", f"`{wanted}` is taken by {owners[wanted]}, so our smooth frame is `{name}`. See `odom_frame`."
        )
        return name

    def _choose_map(self, odom: Names) -> Names:
        config, world = self._tracker.config, self._world
        if world == odom.parent and "odom_frame" not in self._notices.given:
            world = f"tracker_{world}"
            self._notices.warn(
                "odom_frame",
                f"The tracker's frame is `{odom.parent}`, but it was heard after our smooth frame had got that name. "
                f"Its poses go out in `{world}`. Set `odom_frame` to another name.",
            )
        has_base = config.imu_from_base or odom.child == frame_name(config.base_frame)
        child = self._body or UNNAMED_BODY if self._heard.tracker and not has_base else odom.child
        if child == UNNAMED_BODY:
            self._notices.inform("body_frame", f"The tracker names no body: it is `{UNNAMED_BODY}`. Set `body_frame`.")
        if child != odom.child and self._imu_from_child is None:  # It is the body that the config describes.
            child = odom.child
        elif child != odom.child:
            self._notices.inform(
                "late_tracker",
                f"The tracker was heard late, so the smooth odometry is of {odom.child}, and that in {world} is of "
                f"{child}. `base_frame` sets one for both.",
            )
        return Names(world, child)


def edges_to_publish(
    state: State, nanoseconds: int, frames: Frames, others: TransformTree, notices: Notices, *, with_map: bool
) -> list[Transform]:
    """`others` holds what other nodes publish. `state` describes the child of the smooth odometry."""
    assert frames.odom is not None
    (odom, child), world, t = frames.odom, frames.map.parent if frames.map else "", nanoseconds / 1e9
    odom_from_child, edges = state.pose("odom"), []
    # The child may be a sensor, so the edge goes to the top of its tree: base_footprint, or the wheels' own odom.
    top = others.root(child)
    top_from_child = others.chain(top, child)
    assert top_from_child is not None
    if theirs := others.chain(odom, child):
        odom_from_child = theirs.pose(t)
        _warn_of_owner(notices, odom, child, "Turn that node's TF off, or set `odom_frame` to another name.")
    elif top == others.root(world):
        _warn_of_owner(notices, world, child, "To keep TF going through a dropout, turn the tracker's own TF off.")
    elif not frames.awaits_tracker or all(map(others.is_fixed, top_from_child.edges)):  # It may be the tracker's frame.
        edges.append(Transform(odom, top, composed(odom_from_child, inverted(top_from_child.pose(t))), nanoseconds))

    if with_map and frames.map_is_known and world != odom:
        if odom in others.edges or others.root(world) == odom:
            _warn_of_owner(notices, others.root(odom), odom, "If it should, turn `publish_map_tf` off.")
        else:
            world_from_child = state.pose("map")
            if world == frames.tracker_frame and top == others.root(world):  # In TF, it is the tracker's present map.
                world_from_child = composed(inverted(frames.join[:7]), world_from_child)
                world_from_child[:3] /= frames.join[7]
            edges.append(Transform(world, odom, composed(world_from_child, inverted(odom_from_child)), nanoseconds))
            # The tracker's frame gets the join, unless that would be a second parent or close a loop.
            theirs_alone = frames.tracker_frame not in ("", odom, top, others.root(world), world, *others.edges)
            if theirs_alone and frames.join_fits_tf:
                edges.append(Transform(world, frames.tracker_frame, frames.join[:7], nanoseconds))
    return edges


def _warn_of_owner(notices: Notices, parent: str, child: str, remedy: str) -> None:
    notices.warn(f"tf_owner_{child}", f"Another node links {parent} to {child} in TF, so we leave that out. {remedy}")
