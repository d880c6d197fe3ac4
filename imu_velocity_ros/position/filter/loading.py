"""Makes every kernel ready before the first sample, so that compiling never stalls a running filter."""

from functools import cache
from pathlib import Path

from imu_velocity_ros.native.building import build
from imu_velocity_ros.native.library import Library
from imu_velocity_ros.position.filter import kernels

# The two take about as long to compile.
SHARES = (
    ("propagate", "take_pose"),
    ("take_velocity", "take_stillness", "take_yaw", "take_linear", "forget_weights"),
)


@cache
def load_kernels() -> Library:
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parents[1] / "state.py", here.parents[1] / "samples.py"]
    return Library(kernels, build(kernels.__name__, SHARES, sources))
