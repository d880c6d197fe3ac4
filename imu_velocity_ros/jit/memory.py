"""Copies a large block with the C library, which knows this CPU. A loop that is compiled for any CPU is much slower."""

from numba import types
from numba.extending import overload

from imu_velocity_ros.samples import Array

_memmove = types.ExternalFunction("memmove", types.uintp(types.uintp, types.uintp, types.uintp))


def copy_block(target: Array, source: Array) -> None:
    """Both have the same size."""
    target[:] = source


@overload(copy_block)
def _compile_copy(target, source):  # type: ignore[no-untyped-def]  # numba wants one signature for both.
    def copy(target, source):  # type: ignore[no-untyped-def]
        _memmove(target.ctypes.data, source.ctypes.data, min(target.nbytes, source.nbytes))

    return copy if target == source and target.layout == "C" else None
