"""Starts and stops ROS for one process."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import rclpy
from rclpy.exceptions import NameValidationException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.signals import SignalHandlerOptions

from imu_velocity_ros.errors import ImuVelocityError


@contextmanager
def ros_running(arguments: list[str] | None = None) -> Iterator[None]:
    """Signals stay Python's. `arguments` default to the command line's."""
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, rclpy_implementation.UnknownROSArgsError) as error:
        raise ImuVelocityError(
            f"ROS could not start: {_one_line(error)}. Check what follows --ros-args, and any --params-file."
        ) from error
    try:
        yield
    except NameValidationException as error:
        raise ImuVelocityError(f"{_one_line(error).rstrip(' ^')}. Use letters, digits, _ and / in a name.") from error
    finally:
        rclpy.try_shutdown()


def keep_to_this_machine() -> None:
    """For this process and its children, with a domain of their own, so that their /clock disturbs nobody."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(1 + os.getpid() % 100))
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def _one_line(error: Exception) -> str:
    """Without the place in rcl's source."""
    return " ".join(str(error).split()).partition(", at ")[0]
