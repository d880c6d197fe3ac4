"""A text table of numbers, read in blocks."""

from collections.abc import Iterator, Sequence
from os import SEEK_CUR, lseek
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.cells import parse_date, parse_number, parse_plain_numbers
from imu_velocity_ros.io.tables.layout import COMMENT_MARKS, FEWEST_NUMBERS, find_layout, split_cells
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array
from imu_velocity_ros.text import open_text

LONGEST_LINE = 65_536
MOST_COLUMNS = 1000
BLOCK_CHARACTERS = 262_144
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

    def empty_among(self, columns: Sequence[int]) -> list[int]:
        """Those that have no value in any row. It reads on only while there is one."""
        is_empty, has_rows = np.ones(len(columns), bool), False
        for rows, _ in self.blocks(columns, Notices()):
            is_empty, has_rows = is_empty & np.isnan(rows).all(axis=0), True
            if not is_empty.any():
                break
        return [column for column, empty in zip(columns, is_empty, strict=True) if empty and has_rows]

    def refuse_empty(self, columns: Sequence[int]) -> None:
        if empty := self.empty_among(columns):
            name = self.layout.header[empty[0]] if self.layout.header else ""
            column = f"`{name[:40]}`" if name else str(empty[0] + 1)
            raise ImuVelocityError(f"Column {column} of {self.path} is empty. Export it again with that filled in.")

    def _lines(self) -> Iterator[tuple[list[str], float]]:
        with open_text(self.path) as file:
            size, rest = max(self.path.stat().st_size, 1), ""
            while text := file.read(BLOCK_CHARACTERS):
                plain = text.replace("\0", "")  # A power cut leaves a run of zero bytes.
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
        if self.layout.decimal_comma:
            if self.layout.delimiter == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if not any(map(str.strip, lines)):
            return None
        if (plain := parse_plain_numbers(lines, self.layout.delimiter, self.width)) is not None:
            return plain[:, list(columns)]
        # With a type for every column, numpy refuses a row that has too few or too many.
        kinds = np.dtype([(str(column), "f8" if column in columns else "U1") for column in range(self.width)])
        try:
            rows = np.loadtxt(lines, kinds, comments=None, delimiter=self.layout.delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        return np.stack([rows[str(column)] for column in columns], axis=1)

    def _parse(self, lines: list[str], columns: Sequence[int], first_number: int, notices: Notices) -> Array:
        rows, faults = [], []
        for number, line in enumerate(lines, first_number):
            cells = split_cells(line, self.layout.delimiter)
            if not line.strip(' \t,;"') or line.lstrip().startswith(COMMENT_MARKS) or self._is_header(cells):
                continue
            is_whole = len(cells) > max(columns) and not any(map(str.strip, cells[self.width :]))
            row = [self._value(cells[column]) for column in columns] if is_whole else [None]
            if None in row:
                found = f"{cells[columns[row.index(None)]][:40]!r}" if is_whole else f"{len(cells)} columns"
                wanted = "a number" if is_whole else self.width
                faults.append(f"{self.path}, line {number}, has {found} where it should have {wanted}")
            else:
                rows.append(row)
        # Where it is the rule rather than an accident, what is left would not be a fair sample.
        if len(faults) > _MOST_FAULTY_SHARE * len(rows) + _MOST_FOOTER_LINES:
            raise ImuVelocityError(f"{faults[0]}, and {len(faults) - 1} more lines are faulty. Save plain numbers.")
        if faults:
            notices.count("unreadable table rows", len(faults))
            notices.warn(f"table_row_{self.path}", f"{faults[0]}. Such lines are skipped.")
        return np.array(rows, float).reshape(-1, len(columns))

    def _is_header(self, cells: list[str]) -> bool:
        """Files that were joined repeat it."""
        return [cell.strip() for cell in cells] == self.layout.header

    def _value(self, cell: str) -> float | None:
        number = parse_number(cell, self.layout.decimal_comma)
        return parse_date(cell) if number is None else number
