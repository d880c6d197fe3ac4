"""A folder of tables: one that holds the whole IMU, or one for each sensor as phone apps export them."""

from contextlib import suppress
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.chunks import Source
from imu_velocity_ros.io.tables.columns import Columns, find_columns
from imu_velocity_ros.io.tables.formats import OUR_OUTPUT, POSES_IN_FOLDERS, has_names
from imu_velocity_ros.io.tables.imu import NEEDED, OPTIONAL, imu_series, joined_source, open_table
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log")
_EUROC_TABLES = ("mav0/imu0/data.csv", "imu0/data.csv")


def open_folder(folder: Path, config: Config, notices: Notices) -> Source:
    tables = _timed_tables(folder, config)
    whole = [table.path for table, columns in tables.items() if columns.keys() >= NEEDED.keys()]
    if len(whole) > 1:
        raise ImuVelocityError(f"{folder} holds several IMU tables: {', '.join(p.name for p in whole)}. Give one.")
    if whole:
        notices.inform("imu_table", f"Reading the IMU from {whole[0]}.")
        return open_table(whole[0], config, notices)
    series = {}
    for name in ("accel", "gyro", *OPTIONAL):
        if table := _best_table(folder, name, tables):
            own = {key: found for key, found in tables[table].items() if key in (name, "time", "nanoseconds")}
            series[name] = imu_series(table, own, config, notices)
    names = {name: each.table.path.name for name, each in series.items()}
    notices.inform("imu_table", f"Reading the accelerometer from {names['accel']} and the gyro from {names['gyro']}.")
    return joined_source(series)


def poses_in(folder: Path) -> Path | None:
    """The table of a tracker that is exported along with the IMU."""
    for pattern, names in POSES_IN_FOLDERS.items():
        with suppress(ImuVelocityError, StopIteration):
            return next(path for path in folder.glob(pattern) if has_names(Table(path).layout.header, names))
    return None


def _timed_tables(folder: Path, config: Config) -> dict[Table, dict[str, Columns]]:
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _SUFFIXES and path.name[0] != "."]
    tables = {}
    for path in paths + [folder / name for name in _EUROC_TABLES]:
        with suppress(ImuVelocityError):  # Exports also hold notes, metadata and the empty files of unused sensors.
            table = Table(path)
            is_bare = not table.layout.has_names and table.layout.filled_width == 4
            columns = find_columns(table, config.columns or "time,x,y,z" * is_bare, path.stem)
            if "time" in columns and not has_names(table.layout.header, OUR_OUTPUT):
                tables[table] = columns
    return tables


def _best_table(folder: Path, name: str, tables: dict[Table, dict[str, Columns]]) -> Table | None:
    ranks = {table: columns[name].rank for table, columns in tables.items() if name in columns}
    best = [table for table, rank in ranks.items() if rank == min(ranks.values())]
    if name not in NEEDED:
        return best[0] if best else None
    if not best:
        raise ImuVelocityError(
            f"{folder} holds no bag, and no table with time and {NEEDED[name]} columns. "
            "Give a bag, one IMU table, or a folder with tables such as Accelerometer.csv and Gyroscope.csv. "
            "Without a header, each needs rows of time, x, y and z, or --columns."
        )
    if len(best) > 1 or tables[best[0]][name].rivals:
        files = ", ".join(table.path.name for table in best)
        raise ImuVelocityError(f"{folder} holds several sets of {NEEDED[name]} columns, in {files}. Keep one there.")
    return best[0]
