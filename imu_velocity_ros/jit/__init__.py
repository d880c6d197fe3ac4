"""Code that numba compiles, and that also runs as plain Python. Importing this does not import numba."""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

UNREGISTERED: list[tuple[Callable[..., Any], dict[str, Any]]] = []
"""The functions that numba has yet to be told of, each with its options."""


def jitable(function: _Function) -> _Function:
    """Compiled code may call this function. It stays an ordinary one for Python."""
    UNREGISTERED.append((function, {}))
    return function


def jitable_sums(function: _Function) -> _Function:
    """The same for a function whose sums may be taken in any order, several terms at once. Not for stamps."""
    UNREGISTERED.append((function, {"fastmath": {"reassoc", "contract"}}))
    return function
