"""Picks the columns that hold each quantity."""

from dataclasses import dataclass

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.names import UNITS, Meaning, meaning_of, words_and_unit
from imu_velocity_ros.io.tables.table import Table

_AXES = {"accel": "xyz", "gyro": "xyz", "mag": "xyz", "position": "xyz", "orientation": "xyzw"}


@dataclass(frozen=True)
class Columns:
    """Those of one quantity, in the order x y z w."""

    indices: list[int]
    rank: int
    to_si: list[float] | None
    """Each one's factor, where the header states a unit that we know."""
    rivals: list[int]
    """Other columns with as good a claim."""


def find_columns(table: Table, naming: str = "", sensor: str = "") -> dict[str, Columns]:
    """By quantity. `naming` is the `columns` setting, and `sensor` what bare axes belong to."""
    meanings = [meaning_of(name, sensor) for name in table.layout.header]
    if naming:
        meanings = _as_named(table, meanings, naming)
    found = {}
    for quantity in {meaning.quantity for meaning in meanings if meaning}:
        own = {index: meaning for index, meaning in enumerate(meanings) if meaning and meaning.quantity == quantity}
        if columns := _best(quantity, own):
            found[quantity] = columns
    return found


def _best(quantity: str, meanings: dict[int, Meaning]) -> Columns | None:
    indices, rivals = [], []
    for axis in _AXES.get(quantity, [""]):
        claims = {index: meaning.rank for index, meaning in meanings.items() if meaning.axis == axis}
        if not claims:
            return None
        best, *others = [index for index, rank in claims.items() if rank == min(claims.values())]
        indices.append(best)
        rivals += others
    ranks = {meanings[index].rank for index in indices}
    if len(ranks) > 1 and min(ranks) >= 0:  # The axes would come from different sensors.
        return _best(quantity, {index: meaning for index, meaning in meanings.items() if meaning.rank > min(ranks)})
    factors = [UNITS.get(quantity, {}).get(meanings[index].unit, 0.0) for index in indices]
    return Columns(indices, min(ranks), factors if all(factors) else None, rivals)


def _as_named(table: Table, meanings: list[Meaning | None], naming: str) -> list[Meaning | None]:
    entries = [entry.strip() for entry in naming.split(",")]
    if not any("=" in entry for entry in entries):
        if len(entries) > table.width:
            raise ImuVelocityError(f"`columns` names {len(entries)}, but {table.path} has {table.width}. Name fewer.")
        return [None if entry in ("", "-", "_") else _named(entry) for entry in entries]
    header = [name.lower() for name in table.layout.header]
    meanings = meanings or [None] * table.width
    for entry in entries:
        name, _, column = (part.strip() for part in entry.partition("="))
        if column.lower() in header:
            meanings[header.index(column.lower())] = _named(name, column)
        elif column.isdecimal() and 1 <= int(column) <= table.width:
            meanings[int(column) - 1] = _named(name)
        else:
            raise ImuVelocityError(
                f"`columns` has `{entry}`, but {table.path} has no such column. "
                f"Give its number, from 1, or one of: {listed(table.layout.header)}."
            )
    return meanings


def _named(name: str, header: str = "") -> Meaning:
    """The user's word beats every header. A unit that only the header states still holds."""
    meaning = meaning_of(name)
    if meaning is None:
        raise ImuVelocityError(
            f"`columns` has the unknown name `{name}`. Use time, gx, gy, gz, ax, ay, az, mx, my, mz, qx, qy, qz, qw "
            "and temperature, each with its unit in brackets if you like, and - for a column to skip."
        )
    return Meaning(meaning.quantity, meaning.axis, -1, meaning.unit or words_and_unit(header)[1])


def listed(names: list[str]) -> str:
    return ", ".join(name[:40] for name in names[:30]) + (", ..." if len(names) > 30 else "")
