"""Makes every kernel ready before the first sample, so that compiling never stalls a running filter."""

import subprocess
import sys
from contextlib import ExitStack, suppress
from functools import cache

from imu_velocity_ros.position.filter import kernels
from imu_velocity_ros.position.filter.cache import is_writable
from imu_velocity_ros.position.filter.compiled import ENTRIES

# These take about as long to compile as all the rest.
_ONE_HALF = {kernels.propagate.__name__, kernels.take_pose.__name__}


@cache
def load_kernels() -> None:
    missing = {name for name, entry in ENTRIES.items() if not entry.is_cached}
    if missing and is_writable():
        _compile_in_other_processes([names for names in (missing & _ONE_HALF, missing - _ONE_HALF) if names])
    for entry in ENTRIES.values():
        entry.load()


def _compile_in_other_processes(shares: list[set[str]]) -> None:
    """That uses two cores, and the compiler's memory goes with them. Whatever they fail at is compiled here."""
    with ExitStack() as cleanup, suppress(OSError):
        processes = []
        for names in shares:
            program = (
                f"import gc, sys; gc.disable(); sys.path[:] = {list(map(str, sys.path))}\n"
                f"from {__name__} import ENTRIES\n"
                f"for name in {sorted(names)}: ENTRIES[name].load()"
            )
            process = cleanup.enter_context(
                subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL)
            )
            cleanup.callback(process.kill)
            processes.append(process)
        for process in processes:
            process.wait()
