"""The containers: whole, bare, compressed, split and damaged."""

import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType, IndexType, Writer
from support.files import (
    assert_same,
    assert_samples_or_a_message,
    imu_entries,
    pose_entries,
    read,
    samples,
    serialized,
    storage_file,
    table_text,
    write_bag,
    written,
)

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags import chunked
from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.files import bag_files, bags_in
from imu_velocity_ros.io.bags.sqlite_pages import salvaged_rows
from imu_velocity_ros.io.writers import View, writer_for
from imu_velocity_ros.io.writers.protection import check_output
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.state import ROW_WIDTH, States
from imu_velocity_ros.training.data.find import find_inputs

ROWS = samples(1200)
ENTRIES = imu_entries(ROWS) + pose_entries(ROWS[5::10, 0])
KINDS = [
    ("ros1", None),
    ("ros1", "BZ2"),
    ("ros1", "LZ4"),
    ("mcap", None),
    ("mcap", "STORAGE"),
    ("mcap", "FILE"),
    ("sqlite3", None),
    ("sqlite3", "FILE"),
    ("sqlite3", "MESSAGE"),
]


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    return {kind: write_bag(tmp_path_factory.mktemp("bags") / "walk", ENTRIES, *kind) for kind in KINDS}


def write_with_mcap_library(path, is_ros1=False, **options):
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=20_000, **options)
        writer.start()
        schema = writer.register_schema("sensor_msgs/Imu" if is_ros1 else "sensor_msgs/msg/Imu", "", b"")
        channel = writer.register_channel("/imu", "ros1" if is_ros1 else "cdr", schema)
        for t, _, message in ENTRIES[: len(ROWS)]:
            writer.add_message(channel, round(t * 1e9), serialized(message, is_ros1), 0)
        writer.finish()
    return path


def assert_start_is_read(path, fewest):
    result = read(path)
    assert fewest < len(result.rows) <= len(ROWS)
    assert_same(result.rows, ROWS[: len(result.rows)])
    assert "cut off" in result.warnings


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_bag_reads_the_same_with_and_without_its_metadata(bags, kind, tmp_path):
    bare = shutil.copy(storage_file(bags[kind]), tmp_path)
    for path in (bags[kind], bare, tmp_path):
        result = read(path)
        assert_same(result.rows, ROWS)
        assert_same([pose.t for pose in result.poses], ROWS[5::10, 0])
        assert not result.warnings


@pytest.mark.parametrize(
    "options",
    [
        {"compression": CompressionType.LZ4},
        {"use_chunking": False},
        {"index_types": IndexType.NONE, "use_statistics": False, "repeat_channels": False, "repeat_schemas": False},
        {"index_types": IndexType.CHUNK},
        {"is_ros1": True},
    ],
    ids=range(5),
)
def test_the_options_of_mcap(tmp_path, options):
    result = read(write_with_mcap_library(tmp_path / "walk.mcap", **options))
    assert_same(result.rows, ROWS)
    assert not result.warnings


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("share", [0.7, 0.9999])
def test_a_bag_that_was_cut_off_gives_its_start(bags, kind, share, tmp_path):
    whole = storage_file(bags[kind]).read_bytes()
    path = tmp_path / storage_file(bags[kind]).name
    path.write_bytes(whole[: int(len(whole) * share)])
    assert_start_is_read(path, fewest=250)


def test_a_ros1_bag_whose_recorder_was_killed(bags, tmp_path):
    """It has no index, and its last chunk has no length yet."""
    data = bytearray(bags["ros1", None].read_bytes()[:200_000])
    index, size = data.index(b"index_pos=") + 10, data.rindex(b"size=") + 5
    data[index : index + 8], data[size : size + 8] = bytes(8), bytes(8)
    (tmp_path / "walk.bag.active").write_bytes(data)
    assert_start_is_read(tmp_path / "walk.bag.active", fewest=380)


