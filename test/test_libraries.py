"""Goes through each run-time library once. `make test-oldest` runs this with the oldest releases that we allow."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support.files import assert_same, imu_entries, read, samples, write_bag

from imu_velocity_ros.benchmark.laps import write_laps
from imu_velocity_ros.demo.picture import draw


def command(*arguments):
    program = [sys.executable, "-c", "from imu_velocity_ros.cli.main import main; main()"]
    result = subprocess.run([*program, *map(str, arguments)], capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_recording_is_run_and_evaluated(tmp_path):
    imu, visual = write_laps(tmp_path, 100, 38)
    command("run", imu, "--visual", visual, "--config", "default", "--output", tmp_path / "path.mcap")
    assert (tmp_path / "path.mcap").read_bytes().startswith(b"\x89MCAP")
    command(
        "evaluate",
        "--replays",
        1,
        imu,
        "--visual",
        visual,
        "--json",
        tmp_path / "result.json",
        "--report",
        tmp_path / "page.html",
    )
    assert json.loads((tmp_path / "result.json").read_text()) and "<script" in (tmp_path / "page.html").read_text()


def test_the_help_is_shown():
    assert "--visual" in command("run", "--help")


@pytest.mark.parametrize(("kind", "compression"), [("mcap", "STORAGE"), ("sqlite3", "MESSAGE"), ("ros1", "LZ4")])
def test_a_compressed_bag_is_read(tmp_path, kind, compression):
    assert_same(read(write_bag(tmp_path / "bag", imu_entries(samples()), kind, compression)).rows, samples())


def test_the_demos_picture_is_drawn(tmp_path):
    t = np.arange(100.0)
    draw(tmp_path / "demo.png", t, np.c_[t, t, t], np.c_[t, t + 1, t], (40, 60))
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
