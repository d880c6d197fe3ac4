"""Picks the columns that hold each quantity."""

from collections.abc import Container
from dataclasses import dataclass, replace

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.formats import STRAY_SCANNER, has_names
from imu_velocity_ros.io.tables.names import UNITS, Meaning, is_unit_of_another, meaning_of, words_and_unit
from imu_velocity_ros.io.tables.table import Table

AXES = {
    **{quantity: list("xyz") for quantity in ("accel", "gyro", "mag", "position", "velocity")},
    **{quantity: [str(7 * axis) for axis in range(6)] for quantity in ("pose_variances", "twist_variances")},
    "orientation": list("xyzw"),
    "euler": ["roll", "pitch", "yaw"],
    "matrix": [row + column for row in "123" for column in "123"],
}
_SI_UNITS = {"time": "s", "accel": "m/s2", "gyro": "rad/s", "position": "m", "velocity": "m/s", "euler": "rad"}
_LETTERS = {"accel": "a", "gyro": "g", "velocity": "v", "orientation": "q", "matrix": "r", "time": "time"}


@dataclass(frozen=True)
class Columns:
    """Those of one quantity, in the order of its `AXES`."""

    meanings: dict[int, Meaning]
    rank: int
    rivals: list[int]
    """Other columns with as good a claim."""
    to_si: list[float] | None
    """Each one's factor, where a unit is stated. 0 for one that we do not know."""

    @property
    def indices(self) -> list[int]:
        return list(self.meanings)


def find_columns(table: Table, naming: str = "", sensor: str = "", partial: Container[str] = ()) -> dict[str, Columns]:
    """By quantity. `naming` is as for --columns, and `sensor` what bare axes belong to. `partial` may lack axes."""
    header = table.layout.header or [""] * table.width
    is_stray = has_names(header, STRAY_SCANNER)
    meanings = [meaning_of(name.lower().replace("alpha", "gyro") if is_stray else name, sensor) for name in header]
    by_quantity: dict[str, dict[int, Meaning]] = {}
    for index, meaning in enumerate(meanings := _as_named(table, meanings, naming, sensor) if naming else meanings):
        if meaning:
            unit = meaning.unit or table.layout.length_unit * (meaning.quantity == "position")
            by_quantity.setdefault(meaning.quantity, {})[index] = replace(meaning, unit=unit)
    found = {name: best for name, own in by_quantity.items() if (best := _best(name, own, name in partial))}
    if lone := [each.name for each in meanings if each and each.rank < 0 and each.quantity not in found]:
        raise ImuVelocityError(f"{naming} names {', '.join(lone)} of {table.path} without the other axes. Name all.")
    return found


def refuse_unclear(table: Table, columns: dict[str, Columns], option: str) -> None:
    """Two sets of one quantity, or a unit that we do not know. `option` names this kind of table's columns."""
    contested = {name: found for name, found in columns.items() if found.rivals}
    if choice := {_short(each): i + 1 for found in contested.values() for i, each in found.meanings.items()}:
        indices = sorted(index for found in contested.values() for index in found.indices + found.rivals)
        example = ",".join(f"{name}={number}" for name, number in choice.items())
        raise ImuVelocityError(
            f"{table.path} has several columns for {', '.join(choice)}: {table.listed(indices)}. "
            + (f"Choose by name or number, as in {option} {example}." if option else "Keep one set.")
        )
    for index, meaning in (each for found in columns.values() if found.to_si for each in found.meanings.items()):
        if meaning.unit not in ("", *UNITS[meaning.quantity]):
            name = meaning.name if words_and_unit(meaning.name)[1] else f"{meaning.name} [{meaning.unit}]"
            unit = _SI_UNITS[meaning.quantity]
            raise ImuVelocityError(
                f"The unit of `{name[:60]}` in {table.path} is not known. Convert it to {unit}. Say so in the header"
                + (f", or as in {option} '{_short(meaning)}[{unit}]={index + 1}'." if option else ".")
            )


def _short(meaning: Meaning) -> str:
    return _LETTERS.get(meaning.quantity, "") + meaning.axis


def _best(quantity: str, meanings: dict[int, Meaning], partial: bool) -> Columns | None:
    chosen, rivals = {}, []
    for axis in AXES.get(quantity, [""]):
        if claims := {index: meaning.rank for index, meaning in meanings.items() if meaning.axis == axis}:
            best, *others = [index for index, rank in claims.items() if rank == min(claims.values())]
            chosen[best] = meanings[best]
            rivals += others
    if len(chosen) < (1 if partial else len(AXES.get(quantity, [""]))):
        return None
    ranks, units = {each.rank for each in chosen.values()}, [each.unit for each in chosen.values()]
    if len(ranks) > 1 and min(ranks) >= 0 and not partial:  # The axes would come from different sensors.
        return _best(quantity, {index: each for index, each in meanings.items() if each.rank > min(ranks)}, partial)
    stated = max(units) if quantity in UNITS else ""  # One axis's unit holds for those without.
    return Columns(chosen, min(ranks), rivals, [UNITS[quantity].get(u or stated, 0) for u in units] if stated else None)


def _as_named(table: Table, meanings: list[Meaning | None], naming: str, sensor: str) -> list[Meaning | None]:
    """The user's word beats every header. A unit that only the header states still holds."""
    header, entries = table.layout.header, [entry.strip() for entry in naming.split(",")]
    numbers = {str(index + 1): index for index in range(table.width)}
    places = numbers | {name.lower(): index for index, name in enumerate(header) if name}
    if "=" not in naming:
        if len(entries) > table.width:
            raise ImuVelocityError(f"{naming} names {len(entries)}, but {table.path} has {table.width}. Name fewer.")
        entries = [f"{name}={index + 1}" for index, name in enumerate(entries)]
        meanings, places = [None] * table.width, numbers
    for entry in entries:
        name, _, column = (part.strip() for part in entry.partition("="))
        if (index := places.get(column.lower())) is None:
            names = f", or one of: {table.listed()}" if header else ""
            raise ImuVelocityError(f"{table.path} has no such column as in `{entry}`. Give its number, from 1{names}.")
        if (meaning := meaning_of(name, sensor)) is None and name not in ("", "-", "_"):
            raise ImuVelocityError(
                f"`{name}` is no known name for a column of {table.path}. Use time; gx, ax, mx, qx or x, and so for "
                "y, z and w; roll, pitch, yaw; r11 to r33; temperature; or - to skip. A unit may follow in brackets."
            )
        unit = words_and_unit(header[index])[1] if header else ""
        if meaning and (meaning.unit or is_unit_of_another(unit, meaning.quantity)):
            unit = meaning.unit
        meanings[index] = meaning and replace(meaning, rank=meaning.rank - 10, unit=unit)
    return meanings
