"""One training run, from recordings to a model with its card."""

import shlex
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path

import torch
import yaml

from imu_velocity_ros.learned.model import MODEL_FORMAT_VERSION
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import LEVELLED_RATE_HZ
from imu_velocity_ros.training.examples import make_example
from imu_velocity_ros.training.export import export
from imu_velocity_ros.training.recipe import make_recipe
from imu_velocity_ros.training.trainer import fit


@dataclass
class Job:
    method: str
    output: Path
    steps: int | None
    seed: int
    hold_out: list[str]
    command: list[str]
    options: dict[str, str] = field(default_factory=dict)


def run_job(job: Job, recordings: list[Recording], on_step: Callable[[int, float], None]) -> dict[str, float]:
    recipe = make_recipe(job.method, job.options)
    examples = recipe.usable([make_example(recording) for recording in recordings])
    held = [e for e in examples if any(fnmatch(e.name, pattern) for pattern in job.hold_out)]
    used = [e for e in examples if e.name not in {other.name for other in held}] + recipe.simulated(job.seed)
    torch.manual_seed(job.seed)
    network, steps, checkpoint = recipe.network(), job.steps or recipe.steps, job.output.with_suffix(".checkpoint")
    fit(recipe, network, used, steps=steps, seed=job.seed, checkpoint=checkpoint, on_step=on_step)
    with torch.no_grad():
        metadata = recipe.metadata(network, held or used)
        figures = recipe.measure(network, held) if held else {}
    difference = export(recipe, network, job.output, metadata)
    minutes: Counter[str] = Counter()
    for example in used:
        minutes[example.group] += round(len(example) / LEVELLED_RATE_HZ / 60)
    card = {
        "format_version": MODEL_FORMAT_VERSION,
        "method": job.method,
        **recipe.card,
        "weights": sum(weight.numel() for weight in network.parameters()),
        "training_minutes": dict(minutes),
        "command": shlex.join(job.command),
        "seed": job.seed,
        "steps": steps,
        "validation": figures,
        "metadata": metadata,
        "largest_difference_from_torch": difference,
    }
    job.output.with_suffix(".yaml").write_text(yaml.safe_dump(card, sort_keys=False, allow_unicode=True))
    return figures
