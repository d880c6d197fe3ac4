"""Compiling and keeping the kernels, tried on one small function that reads a second file."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from constants import FACTOR

def scaled(value):
    return FACTOR * value
"""
PROGRAM = """
from pathlib import Path
import small
from imu_velocity_ros.jit.compilation import compiled
print(compiled({small.scaled: [0.0]}, [Path("small.py"), Path("constants.py")])[0](1.5))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "small.py").write_text(KERNEL)

    def run(factor=4, cache=tmp_path / "cache", folder=tmp_path):
        """The result, and whether it said that it was compiling."""
        (folder / "constants.py").write_text(f"FACTOR = {factor}")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(command, cwd=folder, env=environment, text=True, capture_output=True, check=True)
        return float(done.stdout), "Compiling the filter" in done.stderr

    return run


def test_code_is_kept_until_any_of_its_source_is_edited(run):
    assert [run(), run(), run(factor=8), run(factor=8)] == [(6, True), (6, False), (12, True), (12, False)]


def test_code_is_kept_when_the_same_source_is_installed_again(run, tmp_path):
    run()
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    (elsewhere / "small.py").write_text(KERNEL)
    assert run(folder=elsewhere) == (6, False)


def test_a_damaged_cache_is_replaced(run, tmp_path):
    run()
    (file,) = (tmp_path / "cache").rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    assert run() == (6, True)
    assert [run(), run()][-1] == (6, False)


def test_the_tum_writer_does_not_claim_to_compile_the_filter(tmp_path):
    program = "import numpy; from imu_velocity_ros.io.writers import tum; print(tum.format_quickly(numpy.ones((1, 8))))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, text=True, capture_output=True, check=True)
    assert "1.000000" in done.stdout
    assert list(tmp_path.rglob("*.nbc"))
    assert not done.stderr


def test_it_runs_where_nothing_can_be_written(run):
    assert run(cache=os.devnull) == (6, True)
