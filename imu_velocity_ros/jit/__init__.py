"""Code that numba compiles, and that also runs as plain Python. Importing this does not import numba."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

ANY_CPU = "generic"
"""LLVM's name for what all CPUs of an architecture have in common. It makes `run` about 5 % slower."""

JITABLE: dict[Callable[..., Any], dict[str, Any]] = {}
"""Each with its options for numba."""
OVERLOADS: defaultdict[Callable[..., Any], list[Any]] = defaultdict(list)
"""What compiled code runs for a function, or for a class's operators and attributes. It is part of the key."""


def jitable(function: _Function) -> _Function:
    """Compiled code may call this function. It stays an ordinary one for Python."""
    JITABLE[function] = {}
    return function


def jitable_sums(function: _Function) -> _Function:
    """The same for a function whose sums may be taken in any order, several terms at once. Not for stamps."""
    JITABLE[function] = {"fastmath": {"reassoc", "contract"}}
    return function
