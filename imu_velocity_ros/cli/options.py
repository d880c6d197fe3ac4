"""The arguments and options that several commands share. An option that is not given is None."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from imu_velocity_ros.errors import ImuVelocityError

if TYPE_CHECKING:
    from imu_velocity_ros.settings import Config


class PlainCommand(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        """Without the Python types that newer releases of typer show."""
        return re.sub(r"<(path|str|list\[\w+\])>", lambda found: " " * len(found[0]), super().get_help(ctx))


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Input = Annotated[
    Path,
    typer.Argument(metavar="INPUT", help="A ROS 1 or ROS 2 bag, a flight log, an IMU table, or a folder of tables."),
]
Visual = Annotated[
    str | None,
    _option("--visual", "FILE|TOPIC", "The tracker's poses, /tf, or 'none'. Default: the bag's only pose topic."),
]
Twist = Annotated[
    str | None, _option("--twist", "FILE|TOPIC", "The robot's own speed: a topic, or a table of time and vx ... wz.")
]
ImuTopic = Annotated[
    str | None,
    _option("--imu-topic", "TOPIC", "The IMU's topic, or ACCEL,GYRO where they are apart. Default: the only one."),
]
Columns = Annotated[
    str | None, _option("--columns", "NAMES", "A table's columns where its header is unclear: time,gx,gy,gz,ax,ay,az.")
]
VisualColumns = Annotated[
    str | None, _option("--visual-columns", "NAMES", "The same for a table of poses: _,time,qw,qx,qy,qz,x,y,z.")
]
ConfigFile = Annotated[Path | None, _option("--config", "FILE", "Settings, as YAML or as a ROS parameter file.")]
Changes = Annotated[
    list[str] | None, _option("--set", "NAME=VALUE", "A setting, in place of the config's. Repeatable.")
]
Motion = Annotated[str | None, _option("--motion", "NAME", "Stillness method, or a model file.")]
Heading = Annotated[str | None, _option("--heading", "NAME", "Direction-of-travel method, or a model file.")]
Velocity = Annotated[str | None, _option("--velocity", "NAME", "Velocity or speed method, or a model file.")]
Position = Annotated[str | None, _option("--position", "NAME", "Position filter.")]
Calibration = Annotated[str | None, _option("--calibration", "FILE", "What 'imu-velocity calibrate' wrote.")]
Profile = Annotated[
    str | None, _option("--profile", "FILE", "What was learned: loaded if it exists, and saved at the end.")
]


def config_from(path: Path | None, **overrides: Any) -> "Config":
    """Names each section of the file that looks meant for us and is left out."""
    from imu_velocity_ros.settings.file import config_path, load_config, unused_sections

    config = load_config(path, **overrides)
    for name in unused_sections(config_path(path)) if path else ():
        print(f"warning: The section `{name}` of {path} is not used. Name it `tracker_node` or `/**`.", file=sys.stderr)
    return config


def settings(changes: list[str] | None, **of_options: Any) -> dict[str, Any]:
    """Those of `--set`, over those of other options."""
    for text in changes or ():
        name, equals, value = text.partition("=")
        if not equals or name == "path":  # That is no setting, but load_config's own argument.
            raise ImuVelocityError(f"--set cannot be {text}. Give NAME=VALUE, such as gyro_axes=x,y,-z.")
        of_options[name] = value
    return of_options
