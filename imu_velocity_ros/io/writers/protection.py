"""Which files a command may replace: its own earlier output, but no part of an input, and no recording."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from imu_velocity_ros.atomic import check_writable
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.mcap import is_our_output
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.yaml_file import read_yaml
from imu_velocity_ros.text import read_head

_HEAD_SIZE = 65536
_NEVER_READ = (".json", ".html")
_OUR_STARTS = re.compile(
    rb"""time,x,y,z,qx,qy,qz,qw,vx,vy,vz,wx,wy,wz,position_cov_xx,
    | ((-?\d+\.\d{6}\ ){4} (-?\d\.\d{9}\ ){3} -?\d\.\d{9}\n)+ [^\n]* \Z  # TUM has no header, but its decimals tell.
    | \{\s*"format_version":
    | <!doctype\ html> .* <title>Evaluation\ of
    | \x89PNG .* Matplotlib
    """,
    re.VERBOSE | re.DOTALL,
)
_DATA = re.compile(rb"\0|^[ \t]*-?\d[-+\d.e]*\s*$|(?:(?<![\w.])\d.*?){3}", re.MULTILINE)
"""Binary data, or a row of a table: one number alone, or three among other things."""


def check_output(path: Path, inputs: Sequence[Path | str | None] = ()) -> None:
    """`inputs` are files and folders. Other names, such as those of topics and methods, do no harm."""
    given = [Path(each).expanduser() for each in inputs if each]
    check_writable(path, given)
    if not path.exists():
        return
    head = read_head(path, _HEAD_SIZE)
    if not head or _is_ours(path, head):
        return
    folder = next((each for each in given if path.resolve().is_relative_to(each.resolve())), None)
    if folder and path.suffix not in _NEVER_READ:
        raise ImuVelocityError(f"{path} is also an input, as it is in `{folder}`. Give the output another name.")
    if b"rosbag2_bagfile_information:" in head or (_DATA.search(head) and not _mapping_in(path, head)):
        raise ImuVelocityError(
            f"{path} looks like a recording, or a part of one, that imu-velocity did not write. "
            "Give the output another name, or delete that file first."
        )


def _is_ours(path: Path, head: bytes) -> bool:
    if _OUR_STARTS.match(head) or is_our_output(path) or (path.suffix == ".onnx" and b"pytorch" in head):
        return True
    keys = _mapping_in(path, head).keys()
    return "format_version" in keys or head == b"{}\n" or (bool(keys) and keys <= Config.model_fields.keys())


def _mapping_in(path: Path, head: bytes) -> dict[str, Any]:
    """Empty unless the file is short, and YAML but not JSON."""
    try:
        return read_yaml(path) if len(head) < _HEAD_SIZE and not head.startswith(b"{") else {}
    except ImuVelocityError:
        return {}
