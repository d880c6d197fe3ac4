"""A text table of numbers, read in blocks."""

import struct
from collections.abc import Iterator, Sequence
from os import SEEK_CUR, lseek
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.cells import parse_numbers, parse_value
from imu_velocity_ros.io.tables.layout import FEWEST_NUMBERS, NOT_A_ROW, find_layout, split_cells
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array
from imu_velocity_ros.text import open_text

LONGEST_LINE = 65_536
MOST_COLUMNS = 1000
BLOCK_CHARACTERS = 262_144
_ROW_END = "-125e306"  # A number that no table holds, and that has no decimal mark.
_MOST_FAULTY_SHARE = 0.25
_MOST_FOOTER_LINES = 10
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x3000: 0x20}


class Table:
    def __init__(self, path: Path, fewest_numbers: int = FEWEST_NUMBERS) -> None:
        self.path = path
        lines, _ = next(self._lines(), ([], 1.0))
        layout = find_layout(lines, fewest_numbers)
        if layout is None:
            raise ImuVelocityError(
                f"{path} has no rows of numbers (at least {fewest_numbers} each). "
                "Give a bag, or a text table such as CSV; unpack an archive first."
            )
        self.layout = layout
        self.width = len(layout.first_cells)
        if self.width > MOST_COLUMNS:
            raise ImuVelocityError(f"{path} has more than the limit of {MOST_COLUMNS} columns. Export fewer.")

    def blocks(self, columns: Sequence[int], notices: Notices) -> Iterator[tuple[Array, float]]:
        """These columns, with the share of the file read so far. A date becomes seconds, and an empty cell NaN."""
        lines_read = 0
        for lines, fraction in self._lines():
            skipped = max(self.layout.first_row - lines_read, 0)
            rows = self._parse_quickly(lines[skipped:], columns)
            if rows is None:
                rows = self._parse(lines[skipped:], columns, lines_read + skipped + 1, notices)
            lines_read += len(lines)
            if len(rows):
                yield rows, fraction

    def first_rows(self, columns: Sequence[int]) -> Array:
        return next(self.blocks(columns, Notices()), (np.zeros((0, len(columns))), 1.0))[0]

    def listed(self, columns: Sequence[int] | None = None) -> str:
        """Those columns, or all that have names, for a message."""
        header = self.layout.header
        names = header if columns is None else [(header and header[i]) or f"column {i + 1}" for i in columns]
        return ", ".join(name[:40] for name in names[:30]) + (", ..." if len(names) > 30 else "")

    def empty_among(self, columns: Sequence[int]) -> list[int]:
        """Those that have no value in any row. It reads on only while there is one."""
        is_empty, has_rows = np.ones(len(columns), bool), False
        for rows, _ in self.blocks(columns, Notices()):
            is_empty, has_rows = is_empty & np.isnan(rows).all(axis=0), True
            if not is_empty.any():
                break
        return [column for column, empty in zip(columns, is_empty, strict=True) if empty and has_rows]

    def refuse_empty(self, columns: Sequence[int]) -> None:
        if columns and (empty := self.empty_among(columns)):
            raise ImuVelocityError(f"`{self.listed(empty[:1])}` of {self.path} is empty. Export it again, filled in.")

    def _lines(self) -> Iterator[tuple[list[str], float]]:
        with open_text(self.path) as file:
            size, rest = max(self.path.stat().st_size, 1), ""
            while text := file.read(BLOCK_CHARACTERS):
                plain = text.replace("\0", "").replace("\N{BOM}", "")  # Files that were joined repeat the mark.
                lines = (rest + (plain if plain.isascii() else plain.translate(_FROM_FULL_WIDTH))).split("\n")
                if max(map(len, lines)) > LONGEST_LINE:
                    raise ImuVelocityError(
                        f"{self.path} has a line longer than the limit of {LONGEST_LINE:,} characters. "
                        "Give a table with one sample on each line."
                    )
                rest = lines.pop() if len(text) == BLOCK_CHARACTERS or not lines[-1] else ""
                yield lines, min(lseek(file.fileno(), 0, SEEK_CUR) / size, 1.0)
            if rest:
                yield [rest], 1.0

    def _parse_quickly(self, lines: list[str], columns: Sequence[int]) -> Array | None:
        """None unless every line is a whole row of plain numbers."""
        lines, delimiter, step = list(filter(None, lines)), self.layout.delimiter, self.width + 1
        text = f"{delimiter or ' '}{_ROW_END}{delimiter or ' '}".join(lines).replace('"', "")
        if self.layout.decimal_comma:
            if delimiter == "," or "." in text:
                return None
            text = text.replace(",", ".")
        takes_all = len(columns) > 1 and (delimiter == "," or "," not in text)
        numbers = takes_all and parse_numbers(text.replace(delimiter or " ", ","))
        if numbers and numbers[step - 1 :: step].count(float(_ROW_END)) + 1 == len(lines) == (len(numbers) + 1) / step:
            return np.frombuffer(struct.pack(f"{len(numbers)}d8x", *numbers)).reshape(-1, step)[:, list(columns)]
        cells = text.split(delimiter)
        if cells[self.width :: step] != [_ROW_END] * (len(lines) - 1) or len(cells) + 1 != step * len(lines):
            return None
        if 0 not in columns and any(map(NOT_A_ROW.match, cells[::step])):
            return None
        packed = [struct.pack(f"{len(lines)}d", *own) for i in columns if (own := parse_numbers(cells[i::step]))]
        return np.array(list(map(np.frombuffer, packed))).T if len(packed) == len(columns) > 0 else None

    def _parse(self, lines: list[str], columns: Sequence[int], first_number: int, notices: Notices) -> Array:
        rows, faults, titles = [], [], self.layout.titles.split("\n")  # Files that were joined repeat those.
        for number, line in enumerate(lines, first_number):
            cells = split_cells(line, self.layout.delimiter)
            if not line.strip(' \t,;"') or NOT_A_ROW.match(line) or line.lower() in titles:
                continue
            is_whole = len(cells) > max(columns) and not any(map(str.strip, cells[self.width :]))
            row = [parse_value(cells[i], self.layout.decimal_comma) for i in columns] if is_whole else [None]
            if None in row:
                found = f"{cells[columns[row.index(None)]][:40]!r}" if is_whole else f"{len(cells)} columns"
                wanted = "a number" if is_whole else self.width
                faults.append(f"{self.path}, line {number}, has {found} where it should have {wanted}")
            else:
                rows.append(row)
        # Where it is the rule rather than an accident, what is left would not be a fair sample.
        has_footer = bool(rows) or first_number > self.layout.first_row + 1
        if len(faults) > _MOST_FAULTY_SHARE * len(rows) + _MOST_FOOTER_LINES * has_footer:
            raise ImuVelocityError(f"{faults[0]}, and {len(faults) - 1} more lines are faulty. Save plain numbers.")
        if faults:
            notices.count("unreadable table rows", len(faults))
            notices.warn(f"table_row_{self.path}", f"{faults[0]}. Such lines are skipped.")
        return np.array(rows, float).reshape(-1, len(columns))
