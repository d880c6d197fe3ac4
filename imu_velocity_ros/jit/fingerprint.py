"""A digest of all that a kernel's machine code is made from: the code that it reaches, and the constants in that."""

import dis
import hashlib
import sys
from collections.abc import Mapping
from functools import cache
from types import CodeType, EllipsisType, FunctionType, ModuleType
from typing import Any

import numpy as np

from imu_velocity_ros.jit import JITABLE, OVERLOADS

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}  # Their versions stand for their code.
_PLAIN = int | float | complex | str | bytes | slice | np.dtype | EllipsisType | None
_LOADS_A_CONSTANT = frozenset(dis.hasconst)
# Below a name's index, in an instruction's argument.
_FLAG_BITS = {
    "LOAD_GLOBAL": sys.version_info >= (3, 11),
    "LOAD_ATTR": sys.version_info >= (3, 12),
    "LOAD_METHOD": False,
}


def fingerprint(value: Any, known: Mapping[Any, str]) -> str:
    """`known` has those of the kernels that are compiled on their own."""
    walk = _Walk(known)
    walk.add(value)
    return hashlib.sha256("\n".join(walk.words).encode()).hexdigest()


class _Walk:
    def __init__(self, known: Mapping[Any, str]) -> None:
        self._known, self._seen = known, dict[Any, int]()
        self.words: list[str] = []

    def add(self, value: Any) -> None:
        if isinstance(value, np.ndarray | np.generic):
            self.words.append(f"{value.dtype} {value.shape} {value.strides} {value.tobytes().hex()}")
        elif isinstance(value, _PLAIN):
            self.words.append(repr(value))
        elif isinstance(value, tuple | list):
            self.add(type(value))
            self.words.append(str(len(value)))
            for item in value:
                self.add(item)
        elif isinstance(value, dict):
            self.add(list(value.items()))
        elif isinstance(value, set | frozenset):
            self.add(sorted(value, key=repr))
        elif isinstance(value, np.ufunc) or (isinstance(value, ModuleType) and _is_library(value.__name__)):
            self.words.append(value.__name__)
        elif callable(value) and _is_library(value.__module__):
            self.words.append(f"{value.__module__}.{value.__name__}")
        elif isinstance(value, FunctionType | type):
            self._add_definition(value)
        else:
            raise TypeError(f"Compiled code reads {value!r}, and a change of that would not be noticed.")

    def _add_definition(self, value: Any) -> None:
        if value in self._known or value in self._seen:
            self.words.append(self._known.get(value) or f"as {self._seen[value]}")
            return
        self._seen[value] = len(self._seen)
        self.words.append(f"{value.__module__}.{value.__qualname__}")
        self.add(OVERLOADS.get(value))
        if isinstance(value, type):  # numba takes only named tuples.
            self.add([value._fields, value._field_defaults])  # type: ignore[attr-defined]
            return
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        self.add([JITABLE.get(value), value.__defaults__, value.__kwdefaults__, closure])
        self._add_code(value.__code__, value.__globals__)

    def _add_code(self, code: CodeType, globals_: dict[str, Any]) -> None:
        text, constants, paths = _read(code)
        self.words.append(text)
        for constant in constants:
            if isinstance(constant, CodeType):
                self._add_code(constant, globals_)
            else:
                self.add(constant)
        for name, *attributes in paths:
            value = globals_.get(name, "a builtin")
            while isinstance(value, ModuleType) and attributes and not _is_library(value.__name__):
                value = getattr(value, attributes.pop(0))
            self.add(value)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


@cache
def _read(code: CodeType) -> tuple[str, list[Any], list[list[str]]]:
    """Its instructions without their lines, the constants that they load, and each global with its attributes.

    `dis.get_instructions` would take a tenth of a command's start.
    """
    instructions, constants, paths, argument = bytearray(code.co_code), [], [], 0
    path: list[str] = []
    for at in range(0, len(instructions), 2):
        name, argument = dis.opname[instructions[at]], argument << 8 | instructions[at + 1]
        if name == "EXTENDED_ARG":
            continue
        if name in ("LOAD_ATTR", "LOAD_METHOD"):
            path.append(code.co_names[argument >> _FLAG_BITS[name]])
        elif name == "LOAD_GLOBAL":
            paths.append(path := [code.co_names[argument >> _FLAG_BITS[name]]])
        elif name != "CACHE":
            path = []
        if instructions[at] in _LOADS_A_CONSTANT:  # A docstring is one that nothing loads, but it moves the others.
            constants.append(code.co_consts[argument])
            instructions[at + 1] = 0
        argument = 0
    return f"{code.co_varnames[: code.co_argcount]} {code.co_names} {instructions.hex()}", constants, paths
