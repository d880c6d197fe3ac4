"""How the filter is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from imu_velocity_ros.position.filter.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"reassoc", "contract"}}


class Entry:
    def __init__(self, function: Callable[..., Any], types: tuple[Any, ...]) -> None:
        self.dispatcher: Any = numba.njit(**_OPTIONS)(function)
        self._cache, self._types = KernelCache(self.dispatcher), types

    @property
    def is_cached(self) -> bool:
        return self._cache.holds(self._types)

    def load(self) -> None:
        """From the cache, or else by compiling it."""
        self.dispatcher.compile(self._types)


ENTRIES: dict[str, Entry] = {}


def inner(function: F) -> F:
    """Compiled where compiled code calls it, and plain Python elsewhere."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def entry(*types: Any) -> Callable[[F], F]:
    """A function that Python calls, with arguments of these numba types. It is compiled once per installation."""

    def register(function: F) -> F:
        ENTRIES[function.__name__] = Entry(function, types)
        return cast(F, ENTRIES[function.__name__].dispatcher)

    return register
