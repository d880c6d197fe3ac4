"""`imu-velocity compile`: so that no start has to."""

import os
import sys


def compile() -> None:
    """Compile the filter for any CPU of this architecture, and store it in the package for every user.

    The colcon build and make do this for you. Example: imu-velocity compile
    """
    from imu_velocity_ros.jit import ANY_CPU, store

    store.check_installable()
    os.environ.setdefault("NUMBA_CPU_NAME", ANY_CPU)  # numba reads it when it is imported.
    from imu_velocity_ros.io.writers import tum
    from imu_velocity_ros.jit.compilation import install
    from imu_velocity_ros.tracker import Tracker

    Tracker()
    tum.load_kernel()
    install()
    print(f"The compiled filter is in {store.INSTALLED}.", file=sys.stderr)
