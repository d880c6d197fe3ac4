"""Simulated walks are written in each published layout, and must come back as the same label."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.training import WALK, assert_same_label, only_example, write_npz

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.training.data.find import Kind, find_inputs

EPOCH = 1_496_760_000


def marker_poses(world_tilt=(0, 0, 1.0)):
    """Of a body fixed to the IMU, at 100 Hz: x y z qx qy qz qw."""
    nearest = (np.arange(len(WALK.t))[:, None] + [0, 1]) // 2
    quaternions = WALK.ref_orientation[nearest]
    attitude, world = Rotation.from_quat(quaternions.sum(axis=1)), Rotation.from_rotvec(world_tilt)
    position = world.apply(WALK.position_at(WALK.t) + attitude.apply([0.05, -0.04, 0.03]))
    return np.c_[position, (world * attitude * Rotation.from_rotvec([0.1, 0.2, 3])).as_quat()]


def write(path, *columns, header="", time_format="%.9f"):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = np.column_stack(columns)
    np.savetxt(path, rows, [time_format] + ["%.6f"] * (rows.shape[1] - 1), ",", header=header)


def write_oxiod(folder, time_formats=("%.2f", "%d"), vicon="vi1.csv"):
    gravity = np.tile([0, -0.6, -0.8], (len(WALK.t), 1))
    unused, user = np.zeros_like(gravity), -WALK.accel / 9.80665 - gravity
    write(folder / "imu1.csv", EPOCH + WALK.t, unused, WALK.gyro, gravity, user, unused, time_format=time_formats[0])
    poses = marker_poses()
    poses[1000:1030] = 0
    write(folder / vicon, (EPOCH + 1.65 + WALK.t) * 1e9, np.arange(len(poses)), poses, time_format=time_formats[1])


def test_oxiod_is_read_once_from_raw_and_its_lost_frames_are_left_out(tmp_path):
    write_oxiod(tmp_path / "multi users/user3/raw")
    write_oxiod(tmp_path / "multi users/user3/syn", ("%.2E", "%.2E"))
    example = only_example(tmp_path)
    assert (example.name, example.group, example.person) == ("oxiod_multiusers_user3_1", "phone", "oxiod3")
    assert not example.is_labelled[1000:1015].any()
    assert_same_label(example)


@pytest.mark.parametrize("given", ["trolley", "trolley/data2/syn", "trolley/data2/syn/imu1.csv"])
def test_oxiod_with_rounded_stamps_is_matched_row_by_row(tmp_path, given):
    write_oxiod(tmp_path / "trolley/data2/raw", ("%d", "%.5E"), "hand1.csv")
    write_oxiod(tmp_path / "trolley/data2/syn", ("%.2E", "%.2E"))
    assert_same_label(only_example(tmp_path / given))


def test_oxiods_android_phone_has_a_row_for_each_sensor(tmp_path):
    folder = tmp_path / "multi devices/nexus 5/raw"
    write_oxiod(folder)
    sensors = np.repeat([1, 4, 2], len(WALK.t))
    readings = np.r_[WALK.accel, WALK.gyro, WALK.gyro + 40]
    write(folder / "imu1.csv", np.tile((EPOCH + WALK.t) * 1e3, 3), sensors, readings, time_format="%.0f")
    assert_same_label(only_example(tmp_path))


def write_euroc(folder, reference, poses):
    stamps = (EPOCH + WALK.t) * 1e9
    header = "timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],"
    header += "a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]"
    write(folder / "mav0/imu0/data.csv", stamps, WALK.gyro, WALK.accel, header=header, time_format="%d")
    header = "timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []"
    table = folder / "mav0" / reference / "data.csv"
    write(table, stamps, poses[:, [0, 1, 2, 6, 3, 4, 5]], header=header, time_format="%d")


@pytest.mark.parametrize(
    ("sequence", "reference", "group"),
    [
        ("MH_01_easy", "state_groundtruth_estimate0", "drone"),
        ("dataset-room1_512_16", "mocap0", "rig"),
        ("our_lab", "vicon0", "own"),
    ],
)
def test_euroc_and_tum_vi(tmp_path, sequence, reference, group):
    write_euroc(tmp_path / sequence, reference, marker_poses(world_tilt=(1.5, 0.2, 0)))
    example = only_example(tmp_path)
    assert example.group == group
    assert_same_label(example)


def test_a_freeze_a_jump_and_a_damaged_stamp_are_not_taken_for_motion(tmp_path):
    poses = marker_poses()
    poses[800:1000] = poses[800]
    poses[2000:, 0] += 0.12
    write_euroc(tmp_path, "mocap0", poses)
    with (tmp_path / "mav0/imu0/data.csv").open("a") as table:
        table.write("1496,0,0,0,0,0,9.81\n")
    example = only_example(tmp_path)
    assert not example.is_labelled[820:980].any()
    assert_same_label(example, least_share=0.85)


@pytest.mark.parametrize("scale", [1000, 0.4])
def test_poses_that_are_not_in_metres_are_refused(tmp_path, scale):
    write_euroc(tmp_path, "mocap0", marker_poses() * np.repeat([scale, 1], [3, 4]))
    with pytest.raises(ImuVelocityError, match="not in metres"):
        only_example(tmp_path)


def test_an_indexed_folder_gives_only_its_train_split_and_names_the_people(tmp_path):
    (tmp_path / "index.csv").write_text("name,split,group,person\na,train,head,ann\nb,test,phone,bo\n")
    first, second = write_npz(tmp_path / "train/a.npz"), write_npz(tmp_path / "test/b.npz")
    assert [item.path for item in find_inputs([tmp_path, first])] == [first]
    assert only_example(second).person == "bo"


def test_a_folder_of_bags_gives_each_bag(tmp_path):
    for name in ("run_1.bag", "run_2.bag", "day2/a/a_0.db3", "day2/a/a_1.db3", "day2/a/metadata.yaml", "notes.txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "day2/loop").symlink_to(tmp_path)
    found = [(item.name, item.kind) for item in find_inputs([tmp_path])]
    assert found == [("a", Kind.OWN), ("run_1", Kind.OWN), ("run_2", Kind.OWN)]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gyro": None}, "lacks gyro"),
        ({"accel": WALK.accel[1:]}, "`accel` .* has the shape"),
        ({"t": np.array([{}], object)}, "not a readable"),
        ({"ref_position": WALK.ref_position * np.nan}, "under two"),
        ({"ref_t": WALK.ref_t + 100}, "same clock"),
    ],
)
def test_a_faulty_npz_is_explained(tmp_path, changes, cause):
    with pytest.raises(ImuVelocityError, match=cause):
        only_example(write_npz(tmp_path / "a.npz", **changes))


@pytest.mark.parametrize("kept_bytes", [0, 3, 5000])
def test_a_cut_off_npz_is_explained(tmp_path, kept_bytes):
    path = write_npz(tmp_path / "a.npz")
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(ImuVelocityError, match="not a readable"):
        read_recording(path)
