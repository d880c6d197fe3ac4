"""Machine code, and the file that keeps it."""

import json
import zlib
from dataclasses import dataclass


@dataclass(frozen=True)
class Code:
    symbols: dict[str, str]
    """Each entry's name in the object file."""
    needs: list[str]
    """The symbols that it takes from elsewhere."""
    object_file: bytes

    def to_bytes(self) -> bytes:
        content = json.dumps([self.symbols, self.needs]).encode() + b"\n" + self.object_file
        return _checksum(content) + content

    @classmethod
    def from_bytes(cls, data: bytes) -> "Code | None":
        """None if it is damaged, as a power cut can leave a file."""
        content = data[8:]
        if not content or data[:8] != _checksum(content):
            return None
        header, _, object_file = content.partition(b"\n")
        symbols, needs = json.loads(header)
        return cls(symbols, needs, object_file)


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)
