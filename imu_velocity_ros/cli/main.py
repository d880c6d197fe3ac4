"""The entry point: the list of subcommands, and the one place where an error becomes a message."""

import os
import sys
from importlib import import_module

import typer

from imu_velocity_ros.errors import ImuVelocityError

# Each is a function of that name in the module of that name.
COMMANDS = ("demo", "run", "play", "evaluate", "methods", "train", "calibrate", "score", "compare", "benchmark")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # On matrices as small as ours, further threads only spin.
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(help="Keep a pose through visual-tracking dropouts, from the IMU alone.")(lambda: None)
    # Importing only the chosen command keeps the start quick.
    for name in [name for name in COMMANDS if sys.argv[1:2] == [name]] or COMMANDS:
        app.command(name)(getattr(import_module(f"imu_velocity_ros.cli.{name}"), name))
    try:
        app()
    except ImuVelocityError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except PermissionError as error:
        print(f"error: {error}. Check its permissions.", file=sys.stderr)
        sys.exit(2)
