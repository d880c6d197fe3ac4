"""Keeps machine code in files, each named for what it was made from and begun with a digest of itself."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from imu_velocity_ros.atomic import replacing
from imu_velocity_ros.errors import ImuVelocityError

INSTALLED = Path(__file__).parent / "machine_code"
_DIGEST_SIZE = hashlib.sha256().digest_size

_unsaved: dict[str, bytes] = {}


def load(names: Sequence[str]) -> bytes | None:
    """The first that is sound. Damaged machine code would crash, or compute something else."""
    for path in (folder / name for folder in _folders() for name in names):
        with suppress(OSError):
            stored = path.read_bytes()
            if stored[:_DIGEST_SIZE] == _digest(path.name, content := stored[_DIGEST_SIZE:]):
                return content
    return None


def save(name: str, content: bytes) -> None:
    """In the user's cache. If that cannot be written, the code can still be installed."""
    try:
        _write(_folders()[-1], name, content)
    except (OSError, ImuVelocityError):
        _unsaved[name] = content


def check_installable() -> None:
    if not os.access(INSTALLED if INSTALLED.exists() else INSTALLED.parent, os.W_OK):
        raise ImuVelocityError(f"{INSTALLED} cannot be written. Run this as the user who installed the package.")


def install(prefixes: Iterable[str]) -> None:
    """Leaves beside the package all the code whose name begins so, and no other."""
    names = {*_unsaved}
    for folder in _folders():
        with suppress(OSError):
            names.update(path.name for path in folder.iterdir())
    starts = tuple(prefixes)
    for name in names:
        if name.startswith(starts) and (content := _unsaved.get(name) or load([name])):
            _write(INSTALLED, name, content)
        elif (INSTALLED / name).is_file():
            (INSTALLED / name).unlink()


def _write(folder: Path, name: str, content: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / name) as temporary:
        temporary.write_bytes(_digest(name, content) + content)


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _folders() -> tuple[Path, Path]:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return INSTALLED, Path(root, "imu_velocity_ros")
