"""`imu-velocity evaluate`: what would this do on my robot?"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from imu_velocity_ros.cli import options
from imu_velocity_ros.cli.progress import progress_bar
from imu_velocity_ros.errors import ImuVelocityError

DEFAULT_PAGE, DEFAULT_JSON = Path("evaluation.html"), Path("evaluation.json")
# The reference is of the tracker's body at the sample's own time, whatever the robot is set to publish.
_AS_THE_TRACKER_REPORTS = {"base_frame": "", "imu_from_base": []}
Methods = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A method or a model file. Repeat it to compare several.", show_default=False),
]


def evaluate(
    recordings: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Bags, IMU tables or folders of them.")],
    visual: options.Visual = None,
    twist: options.Twist = None,
    truth: Annotated[
        str | None, typer.Option(metavar="FILE|TOPIC", help="A better reference, on any clock, body and origin.")
    ] = None,
    page_file: Annotated[
        Path | None, typer.Option("--report", metavar="HTML", help=f"The page. Default: {DEFAULT_PAGE}.")
    ] = None,
    json_file: Annotated[
        Path | None, typer.Option("--json", metavar="FILE", help=f"The figures. Default: {DEFAULT_JSON}.")
    ] = None,
    imu_topic: options.ImuTopic = None,
    motion: Methods = None,
    heading: Methods = None,
    velocity: Methods = None,
    position: Methods = None,
    config: options.ConfigFile = None,
    calibration: options.Calibration = None,
    columns: options.Columns = None,
    jobs: Annotated[int, typer.Option(min=0, help="Recordings to work on at once. 0: one a core.")] = 0,
) -> None:
    """Cut dropouts into a recording's own tracker, and report how well the pose is kept.

    With neither --report nor --json, both files are written under their default names.

    Example: imu-velocity evaluate my_bag --visual /slam/odom --report report.html
    """
    from imu_velocity_ros.atomic import check_writable
    from imu_velocity_ros.evaluation.experiment import Request
    from imu_velocity_ros.evaluation.output import write_json, write_text
    from imu_velocity_ros.evaluation.page import render_page
    from imu_velocity_ros.evaluation.recorded import truth_file
    from imu_velocity_ros.evaluation.report import evaluate_all, gather
    from imu_velocity_ros.evaluation.summary import failure_lines
    from imu_velocity_ros.evaluation.variants import method_combinations
    from imu_velocity_ros.settings.file import load_config
    from imu_velocity_ros.tracker import Tracker

    if not page_file and not json_file:
        page_file, json_file = DEFAULT_PAGE, DEFAULT_JSON
    settings = load_config(config, calibration=calibration, columns=columns).model_copy(update=_AS_THE_TRACKER_REPORTS)
    stages = {"motion": motion, "heading": heading, "velocity": velocity, "position": position}
    choices = {stage: [name for text in texts or [] for name in text.split(",")] for stage, texts in stages.items()}
    methods = method_combinations(settings, choices)
    for method in methods.values():
        Tracker(method)  # A wrong name is refused once, before the long work.

    inputs = [*recordings, config or "", settings.calibration, settings.profile]
    inputs += [truth_file(path, name) for path in recordings for name in (visual, twist, truth) if name]
    inputs += [name for names in choices.values() for name in names]
    outputs = [path for path in (page_file, json_file) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ImuVelocityError("--report and --json name the same file. Give each its own.")
    for path in outputs:
        check_writable(path, inputs)

    requests = [Request(path, methods, visual, imu_topic, truth, twist) for path in dict.fromkeys(recordings)]
    with progress_bar("Evaluating") as advance:
        outcomes = evaluate_all(requests, jobs, advance)
    report = gather(outcomes, list(methods))
    failures = failure_lines(report)
    if not report["inputs"]:
        raise ImuVelocityError("\n".join(failures) if len(requests) > 1 else report["failed"][0]["error"])

    _print(report, failures)
    inputs += [file for outcome in outcomes for file in outcome.files]
    for path in outputs:
        check_writable(path, inputs)
    if page_file:
        write_text(page_file, render_page(report, [each.plots for each in outcomes if each.files]), inputs)
    if json_file:
        write_json(json_file, report, inputs)
    print(f"Wrote {' and '.join(map(str, outputs))}.", file=sys.stderr)
    if failures:
        raise typer.Exit(1)


def _print(report: dict[str, Any], failures: list[str]) -> None:
    from imu_velocity_ros.evaluation import summary
    from imu_velocity_ros.evaluation.score_tables import markdown_table

    entries = report["inputs"]
    tables = [summary.error_rows(report["errors"])]
    tables.append(summary.overview_rows(report) if len(entries) > 1 else summary.trajectory_rows(entries[0]))
    shown = [markdown_table(rows) for rows in tables if len(rows) > 1]
    print(report["verdict"], *shown, summary.extent(entries), sep="\n\n", flush=True)
    for entry in entries:
        where = f"{entry['input']}: " if len(entries) > 1 else ""
        for text in entry["health"]["warnings"]:
            print(f"warning: {where}{text}", file=sys.stderr)
    for failure in failures:
        print(f"error: {failure}", file=sys.stderr)
