"""From marked functions to an object file. Only this file imports numba."""

import gc
import sys
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.extending import overload, register_jitable

from imu_velocity_ros.native.code import Code
from imu_velocity_ros.native.marks import INNER_FUNCTIONS, Address, array_at
from imu_velocity_ros.native.processor import target_machine

_TYPES = {Address: numba.types.voidptr, float: numba.float64, int: numba.int32, None: numba.void}
_OPTIONS: Any = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
# No array owns its memory, so there are no references to count, and no need of numba's runtime.
_NO_COUNTING = "define void @NRT_incref(i8* %0) { ret void } define void @NRT_decref(i8* %0) { ret void }"


def compile_entries(module_name: str, names: Iterable[str]) -> Code:
    entries = import_module(module_name)
    _register_array_at()
    while INNER_FUNCTIONS:
        register_jitable(**_OPTIONS)(INNER_FUNCTIONS.pop())
    module, symbols = llvm.parse_assembly(_NO_COUNTING), {}
    for name in names:
        *arguments, result = (_TYPES[kind] for kind in getattr(entries, name).__annotations__.values())
        compiled: Any = numba.njit(result(*arguments), **_OPTIONS)(getattr(entries, name))
        symbols[name] = compiled.overloads[tuple(arguments)].fndesc.mangled_name
        module.link_in(llvm.parse_assembly(compiled.inspect_llvm(tuple(arguments))))
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name not in symbols.values():
            item.linkage = "internal"
    machine = target_machine()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    needs = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
    if any(name.startswith("_ZN") for name in needs):
        raise RuntimeError(f"numba {numba.__version__} left functions of {module_name} unlinked.")
    return Code(symbols, [name for name in needs if not name.startswith("llvm.")], machine.emit_object(module))


def provide_helpers() -> None:
    """numba makes its C helpers known to LLVM when it first compiles."""
    numba.njit(lambda: 0)()


def serve(module_name: str, names: list[str]) -> None:
    """The whole life of a process that compiles, and writes the code to its standard output."""
    gc.disable()
    _generate_no_code()
    sys.stdout.buffer.write(compile_entries(module_name, names).to_bytes())
    sys.stdout.flush()


@cache
def _register_array_at() -> None:
    @overload(array_at, jit_options=_OPTIONS, strict=False)
    def _(address: Any, shape: Any, dtype: Any) -> Any:
        return lambda address, shape, dtype: numba.carray(address, shape, dtype)


def _generate_no_code() -> None:
    """numba would spend a third of its time on machine code for each function by itself, which nobody runs.

    These are numba's internals. Should they change, this process fails or is slower, and the result is the same.
    """
    codegen, cpu = import_module("numba.core.codegen"), import_module("numba.core.cpu")
    codegen.JITCodeLibrary._finalize_specific = lambda library: None

    def get_executable(context: Any, library: Any, *_: Any) -> Any:
        library.finalize()
        return [].copy  # It serves only as a key, and must be a built-in function.

    cpu.CPUContext.get_executable = get_executable
