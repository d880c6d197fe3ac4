"""Writing a file so that a failure loses nothing and leaves nothing half done."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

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
