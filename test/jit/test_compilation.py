"""Compiling and keeping the kernels, tried on small ones."""

import os
import subprocess
import sys

import pytest

SOURCES = {
    "parts.py": '''
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, scalar

FACTOR, OFFSET, MESSAGE = 4, 0, "Too fast."

class Tuning(Struct):
    gain: float = scalar("1", 1.0)

@jitable
def scaled(value, power=1):
    """Times the factor."""
    return FACTOR * value**power

def complain():
    return "Slow down."
''',
    "small.py": """
import parts
from parts import scaled

def inner(tuning, value):
    return scaled(value) * tuning[0].gain

def outer(tuning, value):
    return inner(tuning, value) + parts.OFFSET
""",
}
PROGRAM = """
import os
from pathlib import Path
import parts, small
from imu_velocity_ros.jit import store
from imu_velocity_ros.jit.compilation import compiled, install

store.INSTALLED = Path("installed")
example = parts.Tuning().record, 1.5
kernels = compiled({small.inner: example, small.outer: example})
print(kernels[1](*example), *(each.__name__ for each in kernels if each.stats.cache_misses))
if os.environ.get("NUMBA_CPU_NAME") == "generic":
    install()
"""
BOTH = ["inner", "outer"]


@pytest.fixture
def run(tmp_path):
    def run(*edits, cache=tmp_path / "cache", folder=tmp_path, cpu=None):
        """The result, and the kernels that were compiled. Each edit is a text and its replacement.

        What is compiled for the generic CPU is installed, as `imu-velocity compile` does.
        """
        for name, text in SOURCES.items():
            for old, new in edits:
                assert old in "".join(SOURCES.values())
                text = text.replace(old, new)
            (folder / name).write_text(text)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        environment |= {"NUMBA_CPU_NAME": cpu} if cpu else {}
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(command, cwd=folder, env=environment, text=True, capture_output=True, check=True)
        result, *names = done.stdout.split()
        assert ("Compiling the filter." in done.stderr) == bool(names)
        assert ("Compiling the filter: " in done.stderr) == ("inner" in names), "Progress is by `jitable` functions."
        return float(result), names

    return run


def test_texts_comments_python_and_tuning_values_are_edited_without_compiling(run):
    assert run() == (6, BOTH)
    texts = ("Too fast.", "Much too fast."), ("Slow down.", "Stop."), ('"""Times the factor."""', "# Scales.\n")
    assert run(*texts, ("import parts", "import parts\n\nUNUSED = 1"), ('"1", 1.0', '"1", 2.0')) == (12, [])


def test_a_kernel_is_compiled_again_when_something_that_it_reaches_is_edited(run):
    run()
    assert run(("= 4, 0,", "= 4, 1,")) == (7, ["outer"])
    assert run(("= 4, 0,", "= 8, 0,")) == (12, BOTH)
    assert run(("FACTOR * value", "FACTOR + value")) == (5.5, BOTH)
    assert run(("power=1", "power=2")) == (9, BOTH)
    assert run(("    gain:", '    first: float = scalar("1")\n    gain:')) == (6, BOTH)


def test_code_is_kept_when_the_same_source_is_installed_again(run, tmp_path):
    run()
    (tmp_path / "elsewhere").mkdir()
    assert run(folder=tmp_path / "elsewhere") == (6, [])


@pytest.mark.parametrize("damage", [lambda data: data[:100], lambda data: data[:1024] + bytes(64) + data[1088:]])
def test_a_damaged_file_is_replaced(run, tmp_path, damage):
    run()
    (file,) = (tmp_path / "cache").rglob("outer-*")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(6, ["outer"]), (6, [])]


def test_installed_code_serves_this_cpu_with_no_home(run):
    assert run(cpu="generic", cache=os.devnull) == (6, BOTH)
    assert run(cache=os.devnull) == (6, [])


def test_code_for_one_cpu_is_not_taken_for_the_generic_one(run):
    run()
    assert run(cpu="generic") == (6, BOTH)


def test_installing_again_repairs_what_is_damaged_and_removes_what_is_old(run, tmp_path):
    run(cpu="generic")
    (file,) = (tmp_path / "installed").glob("inner-*")
    sound = file.read_bytes()
    file.write_bytes(sound[:4096] + bytes(4096) + sound[8192:])
    assert run(("= 4, 0,", "= 4, 1,"), cpu="generic") == (7, ["outer"])
    assert file.read_bytes() == sound and len(list(file.parent.iterdir())) == 2


def test_the_kernels_free_all_that_they_allocate():
    program = """
from numba.core.runtime import rtsys
from imu_velocity_ros import ImuBlock, Tracker, Twist
from imu_velocity_ros.benchmark.laps import simulate_lap
tracker, (lap, poses) = Tracker(), simulate_lap(100)
for pose in poses:
    tracker.add_pose(pose)
    tracker.add_twist(Twist(pose.t, [1.0, 0.0, 0.0], None, pose.t))
tracker.add_imu_block(ImuBlock(lap.t, lap.accel, lap.gyro))
print(*rtsys.get_allocation_stats()[:2])
"""
    output = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"NUMBA_NRT_STATS": "1"})
    made, freed = map(int, output.split())
    assert made == freed > 1000


def test_the_tum_writer_does_not_claim_to_compile_the_filter(tmp_path):
    program = (
        "import numpy, pathlib; from imu_velocity_ros.io.writers import tum; from imu_velocity_ros.jit import store;"
        "store.INSTALLED = pathlib.Path('nowhere'); print(tum.format_quickly(numpy.ones((1, 8))))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, text=True, capture_output=True, check=True)
    assert "1.000000" in done.stdout
    assert list(tmp_path.rglob("_write_backwards-*"))
    assert not done.stderr


def test_it_runs_where_nothing_can_be_written(run):
    assert run(cache=os.devnull) == (6, BOTH)
