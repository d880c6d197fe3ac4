"""Finds a table's delimiter, header and first row from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from imu_velocity_ros.io.tables.cells import parse_date, parse_number
from imu_velocity_ros.io.tables.headerless import implied_header
from imu_velocity_ros.io.tables.names import is_unit

COMMENT_MARKS = ("#", "%", "//")
# A comma comes late because it may be the decimal mark. None stands for any run of blanks.
_DELIMITERS = (";", "\t", "|", None, ",")
FEWEST_NUMBERS = 3
_SNIFFED_LINES = 200
_SNIFFED_ROWS = 20
_STATED_RATE = re.compile(
    r"(?:update|sample|sampling|output|data) ?(?:rate|frequency)\W{0,4}(\d+(?:[.,]\d+)?) ?hz", re.IGNORECASE
)
_DAMAGED_ROW = re.compile(r"(?=(.*?\d[.,]\d){2})[-+.,;|\s\deE]{1,500}")


@dataclass(frozen=True)
class Layout:
    delimiter: str | None
    decimal_comma: bool
    header: list[str]
    """Empty where there is none."""
    first_row: int
    """Its index among the lines."""
    first_cells: list[str]
    stated_rate: float
    """In Hz, where a title gives one, as Xsens's does. Otherwise 0."""


def split_cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(
            csv.reader([line if delimiter else line.strip()], delimiter=delimiter or " ", skipinitialspace=True)
        )
    except csv.Error:
        return []


def find_layout(lines: list[str], fewest_numbers: int = FEWEST_NUMBERS) -> Layout | None:
    """None where no line is a row of numbers."""
    filled = [index for index, line in enumerate(lines) if line.strip(" \t,;")]
    candidates = [index for index in filled if not lines[index].lstrip().startswith(COMMENT_MARKS)][:_SNIFFED_LINES]
    found = {delimiter: _rows(lines, candidates, delimiter, fewest_numbers) for delimiter in _DELIMITERS}
    delimiter = max(_DELIMITERS, key=lambda delimiter: len(found[delimiter]))
    rows = found[delimiter]
    if not rows:
        return None
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    first = min(index for index, cells in rows.items() if len(cells) == width)
    cells = [cell.strip() for row in rows.values() for cell in row]
    commas = sum(bool(re.fullmatch(r"[-+−]?[\d.]+,\d+([eE][-+]?\d+)?", cell)) for cell in cells)
    points = sum(bool(re.fullmatch(r"[-+−]?[\d,]+\.\d+([eE][-+]?\d+)?", cell)) for cell in cells)
    above = [lines[index] for index in filled if index < first][-_SNIFFED_LINES:]
    header = _header(above, delimiter, rows[first]) or (implied_header(rows[first]) if delimiter == "," else [])
    rate = next(filter(None, map(_STATED_RATE.search, above)), None)
    start = first
    for index in reversed([index for index in candidates if index < first]):
        if not _DAMAGED_ROW.fullmatch(lines[index].strip()):
            break
        start = index  # It is reported, as any later one would be.
    return Layout(
        delimiter, commas > points, header, start, rows[first], float(rate[1].replace(",", ".")) if rate else 0.0
    )


def _rows(lines: list[str], candidates: list[int], delimiter: str | None, fewest_numbers: int) -> dict[int, list[str]]:
    """The first lines that this delimiter splits into mostly numbers."""
    rows: dict[int, list[str]] = {}
    for index in candidates:
        cells = split_cells(lines[index], delimiter)
        filled = [cell for cell in cells if cell.strip(" -")]
        numbers = sum(map(_is_value, filled))
        if numbers >= fewest_numbers and 2 * numbers > len(filled):
            rows[index] = cells
        if len(rows) == _SNIFFED_ROWS:
            break
    return rows


def _is_value(cell: str) -> bool:
    if cell.rstrip().endswith(","):
        return False
    return any(parse_number(cell, comma) is not None for comma in (False, True)) or parse_date(cell) is not None


def _header(above: list[str], delimiter: str | None, row: list[str]) -> list[str]:
    """The nearest line above with a name for each column, joined with a line of units if one follows it."""
    filled = max(index for index, cell in enumerate(row) if cell.strip()) + 1
    fitting = []
    for line in above:
        names = _names(line, delimiter)
        if (
            filled <= len(names) <= len(row) + 1
            and 2 * sum(_is_value(name) for name in names if name.strip("-")) < filled
        ):
            fitting.append((names + [""] * len(row))[: len(row)])
    if len(fitting) > 1 and 2 * sum(map(is_unit, fitting[-1])) > filled:
        return [f"{name} [{unit.strip('[]()')}]" for name, unit in zip(*fitting[-2:], strict=True)]
    # Of a title and a header that a spreadsheet has padded alike, the header has more names.
    return max(reversed(fitting), key=lambda names: sum(map(bool, names)), default=[])


def _names(line: str, delimiter: str | None) -> list[str]:
    line = line.lstrip(" ").lstrip("#%/")
    if delimiter is None and '"' not in line:  # A unit in brackets belongs to the name before it.
        return re.findall(r"[^\s,\[(]+(?:\s*[\[(][^\])]*[\])])?", line)
    return [name.strip().lstrip("#%").strip() for name in split_cells(line, delimiter)]
