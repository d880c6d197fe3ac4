"""IMU samples from one table, or from a table for each sensor."""

from collections.abc import Iterator
from dataclasses import replace
from heapq import merge
from operator import itemgetter
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.merge import ImuMerger, Newest
from imu_velocity_ros.io.chunks import CHUNK_SAMPLES, Chunk, Source, split_at_leaps
from imu_velocity_ros.io.tables.columns import Columns, find_columns, refuse_unclear
from imu_velocity_ros.io.tables.formats import STRAY_SCANNER, has_names
from imu_velocity_ros.io.tables.names import STANDARD_GRAVITY
from imu_velocity_ros.io.tables.series import TIME, VARIANCES, Series
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config

NEEDED = {"time": "time", "gyro": "gyro", "accel": "accelerometer"}
OPTIONAL = ("orientation", "mag", "temperature")


def open_table(path: Path, config: Config, notices: Notices) -> Source:
    table = Table(path)
    columns = find_columns(table, config.columns)
    has_rate = bool(config.imu_rate or table.layout.stated_rate)
    time = columns.get("time")
    # Beside a stated rate, `UTC_Year` or `Second` is no better a time than the count of the samples.
    if has_rate and time and (table.empty_among(time.indices) or (table.layout.stated_rate and time.rank > 1)):
        del columns["time"]
    _check_complete(table, columns, needs_time=not has_rate)
    series = imu_series(table, columns, config, notices)
    first = next(series.read(Notices()), None)
    if first is not None:
        has_accel, has_gyro = (~np.isnan(first.values[name][:, 0]) for name in ("accel", "gyro"))
        if (has_accel ^ has_gyro).mean() > 0.4:  # Each sensor has rows of its own.
            return joined_source({name: series for name in series.columns})
    return Source(lambda: _chunks(_whole_blocks(series), {}), [path])


def imu_series(table: Table, columns: dict[str, Columns], config: Config, notices: Notices) -> Series:
    columns = {name: columns[name] for name in (*TIME, *NEEDED, *OPTIONAL, *VARIANCES) if name in columns}
    sensors = [name for name in ("gyro", "accel") if name in columns]
    is_set = {
        "accel": config.accel_unit != "auto" or config.measured_gravity,
        "gyro": config.gyro_unit != "auto" or config.gyro_scale != 1,
    }
    for name, found in list(columns.items()):
        is_unknown = not all(found.to_si or [1])
        # The front end converts by the settings, and needs only the magnetic field's direction.
        if getattr(config, f"{name}_unit", "auto") != "auto" or (is_unknown and is_set.get(name, name == "mag")):
            columns[name] = replace(found, to_si=None)
        elif is_unknown and name == "temperature":
            notices.warn("table_temperature", f"Left out `{table.listed(columns.pop(name).indices)}`. Give it in °C.")
    refuse_unclear(table, {name: columns[name] for name in sensors}, "--columns")
    table.refuse_empty([index for name in sensors for index in columns[name].indices])
    if "accel" in columns and has_names(table.layout.header, STRAY_SCANNER):
        sizes = np.abs(table.first_rows(columns["accel"].indices)).max(axis=1)
        is_in_g = config.accel_unit == "auto" and (sizes < 3).sum() > (sizes > 3).sum()
        columns["accel"] = replace(columns["accel"], to_si=[-STANDARD_GRAVITY if is_in_g else -1.0])
    return Series(table, columns, True, notices)


def joined_source(series: dict[str, Series]) -> Source:
    """From the series that holds each quantity."""
    accel, gyro = series["accel"], series["gyro"]
    extras = {name: series[name] for name in OPTIONAL if name in series}
    return Source(lambda: _chunks(_merged_blocks(accel, gyro), extras), [each.table.path for each in series.values()])


def _check_complete(table: Table, columns: dict[str, Columns], needs_time: bool) -> None:
    remedy = "Name the columns in order with --columns, for example --columns time,gx,gy,gz,ax,ay,az"
    missing = [word for name, word in NEEDED.items() if name not in columns and (needs_time or name != "time")]
    if missing == ["time"]:
        raise ImuVelocityError(f"Found no time column in {table.path}. {remedy}; or, if it has none, set `imu_rate`.")
    if missing:
        if not table.layout.header:
            raise ImuVelocityError(f"{table.path} has no header to say which columns are the gyro. {remedy}.")
        raise ImuVelocityError(
            f"Found no {' or '.join(missing)} columns in {table.path}, which has: {table.listed()}. "
            f"{remedy}; or, if each sensor has its own file, give their folder."
        )


def _whole_blocks(series: Series) -> Iterator[tuple[ImuBlock, float]]:
    for rows in series:
        accel, gyro, orientation, mag, temperature = map(rows.values.get, ("accel", "gyro", *OPTIONAL))
        assert accel is not None and gyro is not None
        temperature = None if temperature is None else temperature[:, 0]
        yield ImuBlock(rows.t, accel, gyro, orientation, mag, temperature), rows.fraction


def _readings(series: Series, name: str) -> Iterator[tuple[float, list[float], str, float]]:
    for rows in series:
        filled = np.isfinite(rows.t) & ~np.isnan(rows.values[name]).all(axis=1)
        for t, values in zip(rows.t[filled].tolist(), rows.values[name][filled].tolist(), strict=True):
            yield t, values, name, rows.fraction


def _merged_blocks(accel: Series, gyro: Series) -> Iterator[tuple[ImuBlock, float]]:
    merger = ImuMerger()
    add = {"accel": merger.add_accel, "gyro": merger.add_gyro}
    for t, values, name, fraction in merge(_readings(accel, "accel"), _readings(gyro, "gyro"), key=itemgetter(0)):
        add[name](t, values)
        if len(merger) >= CHUNK_SAMPLES:
            yield merger.take(), fraction
    yield merger.take(), 1.0


def _chunks(blocks: Iterator[tuple[ImuBlock, float]], extras: dict[str, Series]) -> Iterator[Chunk]:
    """A further sensor's table is read as far as the IMU has come."""
    further = [(Newest(name), iter(series)) for name, series in extras.items()]
    for block, fraction in blocks:
        for _, part in split_at_leaps(block):
            for newest, table in further:
                while newest.reached < part.t[-1] and (rows := next(table, None)):
                    newest.add(rows.t, rows.values[newest.kind])
                newest.fill(part, part.t)
            yield Chunk(part, [], fraction)
