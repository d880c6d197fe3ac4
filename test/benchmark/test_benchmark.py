"""The benchmark measures what it says. How fast the tracker is, is for the benchmark itself to tell."""

import json
import sys
import time

import numpy as np
import pytest

from imu_velocity_ros.benchmark.figures import memory_figure
from imu_velocity_ros.benchmark.laps import LAP_SECONDS, write_laps
from imu_velocity_ros.benchmark.process import python_process
from imu_velocity_ros.cli.main import main
from imu_velocity_ros.errors import ImuVelocityError


def test_laps_join_without_a_seam(tmp_path):
    imu, visual = write_laps(tmp_path, 50, LAP_SECONDS + 10)
    samples, poses = np.loadtxt(imu, delimiter=",", skiprows=1), np.loadtxt(visual)
    np.testing.assert_allclose(samples[:, 0], np.arange(50 * (LAP_SECONDS + 10)) / 50)
    speeds = np.linalg.norm(np.diff(poses[:, 1:4], axis=0), axis=1) / np.diff(poses[:, 0])
    assert np.median(speeds) > 0.5
    assert speeds.max() < 2.5


def test_a_process_is_charged_its_own_cpu_and_peak_memory():
    program = (
        "import time; data = b'x' * 100_000_000; del data\n"
        "while time.process_time() < 0.5: pass\n"
        "print('spent', flush=True); time.sleep(60)"
    )
    with python_process("-c", program) as process:
        while process.is_running() and "spent" not in process.log():
            time.sleep(0.02)
        assert process.cpu_seconds() == pytest.approx(0.5, abs=0.05)
        assert 100 < process.peak_memory_mb() < 130
    assert process.popen.returncode is not None


def test_a_failed_process_gives_its_message_and_no_figure():
    with python_process("-c", "raise SystemExit('no model')") as process:
        process.popen.wait()
        with pytest.raises(ImuVelocityError, match="no model"):
            process.is_running()


@pytest.mark.parametrize(("early", "late", "is_met"), [(200, 205, True), (200, 215, False), (299, 301, False)])
def test_memory_must_be_low_and_flat(early, late, is_met):
    assert memory_figure("run", early, late, 36_000).is_met == is_met


def test_a_short_run_reports_figures_beside_their_baselines(tmp_path, monkeypatch, capsys):
    pytest.importorskip("rclpy")
    options = ["--only", "cpu", "--only", "run-speed", "--seconds", "1", "--hours", "0.1"]
    monkeypatch.setattr(sys, "argv", ["imu-velocity", "benchmark", *options, "--json", str(tmp_path / "figures.json")])
    with pytest.raises(SystemExit, match="0"):
        main()
    cpu, delay, speed = json.loads((tmp_path / "figures.json").read_text())["figures"]
    for figure in (cpu, delay, speed):
        assert float(figure["measured"].split()[0]) > 0
        assert float(figure["baseline"].split()[0]) > 0
    assert cpu["measured"] in capsys.readouterr().out
