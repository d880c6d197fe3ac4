"""Which edges we add to TF: REP 105's map → odom → robot, without ever giving a frame a second parent."""

from imu_velocity_ros.io.transforms import Transform, TransformTree
from imu_velocity_ros.nodes.frames import Frames
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import composed, inverted
from imu_velocity_ros.state import State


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
            edges.append(Transform(world, odom, composed(state.pose("map"), inverted(odom_from_child)), nanoseconds))
    return edges


def _warn_of_owner(notices: Notices, parent: str, child: str, remedy: str) -> None:
    notices.warn(f"tf_owner_{child}", f"Another node links {parent} to {child} in TF, so we leave that out. {remedy}")