def test_messages_that_a_crash_left_in_the_log_of_sqlite(bags, tmp_path):
    live = shutil.copy(storage_file(bags["sqlite3", None]), tmp_path / "live.db3")
    with closing(sqlite3.connect(live, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages SELECT id + 9999, topic_id, timestamp + 20000000000, data FROM messages")
        for suffix in ("", "-wal"):
            shutil.copy(f"{live}{suffix}", tmp_path / f"crashed.db3{suffix}")
    assert len(read(tmp_path / "crashed.db3").rows) == 2 * len(ROWS)


def test_salvage_finds_the_rows_that_sqlite_does_even_without_the_root_of_their_tree(bags, tmp_path):
    path = tmp_path / "walk.db3"
    shutil.copy(storage_file(bags["sqlite3", None]), path)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        for size in (0, 4040, 4070, 9000, 50_000):
            database.execute("INSERT INTO messages VALUES (NULL, 300, ?, ?)", (size, np.arange(size).tobytes()[:size]))
        rows = database.execute("SELECT timestamp, topic_id, data FROM messages").fetchall()
        (root,) = database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'messages'").fetchone()
    with path.open("r+b") as file:
        file.seek((root - 1) * 4096)
        file.write(bytes(4096))
    assert list(salvaged_rows(path)) == rows
    assert_start_is_read(path, fewest=len(ROWS) - 1)


@pytest.mark.parametrize("folder", ["plain", "take #2"])
@pytest.mark.parametrize("per_stamp", [1, 7])
def test_damage_that_sqlite_meets_in_mid_read_loses_and_repeats_nothing(bags, tmp_path, folder, per_stamp):
    """Only a page in the middle of the index of times is damaged, which opening the bag does not touch."""
    (tmp_path / folder).mkdir()
    path = shutil.copy(storage_file(bags["sqlite3", None]), tmp_path / folder / "walk.db3")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("UPDATE messages SET timestamp = ? + id / ?", (10**18, per_stamp))
        rows = database.execute("SELECT timestamp, data FROM messages").fetchall()
        (root,) = database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'timestamp_idx'").fetchone()
    data = bytearray(path.read_bytes())
    (third_cell,) = struct.unpack_from(">H", data, (root - 1) * 4096 + 16)
    (leaf,) = struct.unpack_from(">I", data, (root - 1) * 4096 + third_cell)
    data[(leaf - 1) * 4096 : leaf * 4096] = bytes(4096)
    path.write_bytes(data)
    bag = Bag(path, notices := Notices())
    assert not notices.given
    for _ in range(2):
        assert [(time, data) for batch, _ in bag.batches(bag.topics) for time, _, data in batch] == rows
    assert "bag_damaged_walk.db3" in notices.given


@pytest.mark.parametrize("name", ["take #2.db3", "what?.db3", "100%41.db3", "walk.sqlite"])
def test_a_sound_sqlite_bag_under_an_odd_name(bags, tmp_path, name):
    result = read(shutil.copy(storage_file(bags["sqlite3", None]), tmp_path / name))
    assert_same(result.rows, ROWS)
    assert not result.warnings


def test_a_sqlite_bag_whose_recorder_found_no_definitions(bags, tmp_path):
    path = shutil.copy(storage_file(bags["sqlite3", None]), tmp_path)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''")
    result = read(path)
    assert_same(result.rows, ROWS)
    assert not result.warnings


@pytest.mark.parametrize(
    ("head", "is_damage"),
    [(b"\x80", False), (bytes(9), True), (struct.pack("<BQ", 5, 3), True), (struct.pack("<BQ", 5, 2**63), True)],
    ids=["private", "zeros", "too short", "too long"],
)
def test_an_odd_record_in_a_chunk_without_a_checksum(tmp_path, head, is_damage):
    path = write_with_mcap_library(tmp_path / "walk.mcap", compression=CompressionType.NONE, enable_crcs=False)
    data = bytearray(path.read_bytes())
    start = data.index(serialized(ENTRIES[600][2])) - 31
    data[start : start + len(head)] = head
    path.write_bytes(data)
    result = read(path)
    assert_same(result.rows[:600], ROWS[:600])
    assert_same(result.rows[-500:], ROWS[-500:])
    assert ("damaged" in result.warnings) == is_damage
    assert is_damage or len(result.rows) == len(ROWS) - 1


def write_with_a_chunk_for_each(path, times):
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=1, compression=CompressionType.NONE)
        writer.start()
        channel = writer.register_channel("/camera", "cdr", writer.register_schema("Image", "", b""))
        for time in times:
            writer.add_message(channel, time, b"image", 0)
        writer.finish()
    return path


def test_chunks_come_in_time_order_across_the_pages_of_the_index(tmp_path, monkeypatch):
    monkeypatch.setattr(chunked, "_PAGE_BYTES", 500)
    times = np.random.default_rng(0).integers(100, size=200).tolist()
    bag = Bag(write_with_a_chunk_for_each(tmp_path / "walk.mcap", times), Notices())
    assert [time for batch, _ in bag.batches(["/camera"]) for time, _, _ in batch] == sorted(times)


def test_the_index_of_a_bag_with_many_chunks_is_not_kept_in_memory(tmp_path):
    path = write_with_a_chunk_for_each(tmp_path / "walk.mcap", range(3000))
    tracemalloc.start()
    try:
        bag = Bag(path, Notices())
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert bag.topics["/camera"].count == 3000
    assert kept < 3000 * 100


def test_a_damaged_chunk_costs_only_itself(tmp_path):
    path = write_with_mcap_library(tmp_path / "walk.mcap", compression=CompressionType.NONE)
    data = bytearray(path.read_bytes())
    data[data.index(ROWS[600, 1:4].tobytes())] ^= 1
    path.write_bytes(data)
    result = read(path)
    assert 1100 < len(result.rows) < 1200
    assert np.isin(result.column("gyro"), ROWS).all()
    assert "damaged" in result.warnings


@pytest.mark.parametrize("kind", ["ros1", "mcap", "sqlite3"])
def test_the_parts_of_a_split_bag_are_read_in_order(tmp_path, kind):
    (folder := tmp_path / "split").mkdir()
    for number, rows in zip((2, 9, 10), np.split(ROWS[:300], 3), strict=True):
        shutil.copy(storage_file(write_bag(tmp_path / f"walk_{number}", imu_entries(rows), kind)), folder)
    assert_same(read(folder).rows, ROWS[:300])


def test_a_missing_part_is_named(bags, tmp_path):
    folder = shutil.copytree(bags["mcap", None], tmp_path / "walk")
    (folder / "metadata.yaml").write_text("rosbag2_bagfile_information: {relative_file_paths: [walk.mcap, b.mcap]}")
    assert "lacks b.mcap" in read(folder).warnings


@pytest.mark.parametrize("kind", ["mcap", "sqlite3"])
@pytest.mark.parametrize("listed", [[0], [1], [0, 2]])
def test_parts_that_the_metadata_does_not_list_are_read_and_named(tmp_path, kind, listed):
    (folder := tmp_path / "split").mkdir()
    names = []
    for name, rows in zip(("walk_0", "walk_1", "walk_2", "other"), np.split(ROWS[:400], 4), strict=True):
        names.append((file := storage_file(write_bag(tmp_path / name, imu_entries(rows), kind))).name)
        shutil.copy(file, folder)
    paths = [names[number] for number in listed]
    (folder / "metadata.yaml").write_text(f"rosbag2_bagfile_information: {{relative_file_paths: {paths}}}")
    result = read(folder)
    assert_same(result.rows, ROWS[:300])
    assert [name for name in names if name in result.warnings] == [name for name in names[:3] if name not in paths]
    assert any(f"Left out {names[3]}" in notice.text for notice in result.notices.given.values())


def test_a_gap_in_the_numbers_of_the_parts_is_named(tmp_path):
    for name, rows in zip(("walk_0", "walk_2"), np.split(ROWS[:200], 2), strict=True):
        write_bag(tmp_path / name, imu_entries(rows), "ros1")
    assert "lacks what follows walk_0.bag" in read(tmp_path).warnings


def test_a_folder_of_unrelated_bags_is_refused(bags, tmp_path):
    for name in ("monday.bag", "tuesday.bag"):
        shutil.copy(bags["ros1", None], tmp_path / name)
    with pytest.raises(ImuVelocityError, match=r"monday\.bag, tuesday\.bag"):
        read(tmp_path)


@pytest.mark.parametrize("kind", ["ros1", "mcap", "sqlite3"])
def test_a_bag_written_topic_by_topic_is_read_in_time_order(tmp_path, kind):
    poses = read(write_bag(tmp_path / "walk", ENTRIES, kind, in_order=False)).poses
    assert_same([pose.arrival_t for pose in poses], ROWS[5::10, 0])


@pytest.mark.parametrize("name", ["empty.bag", "empty.mcap", "empty.db3", "empty.db3.zstd"])
def test_an_empty_file_is_refused(tmp_path, name):
    (tmp_path / name).touch()
    with pytest.raises(ImuVelocityError, match="no readable messages"):
        read(tmp_path / name)


@given(
    kind=st.sampled_from(KINDS),
    edits=st.lists(st.tuples(st.integers(-3000, 6000), st.binary(min_size=1, max_size=8)), min_size=1, max_size=5),
    share=st.sampled_from([1, 1, 0.5, 0.02]),
)
def test_a_mangled_bag_gives_samples_or_a_message(bags, tmp_path_factory, kind, edits, share):
    data = bytearray(storage_file(bags[kind]).read_bytes())
    for start, new in edits:
        start %= len(data)
        data[start : start + len(new)] = new
    path = tmp_path_factory.mktemp("mangled") / storage_file(bags[kind]).name
    path.write_bytes(data[: int(len(data) * share)])
    assert_samples_or_a_message(path)


@pytest.mark.parametrize(
    ("files", "bags"),
    [
        (["a/a_0.mcap", "b/b_0.db3", "c.bag", "d.bag", "notes/todo.txt"], ["a", "b", "c.bag", "d.bag"]),
        (["walk_0.mcap", "walk_1.mcap"], [""]),
        (["metadata.yaml", "one.mcap", "other.mcap"], [""]),
        (["imu.csv"], [""]),
        (["c.bag"], [""]),
        (["a/a_0.mcap", "c.bag"], ["a", "c.bag"]),
        (["a/a_0.mcap", "walk_0.bag", "walk_1.bag"], ["a", "walk_0.bag+"]),
        (["a_0.mcap", "a_1.mcap", "b_0.mcap", "b_1.mcap", "c.bag"], ["a_0.mcap+", "b_0.mcap+", "c.bag"]),
        (["a_0.mcap", "b_1.mcap"], ["a_0.mcap", "b_1.mcap"]),
        (["walk_0.bag", "walk_1.mcap"], ["walk_0.bag", "walk_1.mcap"]),
        (["c.bag", "run_1.bag", "run_2.bag"], ["c.bag", "run_1.bag", "run_2.bag"]),
    ],
)
def test_a_folder_of_bags_stands_for_each(tmp_path, files, bags):
    for name in files:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert bags_in(tmp_path) == [tmp_path / name for name in bags]


@pytest.mark.parametrize(
    "name", ["walk_2026-01-0{day}-10-0{part}-00_{part}.bag", "{part}_walk_2026_01_0{day}-10_0{part}_00.mcap"]
)
def test_split_bags_of_one_name_are_told_apart_by_their_start_times(tmp_path, name):
    days = [[tmp_path / name.format(day=day, part=part) for part in range(3)] for day in (5, 6)]
    for file in days[0] + days[1]:
        file.touch()
    assert [bag_files(bag, Notices()) for bag in bags_in(tmp_path)] == days


def test_a_split_bag_beside_another_is_read_whole(tmp_path):
    for name, rows in zip(("a_0", "a_1", "b_0", "b_1"), np.split(ROWS[:400], 4), strict=True):
        write_bag(tmp_path / name, imu_entries(rows), "ros1")
    assert_same([read(bag).rows for bag in bags_in(tmp_path)], np.split(ROWS[:400], 2))
    with pytest.raises(ImuVelocityError, match=r"a_0\.bag\+, b_0\.bag\+"):
        read(tmp_path)
    with pytest.raises(ImuVelocityError, match="does not exist"):
        read(tmp_path / "c_0.bag+")


def test_training_finds_the_same_kinds_of_bag_file(tmp_path):
    for name in ("a.bag.active", "b.db3.zstd", "c.mcap", "c.mcap.zstd"):
        (tmp_path / name).touch()
    assert [item.path for item in find_inputs([tmp_path])] == bags_in(tmp_path)


@pytest.mark.parametrize("output", ["out.csv", "out.mcap"])
@pytest.mark.parametrize("kind", ["table", "tables", "bag"])
def test_our_output_is_no_part_of_the_recording_in_its_folder(bags, tmp_path, kind, output):
    if kind == "bag":
        shutil.copy(storage_file(bags["mcap", None]), tmp_path)
    elif kind == "table":
        written(tmp_path / "imu.csv", table_text(ROWS))
    else:
        written(tmp_path / "Gyroscope.csv", table_text(ROWS[:, :4], "time,x,y,z"))
        written(tmp_path / "Accelerometer.csv", table_text(ROWS[:, [0, 4, 5, 6]], "time,x,y,z"))
    before, states = read(tmp_path), np.zeros((len(ROWS), ROW_WIDTH))
    States(states).t[:] = ROWS[:, 0]
    writer_for(path := tmp_path / output)(path, [States(states)], View("map", {"map": "map", "odom": "odom"}, "imu"))
    after = read(tmp_path)
    assert_same(after.rows, before.rows)
    assert after.source.files == before.source.files
    check_output(path, [tmp_path, *after.source.files])
