"""One training run, from recordings to a model with its card."""

import hashlib
import os
import pickle
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import torch
from torch import nn

from imu_velocity_ros.atomic import replacing
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.writers.protection import check_output
from imu_velocity_ros.methods.learned.model import MODEL_FORMAT_VERSION
from imu_velocity_ros.training import card, holdout
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.export import export
from imu_velocity_ros.training.plateau import Plateau
from imu_velocity_ros.training.start import Start
from imu_velocity_ros.training.trainer import deferred_stop, fit

FINE_TUNING_STEPS = 300
FINE_TUNING_RATE = 0.1
"""As a share of the method's own learning rate."""
RETRAINING_RATE = 0.6


@dataclass
class Job:
    start: Start
    output: Path
    steps: int | None = None
    seed: int = 0
    hold_out: Sequence[str] = ()
    command: str = ""
    inputs: list[Path] = field(default_factory=list)
    """Files that must not be overwritten."""
    retrains: bool = False
    """Trains as from nothing, on simulated data too, although it starts from a model's weights."""

    @property
    def fine_tunes(self) -> bool:
        return self.start.base is not None and not self.retrains

    @property
    def step_count(self) -> int:
        own = self.start.recipe.steps
        return self.steps or (min(own, FINE_TUNING_STEPS) if self.fine_tunes else own)

    def ends_at_plateau(self, held: list[Example]) -> bool:
        return bool(held and self.start.recipe.steps_per_check and not self.steps and not self.fine_tunes)

    def check_output(self) -> None:
        if self.output.suffix != ".onnx":
            raise ImuVelocityError(f"{self.output} does not end in .onnx. Give --output a name such as mine.onnx.")
        beside = card.card_path(self.output)
        for path in (self.output, beside):
            check_output(path, [*self.inputs, self.start.base])
        if beside.exists() and not card.read_card(self.output):
            raise ImuVelocityError(f"The model's card would overwrite {beside}. Give --output another name.")


def choose_data(job: Job, examples: list[Example]) -> tuple[list[Example], list[Example]]:
    """The examples to train on, and those held out."""
    holdout.check_patterns(job.hold_out, examples)
    recipe = job.start.recipe
    usable = recipe.usable(examples)
    if not usable:
        raise ImuVelocityError(
            f"`{recipe.method}` cannot learn from any of these recordings. See what it needs in docs/methods.md."
        )
    used, held = holdout.split(usable, job.hold_out)
    return used + ([] if job.fine_tunes else recipe.simulated(job.seed)), held


def run_job(job: Job, used: list[Example], held: list[Example], on_step: Callable[[int, float], None]) -> card.Card:
    """Writes the model and its card. An interrupted job leaves a checkpoint, from which the same job goes on."""
    recipe = job.start.recipe
    earlier_name, earlier = job.start.to_beat(job.seed)
    with torch.no_grad():
        before = recipe.measure(earlier.eval(), held) if held else {}
    network = job.start.network(job.seed)
    plateau = None
    if job.ends_at_plateau(held) and recipe.steps_per_check:
        plateau = Plateau(network, partial(recipe.validation_error, examples=held), recipe.steps_per_check)
    checkpoint = job.output.with_suffix(f".{_fingerprint(job, network, used + held if plateau else used)}.checkpoint")
    _train(job, network, used, checkpoint, plateau, on_step)
    with torch.no_grad():
        if not job.fine_tunes:
            recipe.finish(network, used, job.seed)
        if recipe.stores_float16:
            for weight in network.parameters():
                weight.copy_(weight.half())
        metadata = recipe.metadata(network, held or used)
        after = recipe.measure(network, held) if held else {}
    content: card.Card = {
        "format_version": MODEL_FORMAT_VERSION,
        "method": recipe.method,
        **recipe.card,
        "weights": sum(weight.numel() for weight in network.parameters()),
        "training_data": card.describe_data(used),
        **({"fine_tuned_from": card.describe_base(job.start.base)} if job.start.base else {}),
        "command": job.command,
        "seed": job.seed,
        **(card.describe_plateau(plateau) if plateau else {"steps": job.step_count}),
        "held_out": {"minutes": card.minutes(held), "recordings": ", ".join(example.name for example in held)},
        "validation": card.rounded(after),
        "before": {"model": earlier_name, "validation": card.rounded(before)},
        "metadata": metadata,
    }
    with replacing(card.card_path(job.output), job.inputs) as card_file, replacing(job.output, job.inputs) as model:
        torch.manual_seed(job.seed)
        content |= card.rounded({"largest_difference_from_torch": export(recipe, network, model, metadata)})
        card.write_card(content, card_file)
    checkpoint.unlink(missing_ok=True)
    return content


def _train(
    job: Job,
    network: nn.Module,
    used: list[Example],
    checkpoint: Path,
    plateau: Plateau | None,
    on_step: Callable[[int, float], None],
) -> None:
    _check_readable(checkpoint)
    # A GPU repeats its sums only when asked to.
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    if torch.cuda.is_available():
        torch.use_deterministic_algorithms(True, warn_only=True)
    with deferred_stop() as should_stop:
        fit(
            job.start.recipe,
            network,
            used,
            steps=job.step_count,
            seed=job.seed,
            checkpoint=checkpoint,
            rate_scale=FINE_TUNING_RATE if job.fine_tunes else RETRAINING_RATE if job.start.base else 1.0,
            plateau=plateau,
            on_step=on_step,
            should_stop=should_stop,
        )


def _check_readable(checkpoint: Path) -> None:
    try:
        if checkpoint.exists():
            torch.load(checkpoint, map_location="cpu", weights_only=True)
    except (EOFError, LookupError, OSError, RuntimeError, ValueError, pickle.UnpicklingError) as error:
        raise ImuVelocityError(f"The checkpoint {checkpoint} is damaged. Delete it to start again.") from error


def _fingerprint(job: Job, network: nn.Module, examples: Iterable[Example]) -> str:
    """Of all that decides the result, so that a job neither takes up nor overwrites the checkpoint of another."""
    recipe = job.start.recipe
    digest = hashlib.sha256(repr((recipe.method, recipe.options, job.seed, job.step_count)).encode())
    for weight in network.state_dict().values():
        digest.update(weight.numpy().tobytes())
    for example in examples:
        digest.update(example.accel_in_level.tobytes() + example.velocity_in_level.tobytes())
    return digest.hexdigest()[:8]
