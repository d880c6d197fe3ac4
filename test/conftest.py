"""What every test shares: a quiet environment, seeded property tests, and the folders of real data."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Set before numpy is imported, and inherited by every process that a test starts.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", MPLBACKEND="Agg")
# Test nodes must never reach a robot on the same network. Humble knows only the second variable.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def folder_named_by(variable, holding):
    if not os.environ.get(variable):
        pytest.skip(f"Set {variable} to the folder of {holding}.")
    folder = Path(os.environ[variable]).resolve()
    if not folder.is_dir():
        pytest.fail(f"{variable} names {folder}, which is not a folder.")
    return folder


@pytest.fixture(scope="session")
def recordings_folder():
    return folder_named_by("IMU_VELOCITY_RECORDINGS", "real recordings (index.csv, train/ and test/)")


@pytest.fixture(scope="session")
def trackers_folder():
    return folder_named_by("IMU_VELOCITY_TRACKERS", "real trackers' runs (folders of imu.csv and visual.tum)")


@pytest.fixture(scope="session")
def failures_folder():
    return folder_named_by("IMU_VELOCITY_FAILURES", "real trackers' failures (docs/results.md has the layout)")


@pytest.fixture(scope="session")
def samples_folder():
    return folder_named_by("IMU_VELOCITY_SAMPLES", "sample bags and tables")


@pytest.fixture
def rig():
    with pytest.importorskip("support.ros").Rig() as rig:
        yield rig
