"""Marks the functions to compile. They stay plain Python, and importing them does not import numba.

An entry, which Python calls, needs no mark. Its annotations are its signature: `Address`, `float`, `int` or `None`.
"""

import ctypes
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
Address: TypeAlias = ctypes.c_void_p

INNER_FUNCTIONS: list[Callable[..., Any]] = []


def inner(function: F) -> F:
    """Compiled code may call it. It cannot allocate or raise."""
    INNER_FUNCTIONS.append(function)
    return function


def array_at(address: Address, shape: tuple[int, ...], dtype: Any) -> Any:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, ctypes.cast(address, ctypes.POINTER(ctypes.c_char * size)).contents)
