"""imu-velocity train"""

import sys
from pathlib import Path
from typing import Annotated

import typer


def train(
    recordings: Path,
    output: Annotated[Path, typer.Option(help="The model to write (.onnx). Its card goes beside it.")],
    method: Annotated[str, typer.Option(help="A learned method's name.")] = "default",
    steps: Annotated[int | None, typer.Option(help="Training steps. Default: the method's own.")] = None,
    seed: int = 0,
    hold_out: Annotated[list[str] | None, typer.Option(help="Validate on recordings named like this.")] = None,
    option: Annotated[list[str] | None, typer.Option(help="One of the method's own options, as NAME=VALUE.")] = None,
) -> None:
    """Train a learned method.

    Example: imu-velocity train recordings --output mine.onnx --hold-out 'tyrex2*'
    """
    from imu_velocity_ros.io.recordings import read_recordings
    from imu_velocity_ros.training.job import Job, run_job

    def show(step: int, loss: float) -> None:
        if step % 100 == 0:
            print(f"step {step}: loss {loss:.4f}", flush=True)

    options = dict(item.partition("=")[::2] for item in option or [])
    job = Job(method, output, steps, seed, hold_out or [], ["imu-velocity", *sys.argv[1:]], options)
    print(run_job(job, read_recordings(recordings, "train"), show))
