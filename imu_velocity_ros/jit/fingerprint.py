"""A digest of all that a kernel's machine code is made from: the code that it reaches, and the constants in that."""

import dis
import hashlib
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from imu_velocity_ros.jit import JITABLE, OVERLOADS

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}  # Their versions stand for their code.


def fingerprint(value: Any, known: Mapping[Any, str]) -> str:
    """`known` has those of the kernels that are compiled on their own."""
    return hashlib.sha256("\n".join(_Walk(known).words(value)).encode()).hexdigest()


class _Walk:
    def __init__(self, known: Mapping[Any, str]) -> None:
        self._known, self._seen = known, dict[Any, int]()

    def words(self, value: Any) -> Iterator[str]:
        if isinstance(value, np.ndarray | np.generic):
            yield f"{value.dtype} {value.shape} {value.strides} {value.tobytes().hex()}"
        elif isinstance(value, int | float | complex | str | bytes | slice | np.dtype | None) or value is ...:
            yield repr(value)
        elif isinstance(value, tuple | list):
            yield from self.words(type(value))
            yield str(len(value))
            for item in value:
                yield from self.words(item)
        elif isinstance(value, dict):
            yield from self.words(list(value.items()))
        elif isinstance(value, set | frozenset):
            yield from self.words(sorted(value, key=repr))
        elif isinstance(value, np.ufunc) or (isinstance(value, ModuleType) and _is_library(value.__name__)):
            yield value.__name__
        elif callable(value) and _is_library(value.__module__):
            yield f"{value.__module__}.{value.__name__}"
        elif isinstance(value, FunctionType | type):
            yield from self._definition(value)
        else:
            raise TypeError(f"Compiled code reads {value!r}, and a change of that would not be noticed.")

    def _definition(self, value: Any) -> Iterator[str]:
        if value in self._known or value in self._seen:
            yield self._known.get(value) or f"as {self._seen[value]}"
            return
        self._seen[value] = len(self._seen)
        yield f"{value.__module__}.{value.__qualname__}"
        if isinstance(value, type):  # numba takes only named tuples.
            yield from self.words([value._fields, value._field_defaults, OVERLOADS[value]])  # type: ignore[attr-defined]
            return
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from self.words([JITABLE.get(value), value.__defaults__, value.__kwdefaults__, closure])
        yield from self._code(value.__code__, value.__globals__)

    def _code(self, code: CodeType, globals_: dict[str, Any]) -> Iterator[str]:
        text, constants, paths = _read(code)
        yield text
        for constant in constants:
            yield from self._code(constant, globals_) if isinstance(constant, CodeType) else self.words(constant)
        for name, *attributes in paths:
            value = globals_.get(name, "a builtin")
            while isinstance(value, ModuleType) and attributes and not _is_library(value.__name__):
                value = getattr(value, attributes.pop(0))
            yield from self.words(value)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


@cache
def _read(code: CodeType) -> tuple[str, list[Any], list[list[str]]]:
    """Its instructions without their lines, the constants that they load, and each global with its attributes."""
    text, constants, paths = [repr(code.co_varnames[: code.co_argcount])], [], []
    path: list[str] = []
    for instruction in dis.get_instructions(code):
        name, argument = instruction.opname, instruction.argval
        if name == "EXTENDED_ARG":
            continue
        if name in ("LOAD_ATTR", "LOAD_METHOD"):
            path.append(argument)
        elif name == "LOAD_GLOBAL":
            paths.append(path := [argument])
        else:
            path = []
        if instruction.opcode in dis.hasconst:  # A docstring is a constant that nothing loads.
            constants.append(code.co_consts[instruction.arg or 0])
            argument = None
        text.append(f"{name} {argument}")
    return "\n".join(text), constants, paths
