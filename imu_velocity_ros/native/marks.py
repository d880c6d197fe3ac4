"""Marks the functions to compile. They stay plain Python, and importing them does not import numba."""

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


def signature_of(function: Callable[..., Any], types: dict[Any, Any]) -> tuple[Any, list[Any]]:
    """The result and arguments of an entry, a function that Python calls, each translated by `types`.

    Its annotations are its signature, and may be `Address`, `float`, `int` and `None`.
    """
    *arguments, result = (types[annotation] for annotation in function.__annotations__.values())
    return result, arguments


def array_at(address: Address, shape: tuple[int, ...], dtype: Any) -> Any:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, ctypes.cast(address, ctypes.POINTER(ctypes.c_char * size)).contents)
