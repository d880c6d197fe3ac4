"""Loads machine code into this process, and calls it."""

import ctypes
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

from llvmlite import binding as llvm

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.native.code import Code
from imu_velocity_ros.native.marks import Address
from imu_velocity_ros.native.processor import target_machine

_RESULTS: dict[Any, Any] = {float: ctypes.c_double, int: ctypes.c_int32, None: Address}


class Library:
    def __init__(self, module: ModuleType, parts: list[Code]) -> None:
        self._module = module
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._symbols: dict[str, str] = {}
        for code in parts:
            _provide(code.needs)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
            self._symbols |= code.symbols
        self._engine.finalize_object()

    def bind(self, name: str, *first: Address) -> Callable[..., Any]:
        """An entry, with its first arguments given. The caller must keep their memory alive.

        An address or a float has to be a ctypes object already: having ctypes convert them would double a call's cost.
        """
        # numba's convention: a status is returned, and the result and any exception are written through pointers.
        function = ctypes.PYFUNCTYPE(ctypes.c_int)(self._engine.get_function_address(self._symbols[name]))
        function.argtypes = None  # type: ignore[assignment]
        result = _RESULTS[getattr(self._module, name).__annotations__["return"]]()
        with_first = partial(function, ctypes.byref(result), ctypes.byref(Address()), *first)

        def call(*arguments: Any) -> Any:
            if with_first(*arguments) > 0:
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
