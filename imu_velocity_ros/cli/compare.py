"""`imu-velocity compare`: every method on the same recordings."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from imu_velocity_ros.cli.progress import progress_bar
from imu_velocity_ros.errors import ImuVelocityError

FORMAT_VERSION = 1


def compare(
    folder: Annotated[Path, typer.Argument(metavar="RECORDINGS", help="A folder of .npz files with an index.csv.")],
    split: Annotated[str, typer.Option(metavar="NAME", help="Which split of the index.")] = "test",
    methods: Annotated[str, typer.Option(metavar="A,B", help="Run only these. Default: all.")] = "",
    seconds: Annotated[float, typer.Option(min=0, help="Use only the start of each recording. 0: all of it.")] = 0,
    per_group: Annotated[int, typer.Option(min=0, help="Use at most this many recordings of a group. 0: all.")] = 0,
    json_file: Annotated[
        Path | None,
        typer.Option("--json", metavar="FILE", help="Keep the figures here. Methods not run keep their earlier ones."),
    ] = None,
    jobs: Annotated[int, typer.Option(min=0, help="Processes to use. 0: one a core.")] = 0,
    by: Annotated[str, typer.Option(metavar="COLUMN", help="The index's column that makes the groups.")] = "group",
    groups: Annotated[str, typer.Option(metavar="A,B", help="Use only these groups. Default: all.")] = "",
) -> None:
    """Compare all methods on recordings with a reference path, and print the tables as Markdown.

    Example: imu-velocity compare recordings --methods default,feigl,pdr --json comparison.json
    """
    from imu_velocity_ros.atomic import write_json
    from imu_velocity_ros.evaluation.comparison.cost import cost_of
    from imu_velocity_ros.evaluation.comparison.entrants import all_entrants, excerpt, figures_by_group, of_groups
    from imu_velocity_ros.evaluation.comparison.figures import comparison_markdown
    from imu_velocity_ros.io.recordings import read_recordings
    from imu_velocity_ros.io.writers.protection import check_output

    entrants = all_entrants()
    known = list(dict.fromkeys(entrant.method.name for entrant in entrants))
    chosen = methods.replace(",", " ").split() or known
    if unknown := [name for name in chosen if name not in known]:
        raise ImuVelocityError(f"`{unknown[0]}` is not a method. Choose from {', '.join(known)}.")
    recordings = excerpt(of_groups(read_recordings(folder, split, by), groups), per_group, seconds)
    header = {"format_version": FORMAT_VERSION, "recordings": [each.name for each in recordings], "seconds": seconds}
    header |= {} if by == "group" else {"by": by}
    results: dict[str, Any] = {}
    if json_file:
        check_output(json_file, [folder])
        results = _earlier_results(json_file, header)

    for entrant in entrants:
        if entrant.method.name in chosen:
            with progress_bar(entrant.label) as advance:
                figures = figures_by_group(entrant, recordings, jobs, advance)
            cost = cost_of(entrant.method) if entrant.shows_cost else None
            results[entrant.label] = {"groups": figures, "cost": cost}
            if json_file:
                write_json(json_file, header | {"results": results}, [])
    if not any(result["groups"] for result in results.values()):
        raise ImuVelocityError("No recording could be scored. Give some of 10 s or more, or raise --seconds.")
    print(comparison_markdown({each.label: results[each.label] for each in entrants if each.label in results}), end="")


def _earlier_results(path: Path, header: dict[str, Any]) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        document = json.loads(path.read_bytes())
        if {key: value for key, value in document.items() if key != "results"} == header:
            return {
                label: {key: each[key] for key in ("groups", "cost")} for label, each in document["results"].items()
            }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise ImuVelocityError(f"{path} is not a comparison of the same recordings and options. Give another --json.")
