"""Finds a table's delimiter, header and first row from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from imu_velocity_ros.io.tables.cells import parse_value
from imu_velocity_ros.io.tables.formats import ECHOED, MOTIVE_MEASURES, motive_header
from imu_velocity_ros.io.tables.names import UNITS, is_unit, meaning_of, plain, words_and_unit

NOT_A_ROW = re.compile(r'(?i)[\s"]*(#|%|//|(total|sum|mean|average)"?([,;\t]|$))')
# A comma comes late because it may be the decimal mark. None stands for any run of blanks.
_DELIMITERS = (";", "\t", "|", None, ",")
FEWEST_NUMBERS = 3
_SNIFFED_LINES = 200
_SNIFFED_ROWS = 20
_STATED_RATE = r"(?:update|sample|sampling|output|data) ?(?:rate|frequency)\W{0,4}(\d+(?:[.,]\d+)?) ?hz"
_LENGTH = r"(?=([cm]m|(centi|milli)met\w+|ft|feet|inches)\b)"
_STATED_LENGTH = (
    rf"(length units\W+|(position|translation|coordinate|unit|\bq?[zw])s?\W+(are |in )*{_LENGTH})(?P<u>\w+)"
)
_DAMAGED_ROW = re.compile(r"(?=(.*?\d[.,]\d){2})[-+.,;|\s\deE]{1,500}")


@dataclass(frozen=True)
class Layout:
    delimiter: str | None
    decimal_comma: bool
    header: list[str]
    """Empty where there is none."""
    titles: str
    """All lines above the rows, in lower case."""
    first_row: int
    """Its index among the lines."""
    first_cells: list[str]
    """Of the fullest of the first rows."""

    @property
    def filled_width(self) -> int:
        return _filled_width(self.first_cells)

    @property
    def has_names(self) -> bool:
        """Words between blanks, none of which we know, may as well be a title."""
        return bool(self.header and (self.delimiter or _known(self.header)))

    @property
    def stated_rate(self) -> float:
        """In Hz, where a title gives one, as Xsens's does. Otherwise 0."""
        return float(rate[1].replace(",", ".")) if (rate := re.search(_STATED_RATE, self.titles)) else 0.0

    @property
    def length_unit(self) -> str:
        """Where a title gives one, as Motive's does."""
        return unit["u"] if (unit := self.in_a_title(_STATED_LENGTH)) else ""

    def in_a_title(self, pattern: str) -> re.Match[str] | None:
        """A unit in a column's name is that column's alone. A remark there counts as a title."""
        names = "\0".join(name.lower() for name in self.header if is_unit(words_and_unit(name)[1]))
        return next((found for found in re.finditer(pattern, self.titles) if found[0] not in names), None)


def split_cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line.strip(delimiter and "")], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        return []


def find_layout(lines: list[str], fewest_numbers: int = FEWEST_NUMBERS) -> Layout | None:
    """None where no line is a row of numbers."""
    filled = [index for index, line in enumerate(lines) if line.strip(" \t,;")]
    below = next((after + 1 for index, after in pairwise(filled[:20]) if MOTIVE_MEASURES.match(lines[index])), 0)
    candidates = [i for i in filled if i >= below and not NOT_A_ROW.match(lines[i])][:_SNIFFED_LINES]
    found = {delimiter: _rows(lines, candidates, delimiter, fewest_numbers) for delimiter in _DELIMITERS}
    delimiter = max(_DELIMITERS, key=lambda delimiter: len(found[delimiter]))
    rows = found[delimiter]
    if not rows:
        return None
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    first = min(index for index, cells in rows.items() if len(cells) == width)
    cells = [cell.strip() for row in rows.values() for cell in row]
    commas = [cell for cell in cells if re.fullmatch(r"[-+−]?[\d.\s]+,\d+([eE][-+]?\d+)?", cell)]
    points = [cell for cell in cells if re.fullmatch(r"[-+−]?[\d,]+\.\d+([eE][-+]?\d+)?", cell)]
    decimal_comma = len(commas) > len(points) or sum(parse_value(c, False) is None for c in commas) > len(rows) / 2
    for index in reversed([index for index in candidates if index < first]):
        if not _DAMAGED_ROW.fullmatch(lines[index].strip()):
            break
        first = index  # It is reported, as any later one would be.
    above = [lines[index] for index in filled if index < first][-_SNIFFED_LINES:]
    row = max((row for row in rows.values() if len(row) == width), key=count_values)
    if below:
        header = motive_header([split_cells(lines[index], delimiter) for index in filled if index < below])
    elif not _known(header := _header(above, delimiter, row)) and [count_values(row[:n]) for n in (2, 3)] == [2, 2]:
        header = ECHOED.get(_filled_width(row)) or ECHOED.get(width, header)  # It has two numbers, and then a frame.
    header = header and (header + [""] * width)[:width]
    return Layout(delimiter, decimal_comma, header, "\n".join(above).lower(), first, row)


