"""An MCAP file that a viewer can show as it is: the nodes' odometry, state and paths, TF, and the tracker's poses."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.bags.mcap import OUR_MARKERS, OUR_ODOMETRY, OUR_STATE, OUR_TOPICS, OUR_VISUAL
from imu_velocity_ros.io.message_numbers import StateAsOdometry
from imu_velocity_ros.io.transforms import FOLLOW_FRAME, IDENTITY, VIEW_FRAME, Transform
from imu_velocity_ros.io.writers import View
from imu_velocity_ros.rotations import conjugate, matrix_from_quaternion, quaternion_product, rotate
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import FRAMES, States
from imu_velocity_ros.trail import Drawing, Stroke

_NEVER, _LAST_STAMP, _LINE_STRIP, _ADD, _DELETE_ALL = QosTime(0, 0), 2**31 - 1, 4, 0, 3
_LATCHED = Qos(
    QosHistory.KEEP_LAST, 1, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL,
    _NEVER, _NEVER, QosLiveliness.AUTOMATIC, _NEVER, False,
)  # fmt: skip


def write(path: Path, blocks: Iterable[States], view: View) -> None:
    """`path` lies in a temporary folder, where rosbags may make the bag's folder that it insists on."""
    store, folder = get_typestore(Stores.ROS2_HUMBLE), path.with_name("bag")  # Any distribution has these types.
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    names, child, string = view.frame_ids, view.child_frame_id, OUR_TOPICS[OUR_STATE]
    edges = (names["map"], names["odom"]), (names["odom"], child), (VIEW_FRAME, FOLLOW_FRAME)
    layouts, last_mode, drawing = {frame: StateAsOdometry(frame) for frame in FRAMES}, "", Drawing()
    types_by_name = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    with writer:
        to = {
            topic: writer.add_connection(
                topic, kind, typestore=store, offered_qos_profiles=[_LATCHED] * (topic in (OUR_STATE, "/tf_static"))
            )
            for topic, kind in OUR_TOPICS.items()
        }
        for states in blocks:
            numbers, poses = {frame: layouts[frame].numbers(states.rows) for frame in FRAMES}, _edge_poses(states)
            for row, (time, mode) in enumerate(zip(_nanoseconds(states.t), states.modes, strict=True)):
                if not last_mode:
                    fixed = Transform(names["odom"], VIEW_FRAME, IDENTITY, time)
                    writer.write(to["/tf_static"], time, cdr.write_transforms([fixed]))
                moving = [Transform(*edge, pose[row], time) for edge, pose in zip(edges, poses, strict=True)]
                writer.write(to["/tf"], time, cdr.write_transforms(moving))
                for frame in FRAMES:
                    writer.write(
                        to[OUR_ODOMETRY[frame]], time, cdr.write(time, (names[frame], child), numbers[frame][row])
                    )
                if mode != last_mode:
                    writer.write(to[OUR_STATE], time, store.serialize_cdr(store.types[string](mode), string))
                    last_mode = mode
                strokes = [drawing.add_state(states[row])]
                while view.visual and (view.visual[0].arrival_t or 0) <= states.t[row]:
                    if 0 <= (pose := view.visual.popleft()).t < _LAST_STAMP:
                        stamp, own = _nanoseconds(np.array([pose.t]))[0], np.r_[pose.position, pose.orientation]
                        writer.write(to[OUR_VISUAL], time, cdr.write(stamp, (names["map"],), own))
                        strokes.append(drawing.add_visual(pose))
                for stroke in filter(None, strokes):
                    markers = _markers(types_by_name, stroke, names["map"], time)
                    writer.write(to[OUR_MARKERS], time, store.serialize_cdr(markers, OUR_TOPICS[OUR_MARKERS]))
    next(folder.glob("*.mcap")).replace(path)


def _markers(new: dict[str, Any], stroke: Stroke, frame: str, nanoseconds: int) -> object:
    """It is locked to its frame, so that it moves with `map` in a view that is fixed to `odom`."""
    header, no_bytes = new["Header"](new["Time"](*divmod(nanoseconds, cdr.NANOSECONDS)), frame), np.empty(0, np.uint8)
    marker = new["Marker"](
        header, stroke.name, stroke.number, _LINE_STRIP, _ADD if stroke.name else _DELETE_ALL,
        pose=new["Pose"](new["Point"](*IDENTITY[:3]), new["Quaternion"](*IDENTITY[3:])), frame_locked=True,
        scale=new["Vector3"](stroke.width, 0.0, 0.0), color=new["ColorRGBA"](*stroke.colour, 1.0),
        points=[new["Point"](*point) for point in stroke.points], colors=[], lifetime=new["Duration"](0, 0),
        text="", uv_coordinates=[], texture_resource="", texture=new["CompressedImage"](header, "", no_bytes),
        mesh_resource="", mesh_file=new["MeshFile"]("", no_bytes), mesh_use_embedded_materials=False,
    )  # fmt: skip
    return new["MarkerArray"]([marker])


def _edge_poses(states: States) -> tuple[Array, Array, Array]:
    """map_from_odom = map_from_child odom_from_child⁻¹,  odom_from_child,  and the latter without its rotation."""
    turn = quaternion_product(states.orientation("map"), conjugate(states.orientation("odom")))
    shift = states.position("map") - rotate(matrix_from_quaternion(turn), states.position("odom"))
    return (
        np.c_[shift, turn],
        states.pose("odom"),
        np.c_[states.position("odom"), np.tile(IDENTITY[3:], (len(turn), 1))],
    )


def _nanoseconds(t: Array) -> list[int]:
    if t.min() < 0 or t.max() >= _LAST_STAMP:
        raise ImuVelocityError("The stamps are negative or too large for ROS messages. Write .tum or .csv instead.")
    seconds = np.floor(t)
    return (seconds.astype(np.int64) * 10**9 + np.rint((t - seconds) * 1e9).astype(np.int64)).tolist()
