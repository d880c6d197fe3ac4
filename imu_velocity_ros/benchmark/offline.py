"""The figures of `imu-velocity run` and of the Python API. They need no ROS."""

import os
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np

from imu_velocity_ros.benchmark.figures import SHORT_RECORDING_SECONDS, BenchmarkRow, memory_figure
from imu_velocity_ros.benchmark.laps import simulate_lap, write_laps
from imu_velocity_ros.benchmark.process import python_process
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.tracker import Tracker

_COMMAND = ("-c", "from imu_velocity_ros.cli.main import main; main()", "run")
_FILTER_ALONE = ("--motion", "inertial", "--velocity", "inertial")
_LEAST_SPEED, _LONGEST_CALL_MS, _START_SECONDS = 200, 5, 2.0


def run_speed(seconds: float) -> list[BenchmarkRow]:
    _run(200, 10)  # Compiles the filter, if this is its first start.
    ours, filter_alone = (seconds / _run(200, seconds, *options)[0] for options in ((), _FILTER_ALONE))
    return [
        BenchmarkRow(
            f"`run` on {seconds / 60:g} min at 200 Hz with poses, one core",
            f"{ours:.0f} × real time",
            f"{filter_alone:.0f} × with the inertial filter alone",
            f"≥ {_LEAST_SPEED} ×",
            ours >= _LEAST_SPEED,
        )
    ]


def longest_call() -> list[BenchmarkRow]:
    """The quicker of two runs counts for each call, which leaves out what other programs took."""
    lap, poses = simulate_lap(200)
    seconds = np.min([_call_times(lap, deque(poses)) for _ in range(2)], axis=0)[lap.t > _START_SECONDS]
    longest_ms, usual = 1e3 * float(seconds.max()), f"{1e3 * np.median(seconds):.2f} ms, the median"
    name = "Longest `add_imu` call, 200 Hz IMU and 30 Hz poses"
    return [
        BenchmarkRow(name, f"{longest_ms:.1f} ms", usual, f"< {_LONGEST_CALL_MS} ms", longest_ms < _LONGEST_CALL_MS)
    ]


def _call_times(lap: Recording, poses: deque[Pose]) -> list[float]:
    tracker, seconds = Tracker(), []
    for t, accel, gyro in zip(lap.t, lap.accel, lap.gyro, strict=True):
        while poses and (poses[0].arrival_t or 0.0) <= t:
            tracker.add_pose(poses.popleft())
        start = time.perf_counter()
        tracker.add_imu(t, accel, gyro)
        seconds.append(time.perf_counter() - start)
    return seconds


def run_memory(seconds: float) -> list[BenchmarkRow]:
    _run(100, 10)
    return [memory_figure("`run`", _run(100, SHORT_RECORDING_SECONDS)[1], _run(100, seconds)[1], seconds)]


def _run(rate_hz: int, seconds: float, *options: str) -> tuple[float, float]:
    """The seconds from the process's start to its end, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        imu, visual = write_laps(Path(folder), rate_hz, seconds)
        files = (str(imu), "--visual", str(visual), "--output", f"{folder}/output.tum")
        with python_process(*_COMMAND, *files, *options) as process:
            os.sched_setaffinity(process.popen.pid, {max(os.sched_getaffinity(0))})
            peak_mb = 0.0
            while process.is_running():
                peak_mb = max(peak_mb, process.peak_memory_mb())
                time.sleep(0.02)
            return time.time() - process.started, peak_mb
