"""The figures of tracker_node, as a process of its own on real DDS."""

import itertools
import math
import os
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from imu_velocity_ros.benchmark.driver import Driver, driver_running
from imu_velocity_ros.benchmark.figures import SHORT_RECORDING_SECONDS, BenchmarkRow, memory_figure
from imu_velocity_ros.benchmark.laps import simulate_lap
from imu_velocity_ros.benchmark.process import Process, python_process
from imu_velocity_ros.samples import Array

_TRACKER = ("-m", "imu_velocity_ros.nodes", "tracker")
_PLAIN = ("-m", "imu_velocity_ros.benchmark.baseline")
_SETTLING_SECONDS = 3
_ROUNDS = 15
# DDS announces a new process several times. A node that starts meanwhile would be found unusually soon.
_DRIVER_HEAD_START_SECONDS = 0.8
_TURN_SECONDS = 2
_NUMBERS = itertools.count()
_OVERLOAD_SHARE = 0.04
_FIRST_START_SECONDS, _START_SECONDS = 60, 2.5


def cpu_and_delay(seconds: float) -> list[BenchmarkRow]:
    ours, plain = take_turns((_TRACKER, _PLAIN), seconds)
    cpu, plain_cpu = (100 * cpu_seconds / seconds for cpu_seconds, _ in (ours, plain))
    ms, plain_ms = (1000 * _percentile(delays, 99) for _, delays in (ours, plain))
    return [
        BenchmarkRow(
            "CPU of `tracker_node`, 500 Hz IMU and 30 Hz poses",
            f"{cpu:.1f} % of a core",
            f"{plain_cpu:.1f} %, plain node",
            "≤ baseline",
            cpu <= plain_cpu,
        ),
        BenchmarkRow(
            "IMU message to odometry, 99th percentile",
            f"{ms:.2f} ms",
            f"{plain_ms:.2f} ms, plain node",
            "≤ 2 × baseline",
            ms <= 2 * plain_ms,
        ),
    ]


def answered(seconds: float) -> list[BenchmarkRow]:
    with _answering(_TRACKER, 1000) as (driver, _):
        percent = 100 * float(np.isfinite(driver.play(seconds)).mean())
    return [
        BenchmarkRow(
            f"Answered at 1000 Hz for {seconds / 60:g} min", f"{percent:.3f} %", "", "≥ 99.9 %", percent >= 99.9
        )
    ]


def overload(seconds: float) -> list[BenchmarkRow]:
    """A delay that kept growing would be five times as long in the last third as in the first."""
    with _answering(_TRACKER, 1000) as (driver, process), process.throttled(_OVERLOAD_SHARE):
        delays = driver.play(seconds)
        has_warned = "Overload" in process.log()
    first_ms, _, last_ms = (1000 * _percentile(part[np.isfinite(part)], 50) for part in np.array_split(delays, 3))
    return [
        BenchmarkRow(
            f"Median delay at 1000 Hz, stopped {100 - 100 * _OVERLOAD_SHARE:g} % of the time, last third",
            f"{last_ms:.0f} ms, {'with a' if has_warned else 'no'} warning",
            f"{first_ms:.0f} ms in the first third",
            "≤ 2 × baseline, and a warning",
            has_warned and last_ms <= 2 * first_ms,
        )
    ]


def node_memory(seconds: float) -> list[BenchmarkRow]:
    with _answering(_TRACKER, 100) as (driver, process):
        driver.play_in_step(SHORT_RECORDING_SECONDS)
        early_mb = process.peak_memory_mb()
        driver.play_in_step(seconds - SHORT_RECORDING_SECONDS)
        return [memory_figure("`tracker_node`", early_mb, process.peak_memory_mb(), seconds)]


def start_times() -> list[BenchmarkRow]:
    with tempfile.TemporaryDirectory() as empty_cache:
        first, *later = (_start_seconds(_TRACKER, {"NUMBA_CACHE_DIR": empty_cache}) for _ in range(1 + _ROUNDS))
    plain = [_start_seconds(_PLAIN) for _ in range(_ROUNDS)]
    return [
        BenchmarkRow(
            f"Start to first odometry, median of {_ROUNDS}",
            _with_range(later),
            f"{_with_range(plain)}, plain node",
            f"< {_START_SECONDS} s",
            bool(np.median(later) < _START_SECONDS),
        ),
        BenchmarkRow(
            "The first start, with an empty cache",
            f"{first:.1f} s",
            f"{np.median(plain):.2f} s, plain node",
            f"< {_FIRST_START_SECONDS} s",
            first < _FIRST_START_SECONDS,
        ),
    ]


def take_turns(nodes: Sequence[tuple[str, ...]], seconds: float) -> list[tuple[float, Array]]:
    """Each node's CPU seconds and delays at 500 Hz. Turns are short, so that all meet the same machine."""
    turns = math.ceil(seconds / _TURN_SECONDS)
    with ExitStack() as stack:
        running = [stack.enter_context(_answering(node, 500)) for node in nodes]
        cpu_seconds, delays = [0.0] * len(nodes), [list[Array]() for _ in nodes]
        for _ in range(turns):
            for index, (driver, process) in enumerate(running):
                before = process.cpu_seconds()
                delays[index].append(driver.play(seconds / turns))
                cpu_seconds[index] += process.cpu_seconds() - before
    return list(zip(cpu_seconds, map(np.concatenate, delays), strict=True))


def _with_range(seconds: list[float]) -> str:
    return f"{np.median(seconds):.2f} s ({min(seconds):.1f} to {max(seconds):.1f})"


def _start_seconds(node: tuple[str, ...], environment: Mapping[str, str] | None = None) -> float:
    with _started(node, 200, environment) as (driver, process):
        return driver.play_until_answered() - process.started


@contextmanager
def _answering(node: tuple[str, ...], rate_hz: int) -> Iterator[tuple[Driver, Process]]:
    with _started(node, rate_hz) as (driver, process):
        driver.play_until_answered()
        driver.play(_SETTLING_SECONDS)
        yield driver, process


@contextmanager
def _started(
    node: tuple[str, ...], rate_hz: int, environment: Mapping[str, str] | None = None
) -> Iterator[tuple[Driver, Process]]:
    namespace = f"/imu_velocity_benchmark_{os.getpid()}_{next(_NUMBERS)}"
    with driver_running(namespace, *simulate_lap(rate_hz)) as driver:
        time.sleep(_DRIVER_HEAD_START_SECONDS)
        with python_process(*node, "--ros-args", "-r", f"__ns:={namespace}", environment=environment) as process:
            driver.check_listener = process.is_running
            yield driver, process


def _percentile(delays: Array, percent: float) -> float:
    """A message without an answer counts as infinitely late."""
    return float(np.percentile(delays, percent, method="higher")) if len(delays) else np.inf
