"""The executables. This file imports no ROS, so that it can say what to install."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.nodes.signals import STOP_SIGNALS

_ROS_PACKAGES = ("rclpy", "rcl_interfaces", "builtin_interfaces", "std_srvs")


def tracker_node() -> None:
    run_node("tracker")


def motion_node() -> None:
    run_node("motion")


def heading_node() -> None:
    run_node("heading")


def velocity_node() -> None:
    run_node("velocity")


def position_node() -> None:
    run_node("position")


def run_node(kind: str) -> None:
    try:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.default_int_handler)
        # Read when numpy is imported. The matrices are tiny, and idle BLAS threads spin.
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ[name] = "1"
        with needing_ros():
            from imu_velocity_ros.nodes.runtime import serve
        serve(kind)
    except KeyboardInterrupt:
        pass
    except ImuVelocityError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        # `ros2 launch` repeats the terminal's Ctrl-C, which would end a clean exit with a signal.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)


@contextmanager
def needing_ros() -> Iterator[None]:
    """Turns a failed import of ROS into a message."""
    try:
        yield
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _ROS_PACKAGES and not package.endswith("_msgs"):
            raise
        raise ImuVelocityError(
            f"This needs ROS 2, and {package} cannot be imported. Source your ROS 2 installation, "
            "or install its wheels: `pip install '.[ros]'` in this package's clone."
        ) from error
