"""Opening text files as editors, spreadsheets and Windows save them."""

from io import TextIOWrapper
from pathlib import Path

from charset_normalizer import from_bytes

from imu_velocity_ros.errors import ImuVelocityError

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_HEAD_BYTES = 65536
_NOT_ASCII = bytes(range(128, 256))


def require_file(path: Path) -> None:
    """Refuse anything but a regular file that can be read."""
    try:
        if not path.exists():
            raise ImuVelocityError(f"{path} does not exist. Check the path.")
        if not path.is_file():
            raise ImuVelocityError(f"{path} is not a regular file. Give the path of a file.")
        path.open("rb").close()
    except OSError as error:
        raise ImuVelocityError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from error


def read_head(path: Path, size: int = _HEAD_BYTES) -> bytes:
    require_file(path)
    with path.open("rb") as file:
        return file.read(size)


def open_text(path: Path) -> TextIOWrapper:
    """Every kind of line end reads as a newline. Readers drop zeros, as a power cut or unmarked UTF-16 leaves them."""
    head = read_head(path).rstrip(_NOT_ASCII)  # So that it does not end within a character.
    # A byte order mark decides, or else the first encoding that fits. No chunk is judged as prose, which m/s² is not.
    found = from_bytes(head, steps=1, chunk_size=0, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
    if found is None:
        raise ImuVelocityError(f"{path} is not text. Save it as UTF-8.")
    return path.open(encoding=found.encoding.replace("utf_8", "utf_8_sig"), errors="replace")
