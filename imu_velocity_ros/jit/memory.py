"""Copies a large block with the C library, which knows this CPU. A loop that is compiled for any CPU is much slower."""

from numba import types
from numba.extending import overload

from imu_velocity_ros.jit import OVERLOADS
from imu_velocity_ros.samples import Array


def copy_block(target: Array, source: Array) -> None:
    """Both have the same size."""
    target[:] = source


@overload(copy_block)
def _compile_copy(target, source):  # type: ignore[no-untyped-def]  # numba wants one signature for both.
    memmove = types.ExternalFunction("memmove", types.uintp(types.uintp, types.uintp, types.uintp))

    def copy(target, source):  # type: ignore[no-untyped-def]
        memmove(target.ctypes.data, source.ctypes.data, min(target.nbytes, source.nbytes))

    return copy if target == source and target.layout == "C" else None


OVERLOADS[copy_block].append(_compile_copy)
