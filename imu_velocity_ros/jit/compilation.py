"""Compiles the kernels with numba before the first sample, and keeps each until something that it reaches changes."""

import itertools
import logging
import pickle
import secrets
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import cache
from inspect import isfunction
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import bytecode, caching, compiler, event, serialize, sigutils
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from imu_velocity_ros.jit import ANY_CPU, JITABLE, store
from imu_velocity_ros.jit.fingerprint import fingerprint

Kernel = Callable[..., Any]

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_COMPILER = (sys.implementation.cache_tag, numba.__version__, np.__version__, _OPTIONS)

_log = logging.getLogger(__name__)
_compiled: dict[Kernel, Any] = {}
_keys: dict[Kernel, str] = {}
_unparsed: list[tuple[Any, bytes]] = []

# numba numbers its symbols from 1 in each process, so kernels from two processes could share one for different code.
bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))


def compiled(
    kernels: Mapping[Kernel, Sequence[Any] | None], *, is_quick: bool = False, allocates: bool = False
) -> list[Kernel]:
    """`kernels` gives an example of each function's arguments.

    A kernel may call an earlier one by its global name, which compiles far sooner than a `jitable` one in between.
    It then holds a copy of that one's code. One with no example is loaded only if it is called or has to be copied.
    The user is told of the wait, unless the compiling `is_quick`.

    Only a kernel that `allocates` arrays of its own counts references to them, which is slow. Any other borrows its
    arguments, and would never free an array that a `jitable` function had made for it.
    """
    options: dict[str, Any] = _OPTIONS | {"_nrt": allocates}
    for function in JITABLE:
        _register(function)
    for kernel, arguments in kernels.items():
        signature = None if arguments is None else tuple(map(_type_of, arguments))
        _keys[kernel] = fingerprint([_COMPILER, allocates, kernel, _described(signature or ())], _keys)
        dispatcher = _compiled[kernel] = numba.njit(**options)(_linked(kernel))
        dispatcher._cache = _Cache(f"{kernel.__name__}-{_keys[kernel][:16]}")
        if signature is not None:
            with nullcontext() if is_quick else event.install_listener("numba:compile", _PROGRESS):
                dispatcher.compile(signature)
            dispatcher.disable_compile()
    return [_compiled[kernel] for kernel in kernels]


def install() -> None:
    """Stores the kernels that this process has beside the package."""
    store.install(each._cache.prefix(_cpus(each.targetctx)[0]) for each in _compiled.values())


@cache
def _register(function: Kernel) -> None:
    register_jitable(_nrt=True, **_OPTIONS, **JITABLE[function])(function)


def _linked(kernel: Kernel) -> Kernel:
    """A copy for which the names of the earlier kernels stand for their compiled code."""
    earlier = {name: _compiled.get(value, value) for name, value in kernel.__globals__.items() if isfunction(value)}
    return FunctionType(kernel.__code__, kernel.__globals__ | earlier)


def _type_of(example: Any) -> Any:
    if type(example) is tuple:
        return numba.types.BaseTuple.from_types([*map(_type_of, example)])
    return _array_type(example.dtype, example.ndim) if isinstance(example, np.ndarray) else numba.typeof(example)


@cache  # A record of a hundred fields is slow to type.
def _array_type(dtype: np.dtype[Any], dimensions: int) -> Any:
    return numba.types.Array(numba.from_dtype(dtype), dimensions, "C")


def _described(types: Sequence[Any]) -> list[Any]:
    """A record's name holds its whole layout, but a named tuple's says nothing of its fields and operators."""
    return [(str(each), getattr(each, "instance_class", 0), _described(getattr(each, "types", ()))) for each in types]


def _cpus(target_context: Any) -> list[tuple[str, str, str]]:
    """Those whose code will do, as the architecture, the name and the features. It compiles for the first."""
    own = target_context.codegen().magic_tuple()
    return [own, (own[0], ANY_CPU, "")]


class _Cache(caching.NullCache):
    """In place of numba's own, which looks only at the file that a kernel stands in, and trusts what it loads."""

    def __init__(self, stem: str) -> None:
        self._stem = stem

    def prefix(self, cpu: tuple[str, str, str]) -> str:
        return f"{self._stem}-{fingerprint([cpu, numba.config.BOUNDSCHECK], {})[:8]}-"  # type: ignore[attr-defined]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # numba's own cache also loads all that it compiles with, which is slow.
        content = store.load(self._names(sig, target_context))
        if content is None:  # numba goes on to compile it, and may copy the others' code into it.
            while _unparsed:
                library, bitcode = _unparsed.pop()
                library._shared_module = llvm.parse_bitcode(bitcode)
            return None
        (name, kind, (machine_code, bitcode)), function, *rest = pickle.loads(content)
        # Parsing the bitcode is most of the loading. To run the kernel, numba needs only the name of its entry.
        entry = llvm.parse_assembly(f'@"{function.llvm_cpython_wrapper_name}" = global i8 0').as_bitcode()
        result = compiler.CompileResult._rebuild(target_context, (name, kind, (machine_code, entry)), function, *rest)
        _unparsed.append((result.library, bitcode))
        return result

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            raise TypeError(f"{self._stem} reads a large global array, and so cannot be kept. Pass it as an argument.")
        store.save(self._names(sig, cres.target_context)[0], serialize.dumps(cres._reduce()))

    def _names(self, sig: Any, target_context: Any) -> list[str]:
        arguments = fingerprint(_described(sigutils.normalize_signature(sig)[0]), {})[:16]
        return [self.prefix(cpu) + arguments for cpu in _cpus(target_context)]


class _Progress(event.Listener):
    """It counts the `jitable` functions that are done."""

    def __init__(self) -> None:
        self._done, self._tenths, self._has_spoken = set[Kernel](), 0, False

    def on_start(self, event: Any) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            _log.warning("Compiling the filter. This takes one to three minutes, once after installing or upgrading.")

    def on_end(self, event: Any) -> None:
        self._done |= JITABLE.keys() & {event.data["dispatcher"].py_func}
        if self._tenths < (tenths := 10 * len(self._done) // (len(JITABLE) + 1)):
            self._tenths = tenths
            _log.warning("Compiling the filter: %d %%.", 10 * tenths)


_PROGRESS = _Progress()
