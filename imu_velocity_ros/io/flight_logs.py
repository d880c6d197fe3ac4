"""PX4's ULogs and ArduPilot's DataFlash logs. The axes stay theirs: forward, right and down."""

import io
import os
import struct
from collections import defaultdict
from contextlib import closing, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.merge import Newest
from imu_velocity_ros.io.bags.storage import warn_of_damage
from imu_velocity_ros.io.chunks import Source, source_of_block
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import quaternions_from_euler
from imu_velocity_ros.samples import Array, ImuBlock, Pose
from imu_velocity_ros.text import read_head

PX4_LOGS_POSES = "PX4 logs visual poses only with 128 added to SDLOG_PROFILE, as in 129."
_ULOG, _DATAFLASH, _DATAFLASH_AS_TEXT = b"ULog\x01\x12\x35", b"\xa3\x95\x80", b"FMT, 128"
# The topics of the IMU, the magnetometer and the visual poses.
_PX4, _ARDUPILOT = ("sensor_combined", "vehicle_magnetometer", "vehicle_visual_odometry"), ("IMU", "MAG", "VISP")
# Each quantity's fields in either autopilot and any of its releases, with their units in one of SI. The first counts.
_FIELDS: dict[str, dict[str, float]] = {
    "logged": {"timestamp": 1e6, "TimeUS": 1e6, "TimeMS": 1e3},
    "sampled": {"timestamp_sample": 1e6, "CTimeMS": 1e3},
    "gyro": {"gyro_rad[0] gyro_rad[1] gyro_rad[2]": 1, "GyrX GyrY GyrZ": 1},
    "accel": {"accelerometer_m_s2[0] accelerometer_m_s2[1] accelerometer_m_s2[2]": 1, "AccX AccY AccZ": 1},
    "mag": {"magnetometer_ga[0] magnetometer_ga[1] magnetometer_ga[2]": 1e4, "MagX MagY MagZ": 1e7},
    "temperature": {"T": 1, "Temp": 1},
    "position": {"position[0] position[1] position[2]": 1, "x y z": 1, "PX PY PZ": 1},
    "orientation": {"q[1] q[2] q[3] q[0]": 1},
    "euler": {"Roll Pitch Yaw": 180 / np.pi, "R P Y": 180 / np.pi},
}
_ULOG_HEADER_BYTES = 16

Topics = dict[str, dict[str, Any]]


def is_flight_log(path: Path) -> bool:
    return path.is_file() and read_head(path).startswith((_ULOG, _DATAFLASH, _DATAFLASH_AS_TEXT))


class FlightLog:
    def __init__(self, path: Path, pose_topic: str | None, notices: Notices) -> None:
        self._path, self._notices, is_px4 = path, notices, read_head(path).startswith(_ULOG)
        self._imu, self._mag, visual = _PX4 if is_px4 else _ARDUPILOT
        self._visual, self._hint = pose_topic or visual, f" {PX4_LOGS_POSES}" * is_px4
        names, stderr = [self._imu, self._mag, self._visual], os.dup(2)
        try:
            with Path(os.devnull).open("w") as null, redirect_stdout(null), redirect_stderr(null):
                os.dup2(null.fileno(), 2)  # Both libraries print complaints: pymavlink from C, for each damaged byte.
                topics, is_damaged = (_read_ulog if is_px4 else _read_dataflash)(path, names)
        except ImportError:
            raise ImuVelocityError(f"{path} is ArduPilot's log. To read it, run `pip install pymavlink`.") from None
        except Exception as error:  # A damaged file fails in many ways inside them.
            raise ImuVelocityError(f"{path} is a damaged flight log, or one of a newer kind: {error}") from None
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
        if is_damaged:
            warn_of_damage(path, notices)
        self._topics = {name: _quantities(topics.get(name, {})) for name in names}

    def source(self) -> Source:
        imu = self._topics[self._imu]
        if not imu.keys() >= {"logged", "accel", "gyro"}:
            setting = "SDLOG_PROFILE" if self._hint else "LOG_BITMASK"
            raise ImuVelocityError(f"{self._path} has no `{self._imu}` with both sensors. Log it: see {setting}.")
        block = ImuBlock(imu["logged"], imu["accel"], imu["gyro"], temperature_c=imu.get("temperature"))
        if (mag := self._topics[self._mag] or imu).keys() >= {"logged", "mag"}:  # Before PX4 1.8, it is the IMU's.
            newest = Newest("mag")
            newest.add(mag["logged"], mag["mag"])
            newest.fill(block, block.t)
        return source_of_block(block, [self._path])

    def poses(self, are_required: bool = True) -> list[Pose]:
        found, lack = self._topics[self._visual], f"{self._path} has no topic `{self._visual}` with a position."
        if not found.keys() >= {"logged", "position"}:
            if are_required:
                raise ImuVelocityError(f"{lack}{self._hint} Give --visual a file, or none.")
            self._notices.inform("visual_topic", lack + self._hint)
            return []
        if not are_required:
            self._notices.inform(
                "visual_topic", f"Reading poses from {self._visual}. --visual chooses others, or none."
            )
        t = np.where(found.get("sampled", 0) > 0, found.get("sampled", 0), found["logged"])
        orientation = found.get("orientation")
        if orientation is None or np.isnan(orientation[:, 3]).all():
            orientation = quaternions_from_euler(found.get("euler", np.zeros((len(t), 3))))
        return sorted(map(Pose, t.tolist(), found["position"], orientation), key=lambda pose: pose.t)


def _quantities(fields: dict[str, Any]) -> dict[str, Array]:
    found: dict[str, Array] = {}
    for quantity, choices in _FIELDS.items():
        for names, per_si in choices.items():
            if fields.keys() >= set(names.split()):
                with np.errstate(invalid="ignore"):
                    values = np.column_stack([fields[name] for name in names.split()]).astype(float) / per_si
                found.setdefault(quantity, values if " " in names else values[:, 0])
    return found


def _read_ulog(path: Path, names: list[str]) -> tuple[Topics, bool]:
    """The first instance of each of these topics, and whether the file is damaged."""
    from pyulog import ULog

    log, end = ULog(io.BytesIO(data := path.read_bytes()), names), _ULOG_HEADER_BYTES
    while end + 3 <= len(data):  # pyulog stops at half a message, and says nothing. Each starts with its size.
        end += 3 + struct.unpack_from("<H", data, end)[0]
    topics = {each.name: each.data for each in sorted(log.data_list, key=lambda each: -each.multi_id)}
    return topics, log.file_corruption or end != len(data)


def _read_dataflash(path: Path, names: list[str]) -> tuple[Topics, bool]:
    from pymavlink.DFReader import DFReader_binary, DFReader_text

    topics: Topics = defaultdict(lambda: defaultdict(list))
    is_binary, size = read_head(path).startswith(_DATAFLASH), path.stat().st_size
    with closing((DFReader_binary if is_binary else DFReader_text)(str(path))) as log:
        indexed = sum(log.counts[kind] * form.len for kind, form in log.formats.items()) if is_binary else size
        is_damaged = bool(log.data_map[indexed:].strip(b"\0\xff"))  # A flash chip pads its last page.
        while message := log.recv_msg() if is_damaged else log.recv_match(type=names):  # The index ends at damage.
            if message.get_type() in names and not (fields := message.to_dict()).get("I"):  # The first instance.
                for name, value in fields.items():
                    topics[message.get_type()][name].append(value)
    return topics, is_damaged or indexed > size
