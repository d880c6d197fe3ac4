"""Where the compiled filter is kept. This adapts numba's cache, and is the only file that reaches into it."""

import os
import pickle
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys

# A power cut can leave a file empty or cut short.
_DAMAGE = (OSError, EOFError, pickle.UnpicklingError)


@cache
def _folder() -> Path:
    """Named after all of the filter's source: numba's own misses a change in another file, and any move."""
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent.parent / "state.py"]
    digest = zlib.crc32(b"".join(path.read_bytes() for path in sources))
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(root, "imu_velocity_ros", f"{digest:08x}-numba{numba.__version__}")


def is_writable() -> bool:
    with suppress(OSError):
        _folder().mkdir(parents=True, exist_ok=True)
    return os.access(_folder(), os.W_OK)


class _Locator:
    @classmethod
    def from_function(cls, function: Any, path: str) -> "_Locator":
        return cls()

    def get_cache_path(self) -> str:
        return str(_folder())

    def ensure_cache_path(self) -> None:
        _folder().mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return _folder().name

    def get_disambiguator(self) -> str:
        return "kernel"


class _Storage(CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class KernelCache(FunctionCache):
    """A folder that cannot be read or written only means compiling again."""

    _impl_class = _Storage

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._target_context = dispatcher.targetctx
        dispatcher._cache = self

    def holds(self, types: Any) -> bool:
        with suppress(*_DAMAGE):
            return self._index_key(types, self._target_context.codegen()) in self._cache_file._load_index()
        return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba's own would first set up the whole compiler and scipy's BLAS, at a cost of 0.4 s and 25 MB."""
        rtsys.initialize(target_context)
        with suppress(*_DAMAGE):
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            try:
                self._save_overload(sig, data)
            except _DAMAGE:
                self.flush()
                self._save_overload(sig, data)