def _rows(lines: list[str], candidates: list[int], delimiter: str | None, fewest_numbers: int) -> dict[int, list[str]]:
    """The first lines that this delimiter splits into mostly numbers."""
    rows: dict[int, list[str]] = {}
    for index in candidates:
        if len(cells := split_cells(lines[index], delimiter)) < min(fewest_numbers, 2):
            continue  # Most delimiters are the wrong one, and parsing a whole line as a cell is slow.
        filled, numbers = sum(bool(cell.strip(" -")) for cell in cells), count_values(cells)
        is_blank_after_its_time = 2 == numbers == filled and len(cells) > 4  # A body that is not yet seen.
        if (numbers >= fewest_numbers and 2 * numbers > filled) or is_blank_after_its_time:
            rows[index] = cells
        if len(rows) == _SNIFFED_ROWS:
            break
    return rows


def count_values(cells: list[str]) -> int:
    filled = [cell for cell in cells if cell.strip(" -") and not cell.rstrip().endswith(",")]
    return sum(parse_value(c, False) is not None or parse_value(c, True) is not None for c in filled)


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _known(names: list[str]) -> int:
    return sum(meaning_of(name) is not None for name in names)


def _header(above: list[str], delimiter: str | None, row: list[str]) -> list[str]:
    """The line above that best names each column, joined with a line of units if one follows it."""
    filled, fitting = _filled_width(row), []
    for line in above:
        names = _names(line, delimiter, filled)
        if filled <= len(names) and _filled_width(names) <= len(row) + 1 and 2 * count_values(names) < filled:
            fitting.append((names + [""] * len(row))[: len(row)])
    if len(fitting) > 1 and 2 * sum(map(is_unit, fitting[-1])) > filled and _known(fitting[-2]) > _known(fitting[-1]):
        return [f"{name} [{unit.strip('[]()')}]" for name, unit in zip(*fitting[-2:], strict=True)]
    # A title that a spreadsheet has padded fits too, but leaves most columns without a name.
    fitting = [names for names in fitting if 2 * sum(map(bool, names)) > filled or _known(names) > 2]
    return max(reversed(fitting), key=_known, default=[])


def _names(line: str, delimiter: str | None, count: int) -> list[str]:
    """A comment may have a label, a separator of its own, and further words before or after the names."""
    text = re.sub(r"^ *[#%/]+ *([\w ]+: )?", "", line)
    cells = split_cells(re.sub(r",(?=[^,(\[]*[)\]])", " ", text), delimiter)  # A comma in brackets parts nothing.
    names = [name.strip().lstrip("#%").strip() for name in cells]
    if (delimiter or '"' in line) and (text == line or _filled_width(names) > count / 2):
        return names
    words = re.findall(r"[^\s,;\[(]+(?:\s*[\[(][^\])]*[\])])?", text)  # A unit belongs to the name before it.
    if not count < len(words) < count + 30:
        return words
    start = max(range(len(words) - count + 1), key=lambda start: _known(words[start : start + count]))
    names, others = words[start : start + count], words[:start] + words[start + count :]
    units = {unit for name in names if (meaning := meaning_of(name)) for unit in UNITS.get(meaning.quantity, ())}
    return names if 2 * _known(names) > count and not units & set(map(plain, others)) - {"in"} else []
