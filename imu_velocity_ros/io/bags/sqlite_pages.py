"""Salvages a damaged SQLite bag page by page, after sqlite.org/fileformat.html.

SQLite finds rows through a tree whose inner pages may lie anywhere in the file. One cut can so hide all of them.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
_CONSTANT_ONE, _FIRST_BLOB = 9, 12


def is_cut_off(path: Path) -> bool:
    with path.open("rb") as file:
        page_bytes, pages = _geometry(file)
    return path.stat().st_size < pages * page_bytes


def salvaged_rows(path: Path) -> Iterator[tuple[int, int, bytes]]:
    """Receive time, topic id and content of each message on a whole page, in the order of the file."""
    with path.open("rb") as file:
        page_bytes, _ = _geometry(file)
        for number in range(2, path.stat().st_size // page_bytes + 1):
            page = _page(file, number, page_bytes)
            for cell in range(int.from_bytes(page[3:5], "big") if page[0] == _TABLE_LEAF else 0):
                try:
                    (start,) = struct.unpack_from(">H", page, 8 + 2 * cell)
                    yield _message(_record(file, page, start))
                except (struct.error, LookupError, ValueError):
                    continue  # A row of another table, or a damaged one.


def _geometry(file: BinaryIO) -> tuple[int, int]:
    """The size of a page, and how many there should be."""
    header = file.read(32)
    page_bytes = int.from_bytes(header[16:18], "big")
    return 65536 if page_bytes < 512 else page_bytes, int.from_bytes(header[28:32], "big")


def _page(file: BinaryIO, number: int, page_bytes: int) -> bytes:
    file.seek(max(number - 1, 0) * page_bytes)
    return file.read(page_bytes)


def _record(file: BinaryIO, page: bytes, start: int) -> bytes:
    """One that is too long for its page goes on in a chain of further ones."""
    size, start = _varint(page, start)
    _, start = _varint(page, start)
    most, least = len(page) - 35, (len(page) - 12) * 32 // 255 - 23
    if size <= most:
        return page[start : start + size]
    local = least + (size - least) % (len(page) - 4)
    end = start + (local if local <= most else least)
    parts, link, seen = [page[start:end]], page[end : end + 4], set()
    while (number := int.from_bytes(link, "big")) and number not in seen:
        seen.add(number)
        further = _page(file, number, len(page))
        link = further[:4]
        parts.append(further[4:])
    return b"".join(parts)[:size]


def _message(record: bytes) -> tuple[int, int, bytes]:
    """A row of `messages` holds a null in place of its id, two integers and a blob."""
    start, position = _varint(record, 0)
    kinds = []
    while position < start:
        kind, position = _varint(record, position)
        kinds.append(kind)
    null, *integer_kinds, blob = kinds
    integers = []
    for kind in integer_kinds:
        end = start + _INTEGER_BYTES[kind]
        integers.append(1 if kind == _CONSTANT_ONE else int.from_bytes(record[start:end], "big", signed=True))
        start = end
    if null or blob != _FIRST_BLOB + 2 * (len(record) - start):
        raise ValueError("not a whole message")
    topic, time = integers
    return time, topic, record[start:]


def _varint(data: bytes, start: int) -> tuple[int, int]:
    value = 0
    for index in range(start, start + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[start + 8], start + 9
