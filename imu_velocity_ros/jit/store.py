"""Keeps machine code in files, each named for what it was made from and begun with a digest of itself."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from imu_velocity_ros.atomic import replacing
from imu_velocity_ros.errors import ImuVelocityError

INSTALLED = Path(__file__).parent / "machine_code"
_DIGEST_SIZE = hashlib.sha256().digest_size


def load(name: str) -> bytes | None:
    """None unless there is a sound file. Damaged machine code would crash, or compute something else."""
    for folder in (INSTALLED, _users_folder()):
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:_DIGEST_SIZE] == _digest(name, content := stored[_DIGEST_SIZE:]):
                return content
    return None


def save(name: str, content: bytes) -> None:
    with suppress(OSError, ImuVelocityError):  # With nowhere to write, the next start compiles too.
        _write(_users_folder(), name, content)


def _write(folder: Path, name: str, content: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / name) as temporary:
        temporary.write_bytes(_digest(name, content) + content)


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _users_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(root, "imu_velocity_ros")
