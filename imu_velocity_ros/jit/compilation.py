"""Compiles the kernels with numba before the first sample, and keeps the result until any of their source changes."""

import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from inspect import isfunction
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from imu_velocity_ros.jit import UNREGISTERED

Signatures = Mapping[Callable[..., Any], Sequence[Any] | None]

_log = logging.getLogger(__name__)
_compiled: dict[Callable[..., Any], Any] = {}


def compiled(kernels: Signatures, sources: Sequence[Path], *, is_quick: bool = False) -> list[Callable[..., Any]]:
    """`kernels` gives an example of each function's arguments, and `sources` are all the files that they read.

    A kernel may call an earlier one by its global name, which compiles far sooner than a `jitable` one in between.
    It then holds a copy of that one's code. One with no example is loaded only if it is called or has to be copied.
    numba's own cache looks only at the file that a kernel stands in, so each version of the sources gets a folder.
    The user is told of the wait, unless the compiling `is_quick`.
    """
    while UNREGISTERED:
        function, options = UNREGISTERED.pop()
        register_jitable(error_model="numpy", **options)(function)
    sources = [*sources, *sorted(Path(__file__).parent.glob("*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources) + numba.__version__.encode())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    announcing = nullcontext() if is_quick else event.install_listener("numba:compile", _ANNOUNCER)
    with _writable(Path(root, "imu_velocity_ros", digest.hexdigest()[:16])) as folder, announcing:
        try:
            return _compile(kernels, folder)
        except Exception:  # A damaged file can raise anything in pickle. A fault of our own is raised again below.
            if folder:
                shutil.rmtree(folder, ignore_errors=True)
            return _compile(kernels, None)


def _compile(kernels: Signatures, folder: Path | None) -> list[Callable[..., Any]]:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""  # type: ignore[attr-defined]
    try:
        options: dict[str, Any] = {"cache": folder is not None, "error_model": "numpy"}
        for kernel, arguments in kernels.items():
            signature = None if arguments is None else tuple(map(numba.typeof, arguments))
            _compiled[kernel] = numba.njit(signature, **options)(_linked(kernel, folder))
        return [_compiled[kernel] for kernel in kernels]
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


def _linked(kernel: Callable[..., Any], folder: Path | None) -> Callable[..., Any]:
    """A copy for which the names of the earlier kernels stand for their compiled code."""
    earlier = {name: _compiled.get(value, value) for name, value in kernel.__globals__.items() if isfunction(value)}
    return FunctionType(_moved(kernel, folder) if folder else kernel.__code__, kernel.__globals__ | earlier)


def _moved(kernel: Callable[..., Any], folder: Path) -> CodeType:
    """As if defined in that folder. numba ties its cache to the file's path and time, which each install changes."""
    source = Path(kernel.__code__.co_filename)
    copy = folder / source.name
    if not copy.exists():
        with tempfile.TemporaryDirectory(dir=folder) as private:
            os.utime(partial := shutil.copyfile(source, Path(private, source.name)), (0, 0))
            partial.replace(copy)
    return kernel.__code__.replace(co_filename=str(copy))


@contextmanager
def _writable(folder: Path) -> Iterator[Path | None]:
    """numba reads only from a folder that it can also write, so one that is read-only is used through a copy."""
    if _can_write(folder):
        yield folder
        return
    try:
        temporary = tempfile.TemporaryDirectory()
    except OSError:
        yield None
        return
    with temporary as name:
        for path in folder.glob("*/*") if os.access(folder, os.X_OK) else ():
            with suppress(OSError):
                Path(name, path.parent.name).mkdir(exist_ok=True)
                shutil.copyfile(path, Path(name, path.parent.name, path.name))
        yield Path(name)


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Announcer(event.Listener):
    has_spoken = False

    def on_start(self, event: Any) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            _log.warning("Compiling the filter. This takes one to three minutes, once after installing or upgrading.")

    def on_end(self, event: Any) -> None:
        pass


_ANNOUNCER = _Announcer()
