"""Small tables and bags with known contents. The bags are written by rosbags, not by our own code."""

from dataclasses import dataclass

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags import messages as types
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config

EPOCH = 1_700_000_000
STORE = get_typestore(Stores.ROS2_HUMBLE)


def samples(count=300, rate=100):
    """Rows of time, gyro and accel, exact to four decimals."""
    t = np.arange(count) / rate
    waves = np.sin(t[:, None] * np.arange(1, 7) + 1) * 0.5 + [0, 0, 0, 0, 0, 9.81]
    return np.column_stack([EPOCH + t, waves.round(4)])


def table_text(rows, header="time,gx,gy,gz,ax,ay,az", delimiter=","):
    lines = [delimiter.join(f"{value:.4f}" for value in row) for row in rows]
    return "\n".join([header, *lines] if header else lines) + "\n"


def tum_text(stamps, xs=None):
    xs = np.arange(len(stamps)) if xs is None else xs
    return "".join(f"{t:.4f} {x} 0 0 0 0 0 1\n" for t, x in zip(stamps, xs, strict=True))


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


@dataclass
class Read:
    source: object
    chunks: list
    notices: Notices

    @property
    def rows(self):
        return np.column_stack([self.column("t"), self.column("gyro"), self.column("accel")])

    @property
    def poses(self):
        return [pose for chunk in self.chunks for pose in chunk.poses]

    @property
    def warnings(self):
        return " ".join(notice.text for notice in self.notices.given.values() if notice.is_warning)

    def column(self, name):
        return np.concatenate([getattr(chunk.imu, name) for chunk in self.chunks])


def read(path, visual=None, imu_topic=None, **settings):
    notices, visual = Notices(), visual and str(visual)
    source = open_source(path, visual=visual, imu_topic=imu_topic, notices=notices, config=Config(**settings))
    return Read(source, list(source.chunks()), notices)


def assert_samples_or_a_message(path):
    try:
        chunks = read(path).chunks
    except ImuVelocityError as error:
        assert str(path) in str(error)
    else:
        assert all(chunk.imu.accel.shape == chunk.imu.gyro.shape == (len(chunk.imu.t), 3) for chunk in chunks)


def assert_same(actual, expected, tolerance=1e-6):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def make(name, *values):
    package, _, kind = name.rpartition("/")
    return STORE.types[f"{(package or 'geometry_msgs').removesuffix('/msg')}/msg/{kind}"](*values)


def header(t, frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(round(t * 1e6) * 1000, 10**9)), frame)


def imu(row, frame="imu_link", orientation_variance=0.0):
    unknown = np.zeros(9)
    orientation = make("Quaternion", 0.0, 0.6, 0.0, 0.8), np.r_[orientation_variance, np.zeros(8)]
    gyro, accel = make("Vector3", *row[1:4]), make("Vector3", *row[4:7])
    return make(types.IMU, header(row[0], frame), *orientation, gyro, unknown, accel, unknown)


def transform(t, parent, child, xyz, quaternion=(0.0, 0.0, 0.0, 1.0)):
    value = make("Transform", make("Vector3", *xyz), make("Quaternion", *quaternion))
    return make(types.TRANSFORM, header(t, parent), child, value)


def pose(kind, t, x, frame="world", child="camera"):
    """The covariance counts up from 0, and the twist's from 100."""
    plain = make("Pose", make("Point", x, 2.0, 3.0), make("Quaternion", 0.0, 0.0, 0.0, 1.0))
    uncertain = make("PoseWithCovariance", plain, np.arange(36.0))
    twist = make("Twist", make("Vector3", 4.0, 5.0, 6.0), make("Vector3", 0.0, 0.0, 0.0))
    if kind == types.TRANSFORM:
        return transform(t, frame, child, (x, 2.0, 3.0))
    if kind == types.ODOMETRY:
        twist = make("TwistWithCovariance", twist, 100 + np.arange(36.0))
        return make(kind, header(t, frame), child, uncertain, twist)
    return make(kind, header(t, frame), plain if kind == types.POSE else uncertain)


def imu_entries(rows, topic="/imu", **options):
    return [(row[0], topic, imu(row, **options)) for row in rows]


def pose_entries(stamps, topic="/slam", kind=types.ODOMETRY, latency=0.0, **frames):
    return [(t + latency, topic, pose(kind, t, float(x), **frames)) for x, t in enumerate(stamps)]


def serialized(message, is_ros1=False):
    data = STORE.serialize_cdr(message, message.__msgtype__)
    return bytes(STORE.cdr_to_ros1(data, message.__msgtype__) if is_ros1 else data)


def write_bag(path, entries, kind="mcap", compression=None, in_order=True):
    """`entries` are (receive time, topic, message). Gives the path, which for ROS 2 is a folder."""
    if kind == "ros1":
        path = path.with_suffix(".bag")
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 20_000
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for received, topic, message in sorted(entries, key=lambda entry: entry[0]) if in_order else entries:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=STORE)
            writer.write(connections[topic], round(received * 1e6) * 1000, serialized(message, kind == "ros1"))
    return path


def storage_file(bag):
    return bag if bag.is_file() else next(file for file in bag.iterdir() if file.suffix != ".yaml")
