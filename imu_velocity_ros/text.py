"""Opening text files as editors, spreadsheets and Windows save them."""

import codecs
from io import TextIOWrapper
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError

_SNIFFED_BYTES = 65536
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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


def open_text(path: Path) -> TextIOWrapper:
    """Every kind of line end reads as a newline."""
    require_file(path)
    with path.open("rb") as file:
        encoding = _encoding(file.read(_SNIFFED_BYTES))
    return path.open(encoding=encoding, errors="replace")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even_zeros, odd_zeros = head[0:200:2].count(0), head[1:200:2].count(0)
    if abs(even_zeros - odd_zeros) > len(head[:200]) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # Only units such as µs, ° and m/s² need more than ASCII.
    return "utf-8"
