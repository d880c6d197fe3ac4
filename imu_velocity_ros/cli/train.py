"""`imu-velocity train`: from recordings with a reference path to a model and its card."""

import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from imu_velocity_ros.cli import options
from imu_velocity_ros.errors import ImuVelocityError

_INPUT_HELP = "Bags, IMU tables, .npz recordings, OxIOD, EuRoC or TUM VI as published, or folders of these."
_FINE_TUNE_HELP = "Start from this shipped method or model file. Best for less than hours of data."
_RETRAIN_HELP = "With --fine-tune: train as long and hard as from nothing, on simulated data too. For hours of data."
_HOLD_OUT_HELP = "Validate on the recordings named like this, or 'none'. Repeatable. Default: a fifth of the data."


def train(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help=_INPUT_HELP)],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The .onnx model to write. Its card goes beside it.")
    ],
    fine_tune: Annotated[
        str | None, typer.Option("--fine-tune", "--from", metavar="NAME", help=_FINE_TUNE_HELP)
    ] = None,
    retrain: Annotated[bool, typer.Option("--retrain", help=_RETRAIN_HELP)] = False,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="The learned method to train from nothing. Default: default.")
    ] = None,
    visual: options.Visual = None,
    truth: Annotated[
        str | None, typer.Option(metavar="FILE|TOPIC", help="A better label than the tracker, such as motion capture.")
    ] = None,
    imu_topic: options.ImuTopic = None,
    hold_out: Annotated[list[str] | None, typer.Option(metavar="PATTERN", help=_HOLD_OUT_HELP)] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Training steps. Default: the method's own.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32, help="The same seed gives the same model.")] = 0,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="One of the method's own options. Repeatable.")
    ] = None,
    config: options.ConfigFile = None,
    calibration: options.Calibration = None,
    columns: options.Columns = None,
) -> None:
    """Train a learned method, or fine-tune a model. After an interruption, the same command goes on.

    Example: imu-velocity train walk1.mcap walk2.mcap --fine-tune default --output mine.onnx
    """
    if missing := [name for name in ("torch", "onnx") if not find_spec(name)]:
        raise ImuVelocityError(
            f"Training needs {' and '.join(missing)}. Install the extra: pip install '.[train]' in the clone."
        )
    from imu_velocity_ros.cli import train_report
    from imu_velocity_ros.training.data.find import find_inputs
    from imu_velocity_ros.training.data.read import ReadOptions
    from imu_velocity_ros.training.job import Job, choose_data, run_job
    from imu_velocity_ros.training.start import choose_start

    settings = options.config_from(config, calibration=calibration, columns=columns)
    start = choose_start(method, fine_tune, dict(item.partition("=")[::2] for item in option or []))
    found = find_inputs(inputs)
    reading = ReadOptions(settings, imu_topic, visual, truth)
    named = [Path(name) for name in (config, settings.calibration, visual, truth) if name]
    job = Job(
        start, output, steps, seed, hold_out or (), inputs=[*(item.path for item in found), *named], retrains=retrain
    )
    job.command = _portable(sys.argv[1:], [*inputs, *named, output, Path(fine_tune or method or "")])
    job.check_output()

    used, held = choose_data(job, train_report.read_with_progress(found, reading))
    with train_report.training_progress(job, used, held) as on_step:
        card = run_job(job, used, held, on_step)
    print(train_report.summary(card, output))


def _portable(arguments: list[str], paths: list[Path]) -> str:
    """The command for the card, which gets shared: a file is named without the folders that lead to it."""
    files = {path for path in paths if path.exists() or path.suffix}
    words = ["imu-velocity"]
    for argument in arguments:
        flag, equals, value = argument.partition("=") if argument.startswith("--") else ("", "", argument)
        is_local = Path(value) in files and (Path(value).is_absolute() or ".." in Path(value).parts)
        words.append(flag + equals + (Path(value).name if is_local else value))
    return shlex.join(words)
