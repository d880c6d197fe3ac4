"""How the filter is compiled, and where the result is kept."""

import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _cache_folder() -> str:
    """Named after all of the filter's source: numba itself misses a change to a function in another file."""
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent.parent / "state.py"]
    digest = zlib.crc32(b"".join(path.read_bytes() for path in sources))
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return f"{root}/imu_velocity_ros/{digest:08x}"


_CACHE_FOLDER = _cache_folder()


def inner(function: F) -> F:
    """Compiles a function that only compiled code calls. Calling it from Python is not possible."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: F) -> F:
    """Compiles a function that Python calls, once per installation."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Nowhere is writable: compile at each start.
        return cast(F, numba.njit(**_OPTIONS)(function))
    finally:
        config.CACHE_DIR = usual
