"""The entry point: the list of subcommands, and the one place where an error becomes a message."""

import os
import sys
from importlib import import_module

from imu_velocity_ros.errors import ImuVelocityError

# Each is a function of that name in the module of that name.
COMMANDS = (
    "demo",
    "run",
    "play",
    "evaluate",
    "methods",
    "train",
    "calibrate",
    "score",
    "compare",
    "benchmark",
    "compile",
)
_INTERRUPTED = 130


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # On matrices as small as ours, further threads only spin.
    try:
        _run_command()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except ImuVelocityError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except PermissionError as error:
        print(f"error: {error}. Check its permissions.", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        if not _was_interrupted(error):
            raise
        sys.exit(_INTERRUPTED)


def _was_interrupted(error: BaseException | None) -> bool:
    """A library that is interrupted while it loads raises an error of its own."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _was_interrupted(error.__context__))


def _run_command() -> None:
    """Every slow import is in here, where Ctrl-C is caught."""
    import typer

    from imu_velocity_ros.cli.options import PlainCommand

    def print_version(is_asked: bool) -> None:
        if is_asked:
            print(f"imu-velocity {import_module('importlib.metadata').version('imu_velocity_ros')}")
            raise typer.Exit

    def take_options(
        version: bool = typer.Option(
            False, "--version", callback=print_version, is_eager=True, help="Show the version."
        ),
    ) -> None:
        """Keep a pose through visual-tracking dropouts, from the IMU alone."""

    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(take_options)
    # Importing only the chosen command keeps the start quick.
    for name in [name for name in COMMANDS if sys.argv[1:2] == [name]] or COMMANDS:
        command = getattr(import_module(f"imu_velocity_ros.cli.{name}"), name)
        app.command(name, cls=PlainCommand, context_settings={"allow_extra_args": name == "play"})(command)
    app()
