"""Compiling, keeping and loading machine code, tried on a few small functions."""

import math
import os
import subprocess
import sys

import pytest

SOURCE = """
import math
import numpy as np
from imu_velocity_ros.native.marks import Address, array_at, inner

@inner
def scaled(value):
    return FACTOR * math.atan2(value, 1.0)

def second(values_at: Address, count: int) -> float:
    return scaled(array_at(values_at, (count,), np.float64)[1])

def pick(index: int) -> float:
    return (1.0, 2.0)[index]

def gamma(value: float) -> float:
    return math.gamma(value)
"""
PROGRAM = """
import sys
from ctypes import c_double
from pathlib import Path
import numpy as np
import small
from imu_velocity_ros.native.building import build
from imu_velocity_ros.native.library import Library

def load(*names):
    return Library(small, build("small", [names], [Path(small.__file__)]))
"""
SECOND = "v = np.array([0.0, 1.0]); print(load('second').bind('second')(v.ctypes, 2), 'numba' in sys.modules)"


@pytest.fixture
def run(tmp_path):
    def run(program, factor=4, cache=tmp_path / "cache"):
        (tmp_path / "small.py").write_text(f"FACTOR = {factor}\n{SOURCE}")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", PROGRAM + program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_code_is_kept_until_its_source_is_edited_or_it_is_damaged(run, tmp_path):
    # With no Python to start, whatever is not kept has to be compiled in the process itself.
    alone = "sys.executable = None; " + SECOND
    assert run(SECOND) == run(alone) == [str(math.pi), "False"]
    (file,) = (tmp_path / "cache").rglob("*.code")
    whole = file.read_bytes()
    file.write_bytes(whole[:-100] + bytes(100))
    assert run(alone) == [str(math.pi), "True"]
    assert run(alone) == [str(math.pi), "False"]
    assert run(SECOND, factor=8) == [str(2 * math.pi), "False"]


def test_it_runs_without_numba_in_its_memory_where_nothing_can_be_written(run):
    assert run(SECOND, cache=os.devnull) == [str(math.pi), "False"]


def test_numbas_own_helpers_are_found_and_an_exception_is_not_lost(run):
    program = """
library = load('gamma', 'pick')
print(library.bind('gamma')(c_double(5)), library.bind('pick')(1))
try:
    library.bind('pick')(2)
except RuntimeError:
    print('raised')
"""
    assert run(program) == ["24.0", "2.0", "raised"]


def test_a_tracker_runs_without_importing_numba():
    program = "import sys, imu_velocity_ros; imu_velocity_ros.Tracker(); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"
