"""Writing a file so that a failure loses nothing and leaves nothing half done."""

import json
import math
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError


@contextmanager
def replacing(path: Path, inputs: Iterable[Path | str] = ()) -> Iterator[Path]:
    """Yield a path to write to, in a folder of its own. The file takes the place of `path` if the block succeeds."""
    check_writable(path, inputs)
    target = Path(os.path.realpath(path))
    try:
        with TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
            temporary = Path(folder) / path.name
            yield temporary
            with temporary.open("rb") as file:  # Or a power cut could leave the new name on an empty file.
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
    except OSError as error:
        raise ImuVelocityError(f"Could not write {path}: {error}. Check the folder's permissions and space.") from error


def check_writable(path: Path, inputs: Iterable[Path | str] = ()) -> None:
    """Refuse a path that cannot take a result, before long work is spent on it."""
    if not path.parent.is_dir():
        raise ImuVelocityError(f"The folder {path.parent} does not exist. Create it, or write somewhere else.")
    if not os.access(path.parent, os.W_OK):
        raise ImuVelocityError(f"The folder {path.parent} is not writable. Write somewhere else.")
    if path.exists() and not path.is_file():
        raise ImuVelocityError(f"{path} is not a regular file. Give the output a file's name.")
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise ImuVelocityError(f"{path} is also an input, and would be overwritten. Give the output another name.")


def plain(value: Any, decimals: int = 6) -> Any:
    """Only what strict JSON holds: no numpy types, and None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return round(value, decimals) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item, decimals) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, decimals) for item in value]
    return value


def write_json(path: Path, document: dict[str, Any], inputs: Iterable[Path | str]) -> None:
    write_text(path, json.dumps(plain(document), indent=1) + "\n", inputs)


def write_text(path: Path, text: str, inputs: Iterable[Path | str]) -> None:
    with replacing(path, inputs) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")
