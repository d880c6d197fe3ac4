"""What `imu-velocity train` tells its user: progress on standard error, and the result on standard output."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean

import typer

from imu_velocity_ros.cli.progress import progress_bar
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.training.card import Card, card_path, minutes
from imu_velocity_ros.training.data.find import Input
from imu_velocity_ros.training.data.read import ReadOptions, read_example
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.job import Job

_PROGRESS_LINES = 20
_LITTLE_DATA_MINUTES = 60
_INTERRUPTED = 130


def read_with_progress(inputs: list[Input], reading: ReadOptions) -> list[Example]:
    """A bad input among several is named and left out."""
    examples, told = [], set()
    with progress_bar("reading") as advance:
        for number, item in enumerate(inputs, 1):
            notices = Notices()
            try:
                examples.append(read_example(item, reading, notices))
            except ImuVelocityError as error:
                if len(inputs) == 1:
                    raise
                _say(f"warning: left out {item.path}: {error}")
            finally:
                for notice in notices.take_unread():
                    if notice.text not in told:
                        _say(f"{'warning' if notice.is_warning else 'note'}: {item.name}: {notice.text}")
                    told.add(notice.text)
            advance(number / len(inputs))
    if not examples:
        raise ImuVelocityError("None of the inputs can be trained on. Put right what the warnings above name.")
    return examples


@contextmanager
def training_progress(job: Job, used: list[Example], held: list[Example]) -> Iterator[Callable[[int, float], None]]:
    """A bar on a terminal, and a line now and then for a log."""
    base, steps = job.start.base, job.step_count
    task = f"Fine-tuning {base.name}" if base else f"Training `{job.start.recipe.method}` from nothing"
    at_most = "at most " if job.ends_at_plateau(held) else ""
    _say(f"{task} for {at_most}{steps} steps on {minutes(used)} minutes of data, with {minutes(held)} held out.")
    recorded = [example for example in used if not example.group.startswith("simulated")]
    if not base and minutes(recorded) < _LITTLE_DATA_MINUTES:
        _say(f"note: with this little data, --fine-tune {job.start.recipe.method} is likely to do better, and sooner.")
    losses: list[float] = []
    began, every = time.monotonic(), max(steps // _PROGRESS_LINES, 1)

    def on_step(step: int, loss: float) -> None:
        if not losses and step > 1:
            _say(f"Resuming after step {step - 1}.")
        losses.append(loss)
        advance(step / steps)
        if step % every == 0:
            left = (time.monotonic() - began) / len(losses) * (steps - step) / 60
            _say(f"step {step} of {steps}: loss {fmean(losses[-every:]):.4f}, {at_most}{left:.1f} minutes left")

    try:
        with progress_bar("training") as advance:
            yield on_step
    except KeyboardInterrupt:
        _say("Interrupted. Give the same command to go on.")
        raise typer.Exit(_INTERRUPTED) from None


def summary(card: Card, output: Path) -> str:
    lines = [
        f"Wrote {output} and its card {card_path(output)}.",
        f"It agrees with torch to {card['largest_difference_from_torch']:.1g}.",
    ]
    earlier, before, after = card["before"]["model"], card["before"]["validation"], card["validation"]
    if not after:
        return "\n".join([*lines, "Nothing was held out, so its error is not known."])
    title = f"On {card['held_out']['minutes']} minutes held out"
    width = max(map(len, [title, *after]))
    lines += ["", f"{title:{width}}    before     after"]
    lines += [f"{name:{width}}  {before[name]:8.3f}  {value:8.3f}" for name, value in after.items() if name in before]
    error = next(iter(after))
    return "\n".join([*lines, "", _verdict(before[error], after[error], earlier)])


def _verdict(before: float, after: float, earlier: str) -> str:
    change = f"the error was {before:.4g} before, and is {after:.4g} after"
    if after < before:
        return f"The new model is better than {earlier}: {change}."
    word = "no better" if after == before else "WORSE"
    return f"The new model is {word} than {earlier}: {change}. Record more data, or keep the old one."


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
