"""A method's size, and its delay and time per step as measured on this machine, fed step by step as in a node."""

import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from imu_velocity_ros.estimates import Estimates, HeadingEstimate
from imu_velocity_ros.evaluation.comparison.catalogue import STAGES, Method
from imu_velocity_ros.imu.front_end import FrontEnd
from imu_velocity_ros.methods.choice import Context, make_method
from imu_velocity_ros.methods.learned.model import shipped_model_path
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import GRAVITY, LEVELLED_RATE_HZ, ROWS_PER_STEP, CleanImu, ImuBlock
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.yaml_file import read_yaml

_STEPS, _STEPS_TIMED = 75, 30


def cost_of(method: Method) -> dict[str, float]:
    step, seconds = _stepper(method), []
    estimates: list[Any] = []
    for imu in _bouncing_imu():
        start = time.perf_counter()
        estimates += step(imu)
        seconds.append(time.perf_counter() - start)
    model = shipped_model_path(method.name)
    is_learned = method.stage != "position" and model.is_file()
    return {
        "weights": read_yaml(model.with_suffix(".yaml"))["weights"] if is_learned else 0,
        "megabytes": model.stat().st_size / 1e6 if is_learned else 0,
        "delay": max((estimate.ready_t - estimate.t for estimate in estimates), default=0),
        "ms_per_step": 1000 * float(np.median(seconds[-_STEPS_TIMED:])),
    }


def cost_cells(cost: dict[str, float]) -> list[str]:
    size = [f"{cost['weights']:,.0f}", f"{cost['megabytes']:.1f}"] if cost["weights"] else ["-", "-"]
    return [*size, f"{cost['delay']:.1f}", f"{cost['ms_per_step']:.2f}"]


COST_HEADINGS = ["weights", "MB", "delay s", "ms/step"]


def _stepper(method: Method) -> Callable[[CleanImu], Sequence[Any]]:
    stage = make_method(method.stage, STAGES[method.stage], method.name, Context(Config(), Notices()))

    def step(imu: CleanImu) -> Sequence[Any]:
        if method.stage == "position":
            stage.update(imu, Estimates())
        elif imu.levelled is not None:
            t = float(imu.levelled.t[-1])
            headings = [[HeadingEstimate(t, t, np.array([1.0, 0.0, 0.0]))]] if method.stage == "velocity" else []
            return stage.update(imu.levelled, *headings)
        return []

    return step


@cache
def _bouncing_imu() -> list[CleanImu]:
    t = np.arange(_STEPS * ROWS_PER_STEP) / LEVELLED_RATE_HZ
    swing = np.sin(np.add.outer(4 * np.pi * t, [1.0, 2.0, 0.0]))
    accel, gyro = swing * [1, 0.5, 2] + [0, 0, GRAVITY], 0.1 * swing
    front_end = FrontEnd(Config(), Notices())
    blocks = map(ImuBlock, *(np.split(column, _STEPS) for column in (t, accel, gyro)))
    return [imu for block in blocks for imu in front_end.update(block)]
