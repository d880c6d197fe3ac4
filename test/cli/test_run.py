"""`imu-velocity run` as a user calls it, and the files that it writes."""

import csv
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.files import EPOCH, STORE, assert_same, read, table_text, written

from imu_velocity_ros.benchmark.laps import write_laps
from imu_velocity_ros.cli.main import main
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.bags.messages import ODOMETRY
from imu_velocity_ros.io.source import read_poses
from imu_velocity_ros.io.writers import View, as_configured, writer_for
from imu_velocity_ros.io.writers.tum import format_plainly, format_quickly
from imu_velocity_ros.rotations import composed
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.state import MODE, RATE_VARIANCE, ROW_WIDTH, STAMP, States

FRAME_IDS = {"map": "world", "odom": "smooth"}
SAMPLES = {
    "euroc_v201": (22800, 0),
    "turtlebot3_mcap": (1256, 1254),
    "turtlebot3_sqlite": (2406, 2406),
    "husky.bag": (11865, 3952),
    "phidgets_upside_down.bag": (13964, 0),
    "sparkfun_razor.bag": (2144, 0),
    "rostopic_echo.csv": (2499, 0),
    "sensor_logger": (3554, 0),
    "phyphox": (2387, 0),
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the exit code and the messages."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["imu-velocity", "run", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    return call


@pytest.fixture
def walk(tmp_path):
    """A simulated walk, also as imu.csv and slam.tum."""
    walk = simulate_walk(1, 8)
    rows = np.column_stack([EPOCH + walk.t, walk.gyro, walk.accel])
    rows[300, 2] = np.nan
    written(tmp_path / "imu.csv", table_text(rows))
    poses = [[EPOCH + pose.t, *pose.position, *pose.orientation] for pose in simulate_tracker(walk, [])]
    np.savetxt(tmp_path / "slam.tum", poses)
    return walk


@pytest.fixture
def states():
    rows = np.random.default_rng(0).uniform(0.1, 1, (200, ROW_WIDTH))
    rows[:, STAMP], rows[:, MODE] = EPOCH + np.arange(200) / 200, np.arange(200) // 80
    return States(rows)


@pytest.mark.parametrize("name", ["out.tum", "out.csv", "out.mcap"])
def test_the_output_follows_the_tracker_and_reads_back(run, walk, name):
    code, messages = run("imu.csv", "--visual", "slam.tum", "--output", name)
    assert code == 0
    poses = read_poses(name, "/imu_velocity/odometry/map")
    assert f"Wrote {len(poses)} poses" in messages
    assert "dropped" in messages
    assert_same(poses[-10].position, walk.position_at(poses[-10].t - EPOCH), tolerance=0.05)


def test_an_mcap_has_tf_the_trackers_poses_and_a_latched_state(run, walk):
    assert run("imu.csv", "--visual", "slam.tum", "--output", "out.mcap")[0] == 0
    given, kept = read_poses("slam.tum"), read_poses("out.mcap", "/imu_velocity/visual_pose")
    assert len(kept) > 0.98 * len(given)
    assert_same([pose.position for pose in kept], [pose.position for pose in given[: len(kept)]])
    with Path("out.mcap").open("rb") as file:
        reader = make_reader(file)
        offered = {each.topic: each.metadata["offered_qos_profiles"] for each in reader.get_summary().channels.values()}
        (fixed,), *_, moving = (cdr.read_transforms(x.data) for *_, x in reader.iter_messages(["/tf_static", "/tf"]))
    assert [topic for topic, qos in offered.items() if "durability: 1" in qos] == ["/tf_static", "/imu_velocity/state"]
    assert [edge[:2] for edge in (fixed, *moving)] == [
        ("odom", "imu_velocity/view"),
        ("map", "odom"),
        ("odom", "imu"),
        ("imu_velocity/view", "imu_velocity/follow"),
    ]
    last = read_poses("out.mcap", "/imu_velocity/odometry/map")[-1]
    assert_same(composed(*(np.array(edge.parent_from_child) for edge in moving[:2]))[:3], last.position)


def test_an_mcap_draws_both_paths_and_colours_a_dropout(run, tmp_path):
    imu, visual = write_laps(tmp_path, 100, 40)
    poses = np.loadtxt(visual)
    seconds = poses[:, 0] - poses[0, 0]
    np.savetxt("cut.tum", poses[(seconds > 3) & (abs(seconds - seconds[-1] + 4.5) > 1.5)])
    assert run(str(imu), "--visual", "cut.tum", "--output", "out.mcap")[0] == 0
    with Path("out.mcap").open("rb") as file:
        messages = [each.data for *_, each in make_reader(file).iter_messages(["/imu_velocity/markers"])]
    markers = (STORE.deserialize_cdr(data, "visualization_msgs/msg/MarkerArray").markers[0] for data in messages)
    drawn, lengths = {}, Counter()
    for marker in markers:
        wipes_all = marker.action == marker.DELETEALL and not marker.ns
        drawn = {} if wipes_all else drawn | {(marker.ns, marker.id): marker}
    path = np.array([pose.position for pose in read_poses("out.mcap", "/imu_velocity/odometry/map")])
    for (name, _), marker in drawn.items():
        points = np.array([[point.x, point.y, point.z] for point in marker.points])
        lengths[name] += np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
        assert marker.header.frame_id == "map" and marker.frame_locked
        assert np.linalg.norm(points[:, None] - path, axis=2).min(axis=1).max() < 0.1
    steps = np.linalg.norm(np.diff(poses[:, 1:4], axis=0), axis=1)
    hidden = steps[abs(seconds[1:] - seconds[-1] + 4.5) < 1.5].sum()
    assert lengths["inertial"] == pytest.approx(hidden, rel=0.25)
    assert lengths["visual tracker"] == pytest.approx(steps[seconds[1:] > 3].sum() - hidden, rel=0.1)
    assert lengths["tracked"] == pytest.approx(lengths["visual tracker"], rel=0.1)


def test_settings_reach_the_output(run, walk, tmp_path):
    written(tmp_path / "config.yaml", "output_rate: 10\nimu_from_base: [0, 0, 2, 0, 0, 0, 1]\nbase_frame: mast")
    assert (
        run("imu.csv", "--visual", "slam.tum", "--config", "config.yaml", "--profile", "me.yaml", "-o", "a.tum")[0] == 0
    )
    poses = read_poses("a.tum")
    assert_same(np.median(np.diff([pose.t for pose in poses])), 0.1, tolerance=0.011)
    assert_same(np.linalg.norm(poses[-2].position - walk.position_at(poses[-2].t - EPOCH)), 2, tolerance=0.1)
    assert "format_version" in (tmp_path / "me.yaml").read_text()


def test_visual_columns_name_a_table_that_is_refused_without(run, walk, tmp_path):
    poses = np.loadtxt("slam.tum")
    np.savetxt("slam.txt", np.c_[np.arange(len(poses)), poses[:, [0, 7, 4, 5, 6, 1, 2, 3]]])
    code, messages = run("imu.csv", "--visual", "slam.txt", "-o", "a.tum")
    assert code == 2 and "--visual-columns" in messages
    run("imu.csv", "--visual", "slam.txt", "--visual-columns", "-,time,qw,qx,qy,qz,x,y,z", "-o", "a.tum")
    run("imu.csv", "--visual", "slam.tum", "-o", "b.tum")
    assert (tmp_path / "a.tum").read_text() == (tmp_path / "b.tum").read_text()


def test_a_misspelt_section_of_the_config_is_named(run, walk, tmp_path):
    written(tmp_path / "a.yaml", "tracker_nod: {ros__parameters: {output_rate: 5}}\n/**: {ros__parameters: {}}")
    code, messages = run("imu.csv", "--config", "a.yaml", "-o", "a.tum")
    assert code == 0 and "warning: The section `/tracker_nod` of a.yaml is not used" in messages


def test_kalibrs_file_is_an_input(run, walk, tmp_path):
    written(tmp_path / "camchain.csv", f"cam0: {{T_cam_imu: {np.eye(4).tolist()}}}")
    code, messages = run("imu.csv", "--set", "kalibr=camchain.csv", "-o", "camchain.csv")
    assert code == 2 and "also an input" in messages


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.csv -o out.csv", "absent.csv does not exist"),
        ("imu.csv --visual absent.tum -o out.csv", "absent.tum does not exist"),
        ("imu.csv --config absent.yaml -o out.csv", "absent.yaml does not exist"),
        ("imu.csv --velocity absent.onnx -o out.csv", "absent.onnx"),
        ("imu.csv --imu-topic /imu -o out.csv", "not a bag"),
        ("imu.csv --config base.yaml -o out.csv", "imu_from_base"),
        ("imu.csv --profile out.csv -o out.csv", "out.csv"),
        ("imu.csv -o out.xlsx", ".tum, .csv or .mcap"),
        ("imu.csv -o absent/out.csv", "absent does not exist"),
        ("imu.csv -o imu.csv", "also an input"),
        ("short.csv -o out.csv", "too few"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_no_file(run, walk, tmp_path, arguments, cause):
    written(tmp_path / "out.csv", "an earlier result")
    written(tmp_path / "base.yaml", "base_frame: mast")
    written(tmp_path / "short.csv", "time,gx,gy,gz,ax,ay,az\n1,0,0,0,0,0,9.8\n")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    code, messages = run(*arguments.split())
    assert code == 2
    assert cause in messages
    assert len(messages.splitlines()) == 1
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_thinning_does_not_depend_on_the_blocks(states):
    parts = [States(rows) for rows in np.split(states.rows, [1, 7, 50])]
    thinned = States.joined(list(as_configured(parts, Config(output_rate=20))))
    assert_same(thinned.rows, states.rows[::10])


def test_prediction_carries_each_state_ahead(states):
    (ahead,) = as_configured([states], Config(prediction_time=0.02))
    assert_same(ahead.t, states.t + 0.02)
    assert_same(ahead.rows[17], states[17].predicted(0.02).rows)


def test_quick_tum_text_is_the_plain_text():
    rng = np.random.default_rng(0)
    rows = rng.uniform(-1, 1, (500, 8)) * 10.0 ** rng.integers(-8, 10, (500, 8))
    rows[0] = [EPOCH + 0.9999999, -0.0, 9.9999999, -10, 1, -1e-12, 0, 0.5]
    assert format_quickly(rows) == format_plainly(rows)
    assert format_quickly(rows[:1]) == format_plainly(rows[:1])


@given(st.lists(st.floats(), min_size=8, max_size=8))
def test_any_number_survives_as_tum_text(row):
    text = format_quickly(np.array([row])) or format_plainly(np.array([row]))
    assert_same(list(map(float, text.split())), row)


def test_csv_holds_velocity_covariance_and_state(states, tmp_path):
    writer_for(path := tmp_path / "out.csv")(path, [states], View("odom", FRAME_IDS, "imu"))
    row, state = list(csv.DictReader(path.read_text().splitlines()))[100], states[100]
    assert row["state"] == "inertial"
    assert_same(
        [float(row[name]) for name in ("y", "vz", "position_cov_xz", "velocity_cov_yy")],
        [
            state.position("odom")[1],
            state.velocity_in_body[2],
            state.position_covariance("odom")[0, 2],
            state.velocity_covariance_in_body[1, 1],
        ],
    )


@pytest.mark.parametrize("child", ["imu", "base_link", "camera_link_optical"])
def test_mcap_decodes_from_its_own_schemas(states, tmp_path, child):
    writer_for(path := tmp_path / "out.mcap")(path, [states], View("odom", FRAME_IDS, child))
    store, topics = get_typestore(Stores.EMPTY), {}
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        for schema in reader.get_summary().schemas.values():
            store.register(get_types_from_msg(schema.data.decode(), schema.name))
        for schema, channel, message in reader.iter_messages():
            topics.setdefault(channel.topic, []).append(store.deserialize_cdr(message.data, schema.name))
            if schema.name == ODOMETRY:
                last = message.data
    assert [message.data for message in topics["/imu_velocity/state"]] == ["tracked", "inertial", "still"]
    assert bytes(STORE.serialize_cdr(STORE.deserialize_cdr(last, ODOMETRY), ODOMETRY)) == last
    odometry, state = topics["/imu_velocity/odometry"][100], states[100]
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("smooth", child)
    assert (odometry.header.stamp.sec, odometry.header.stamp.nanosec) == (EPOCH, 500_000_000)
    assert odometry.pose.pose.orientation.w == state.orientation("odom")[3]
    assert odometry.twist.twist.angular.x == state.rate_in_body[0]
    assert odometry.twist.covariance[35] == state.rows[RATE_VARIANCE]
    assert_same(odometry.pose.covariance.reshape(6, 6)[3:, 3:], state.orientation_covariance("odom"))


@pytest.mark.parametrize("name", SAMPLES)
def test_every_real_sample_runs_with_no_options(run, samples_folder, name):
    result = read(samples_folder / name)
    assert (len(result.rows), len(result.poses)) == SAMPLES[name]
    assert 9.3 < np.median(np.linalg.norm(result.column("accel")[:20], axis=1)) < 11
    code, messages = run(samples_folder / name, "--output", "out.tum")
    assert code == 0 and "disagree, because" not in messages
    written_rows = np.loadtxt("out.tum")
    assert np.isfinite(written_rows).all()
    assert len(written_rows) > 0.95 * len(result.rows)
