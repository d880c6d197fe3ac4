"""From text to numbers: many plain ones at once, or a cell however it is spelled."""

import re
from datetime import datetime, timezone
from math import nan

from pydantic_core import SchemaValidator, ValidationError, core_schema

_NUMBERS = SchemaValidator(core_schema.list_schema(core_schema.float_schema()))  # Three times as quick as numpy's.
_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[,.' \u00a0\u202f’])\d{3}((?P=mark)\d{3})*(?!(?P=mark))([.,]\d+)?")
_ACCOUNTANTS_MINUS = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d)([.,:](?P<fraction>\d+))? ?(?P<half>[ap]m)?"
_ZONE = r" ?(z|utc|gmt)?((?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = r"(?P<day>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[a-z]{3,9})[-/. ]\d{4})"
_DATE = re.compile(rf"({_DAY}(t|_|,? +))?{_CLOCK}{_ZONE}")


def parse_numbers(cells: list[str] | str) -> list[float] | None:
    """None unless all are plain numbers. One text with commas is quicker, but must spell them as JSON does."""
    try:
        if isinstance(cells, str):
            return _NUMBERS.validate_json(f"[{cells}]", strict=True)
        return _NUMBERS.validate_python(cells)
    except ValidationError:
        return None


def parse_value(cell: str, decimal_comma: bool) -> float | None:
    """A number, or a date's seconds. NaN for an empty cell, and None for any other."""
    cell = _ACCOUNTANTS_MINUS.sub(r"-\1\2", cell.strip().replace("\N{MINUS SIGN}", "-"))
    if cell.lower() in _MISSING:
        return nan
    if (grouped := _GROUPED.fullmatch(cell)) and (mark := grouped["mark"]) != ("," if decimal_comma else "."):
        if mark == "." and cell.count(".") == 1 and "," not in cell:
            return None  # Among decimal commas, 1.234 could be read either way.
        cell = cell.replace(mark, "")
    numbers = parse_numbers([cell.replace(",", ".") if decimal_comma else cell])
    return numbers[0] if numbers else parse_date(cell)


def parse_date(cell: str) -> float | None:
    """Seconds since 1970, in UTC unless a zone is given; for a time of day alone, seconds since midnight."""
    date = _DATE.fullmatch(cell.strip().lower())
    if not date:
        return None
    hour = int(date["hour"]) % 12 + 12 * (date["half"] == "pm") if date["half"] else int(date["hour"])
    seconds = 3600 * hour + 60 * int(date["minute"]) + int(date["second"])
    if date["sign"]:
        seconds -= int(f"{date['sign']}1") * (3600 * int(date["zone_hours"]) + 60 * int(date["zone_minutes"] or 0))
    try:
        return (_midnight(date["day"]) if date["day"] else 0) + seconds + float(f"0.{date['fraction'] or 0}")
    except ValueError:
        return None


def has_ambiguous_day(cell: str) -> bool:
    """Whether this is a date such as 01/02/2024."""
    date = re.match(r"\s*(\d\d?)[-/](\d\d?)[-/]\d{4}", cell)
    return date is not None and int(date[1]) != int(date[2]) and max(int(date[1]), int(date[2])) <= 12


def _midnight(text: str) -> float:
    parts = re.split(r"[-/. ]", text)
    first, month, last = (int(part) if part.isdigit() else _MONTHS.index(part[:3]) + 1 for part in parts)
    year, day = (first, last) if first > 31 else (last, first)
    if month > 12 and first <= 12:
        month, day = day, month
    return datetime(year, month, day, tzinfo=timezone.utc).timestamp()
