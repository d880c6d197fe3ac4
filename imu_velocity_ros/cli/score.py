"""`imu-velocity score`: the project's own figures, from a folder of recordings."""

from collections.abc import Iterable, Sequence
from enum import Enum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from imu_velocity_ros.cli import options
from imu_velocity_ros.cli.progress import progress_bar
from imu_velocity_ros.errors import ImuVelocityError

if TYPE_CHECKING:
    from imu_velocity_ros.recording import Recording

FORMAT_VERSION = 1


class Task(str, Enum):
    outages = "outages"
    imu_only = "imu-only"
    trackers = "trackers"
    failures = "failures"


def score(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="RECORDINGS", help="A folder of .npz files with an index.csv, or of real trackers' runs."
        ),
    ],
    split: Annotated[str, typer.Option(metavar="NAME", help="Which split of the index.")] = "test",
    group: Annotated[list[str] | None, typer.Option(metavar="A,B", help="Only these groups.")] = None,
    names: Annotated[
        list[str] | None, typer.Option(metavar="A,B|FILE", help="Only these recordings, or those listed in a file.")
    ] = None,
    only: Annotated[Task | None, typer.Option(help="Only one of the tables.")] = None,
    drift: Annotated[bool, typer.Option("--drift", help="Imitate a tracker that drifts as real ones do.")] = False,
    outage: Annotated[int, typer.Option(min=5, metavar="SECONDS", help="How long the imitated tracker is lost.")] = 10,
    twist: Annotated[bool, typer.Option("--twist", help="Imitate a wheel's speed too, in the outages' table.")] = False,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Also score the smoother, halfway through each outage.")
    ] = False,
    trackers: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also real trackers' runs: folders of imu.csv and visual.tum.")
    ] = None,
    failures: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also real trackers' failures, made from these recordings.")
    ] = None,
    parts: Annotated[bool, typer.Option("--parts", help="Show what each part contributes instead.")] = False,
    json_file: Annotated[Path | None, typer.Option("--json", metavar="FILE", help="Also write the figures.")] = None,
    jobs: Annotated[int, typer.Option(min=0, help="Processes to use. 0: one a core.")] = 0,
    motion: options.Motion = None,
    heading: options.Heading = None,
    velocity: options.Velocity = None,
    position: options.Position = None,
    config: options.ConfigFile = None,
) -> None:
    """Score the tracker on recordings with a reference path.

    Example: imu-velocity score recordings --split test --group phone,head
    """
    from imu_velocity_ros.atomic import write_json
    from imu_velocity_ros.evaluation.core.variants import growing_parts, inertial_alone
    from imu_velocity_ros.evaluation.scores.failures import OUTPUTS, by_kind, find_failures, score_events
    from imu_velocity_ros.evaluation.scores.groups import Measure, Table, score_by_group, summaries, with_baseline
    from imu_velocity_ros.evaluation.scores.real_trackers import find_runs, tracker_rows
    from imu_velocity_ros.evaluation.scores.recordings import imu_only_rows, outage_rows
    from imu_velocity_ros.evaluation.scores.tables import failures_table, group_table, parts_table
    from imu_velocity_ros.io.writers.protection import check_output
    from imu_velocity_ros.settings import Config
    from imu_velocity_ros.simulation.tracker import Drift

    if not (trackers or only or (folder / "index.csv").exists()) and any(folder.glob("*/visual.tum")):
        trackers, only = folder, Task.trackers
    if parts and only not in (None, Task.outages):
        raise ImuVelocityError("--parts is measured in outages. Leave out --only.")
    if only is Task.trackers and not trackers:
        raise ImuVelocityError("--only trackers needs their folder. Give --trackers.")
    if only is Task.failures and not failures:
        raise ImuVelocityError("--only failures needs their folder. Give --failures.")
    tasks = {only} if only else {Task.outages} if parts else set(Task)
    settings = options.config_from(config, motion=motion, heading=heading, velocity=velocity, position=position)
    inputs = [
        folder,
        trackers or "",
        failures or "",
        *_listed(names),
        config or "",
        settings.calibration,
        settings.profile,
    ]
    inputs += [settings.motion, settings.heading, settings.velocity, settings.kalibr]
    if json_file:
        check_output(json_file, inputs)
    runs = find_runs(trackers) if trackers and Task.trackers in tasks else []
    failed_runs = find_failures(failures, folder) if failures and Task.failures in tasks else []
    chosen = _listed(group), _listed(map(_file_or_text, names or []))
    recordings = [] if only in (Task.trackers, Task.failures) else _chosen(folder, split, *chosen)

    def table(title: str, measure: Measure[Any], items: Sequence[Any], variant: Config) -> Table:
        with progress_bar(title) as advance:
            return score_by_group(measure, items, variant, jobs, advance)

    tables = {}
    if Task.outages in tasks:
        variants = growing_parts(settings) if parts else {"inertial": inertial_alone(settings), "outages": settings}
        measure = partial(outage_rows, drift=Drift() if drift else None, seconds=outage)
        extras: dict[str, Any] = {"with_twist": twist, "smooths": smooth}
        found = {
            name: table(name, partial(measure, **({} if name == "inertial" else extras)), recordings, variant)
            for name, variant in variants.items()
        }
        if inertial := next(iter(found.values())):
            tables = {name: with_baseline(found[name], inertial, outage) for name in found if name != "inertial"}
            print(f"Error in outages (m). The {'groups' if parts else 'baselines'} are at {outage} s.\n")
            print(parts_table(tables) if parts else group_table(tables["outages"]), end="\n\n", flush=True)
    if runs and (real := table("trackers", partial(tracker_rows, smooths=smooth), runs, settings)):
        tables["trackers"] = real
        print(f"Error in dropouts of real trackers (m).\n\n{group_table(real)}", end="\n\n", flush=True)
    events = []
    if failed_runs:
        with progress_bar("failures") as advance:
            events = score_events(failed_runs, settings, jobs, advance)
        if not events:
            raise ImuVelocityError(f"No event in {failures} has a reference at both ends. Check the events' times.")
        tables["failures"] = by_kind(events)
        print(f"Error over real trackers' failures (m).\n\n{failures_table(tables['failures'], OUTPUTS)}", end="\n\n")
    if Task.imu_only in tasks and (alone := table("imu-only", imu_only_rows, recordings, settings)):
        tables["imu_only"] = alone
        print(f"Error with no tracker (m, m/s).\n\n{group_table(alone)}")
    if not tables:
        raise ImuVelocityError(f"No recording fits. An outage needs {20 + outage} s of a reference with orientations.")
    if json_file:
        figures: dict[str, dict[str, Any]] = {
            name: {"groups": groups, **summaries(groups)} for name, groups in tables.items()
        }
        if events:
            figures["failures"]["events"] = [
                {"run": each.run, **each.event._asdict(), **each.errors} for each in events
            ]
        write_json(json_file, {"format_version": FORMAT_VERSION, "split": split, "tables": figures}, inputs)


def _listed(values: Iterable[str] | None) -> set[str]:
    return {word for text in values or [] for word in text.replace(",", " ").split()}


def _file_or_text(text: str) -> str:
    return Path(text).read_text("utf-8-sig", "replace") if "," not in text and Path(text).is_file() else text


def _chosen(folder: Path, split: str, groups: set[str], names: set[str]) -> "list[Recording]":
    from imu_velocity_ros.io.recordings import read_recordings

    recordings = read_recordings(folder, split)
    if unknown := groups - (known := {each.group for each in recordings}):
        raise ImuVelocityError(f"The split `{split}` has no group {min(unknown)}. It has {', '.join(sorted(known))}.")
    if unknown := names - {each.name for each in recordings}:
        raise ImuVelocityError(f"The split `{split}` has no recording {min(unknown)}. Check the name, or --split.")
    return [each for each in recordings if (not groups or each.group in groups) and (not names or each.name in names)]
