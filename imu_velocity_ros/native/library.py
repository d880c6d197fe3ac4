"""Loads machine code into this process, and calls it."""

import ctypes
from collections.abc import Callable
from types import ModuleType
from typing import Any

from llvmlite import binding as llvm

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.native.code import Code
from imu_velocity_ros.native.marks import Address, signature_of
from imu_velocity_ros.native.processor import target_machine

_TYPES = {Address: ctypes.c_void_p, float: ctypes.c_double, int: ctypes.c_int64, None: ctypes.c_int64}


class Library:
    def __init__(self, module: ModuleType, parts: list[Code]) -> None:
        self._module, self._exception = module, Address()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._symbols: dict[str, str] = {}
        for code in parts:
            _provide(code.needs)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
            self._symbols |= code.symbols
        self._engine.finalize_object()

    def bind(self, name: str, *first: int) -> Callable[..., Any]:
        """An entry, with its first arguments given. The caller must keep their memory alive."""
        result_type, types = signature_of(getattr(self._module, name), _TYPES)
        # numba's convention: a status is returned, and the result and any exception are written through pointers.
        prototype = ctypes.PYFUNCTYPE(ctypes.c_int32, Address, Address, *types)
        function = prototype(self._engine.get_function_address(self._symbols[name]))
        result = result_type()
        given = (ctypes.addressof(result), ctypes.addressof(self._exception), *first)

        def call(*arguments: Any) -> Any:
            if function(*given, *arguments) > 0:
                raise RuntimeError(f"The compiled `{name}` of {self._module.__name__} raised an exception.")
            return result.value

        return call


def _provide(symbols: list[str]) -> None:
    """LLVM would link a missing one as a null pointer. The C library has all that is needed with the numbas tried."""
    if all(llvm.address_of_symbol(name) for name in symbols):
        return
    from imu_velocity_ros.native.compiler import provide_helpers

    provide_helpers()
    if missing := [name for name in symbols if not llvm.address_of_symbol(name)]:
        raise ImuVelocityError(f"The compiled code needs {', '.join(missing)}. Install another version of numba.")
