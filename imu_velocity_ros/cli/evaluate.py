"""`imu-velocity evaluate`: what would this do on my robot?"""

import math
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
_LIMIT_BROKEN, _MOST_LOSSES_PRINTED = 3, 12


def _limit(unit: str, text: str) -> Any:
    return typer.Option(min=0, metavar=unit, help=text)


def evaluate(
    recordings: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Bags, IMU tables or folders of them.")],
    visual: options.Visual = None,
    twist: options.Twist = None,
    truth: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|TOPIC", help="A better reference, on any clock, body and origin. It may be a NavSatFix."
        ),
    ] = None,
    page_file: Annotated[
        Path | None, typer.Option("--report", metavar="HTML", help=f"The page. Default: {DEFAULT_PAGE}.")
    ] = None,
    json_file: Annotated[
        Path | None, typer.Option("--json", metavar="FILE", help=f"The figures. Default: {DEFAULT_JSON}.")
    ] = None,
    config_file: Annotated[
        Path | None, typer.Option("--save-config", metavar="FILE", help="Write the config that holds what was found.")
    ] = None,
    outage: Annotated[float, typer.Option(min=0.2, max=60, metavar="SECONDS", help="How long a dropout lasts.")] = 10,
    tolerance: Annotated[float, _limit("METRES", "The error that your robot can bear, for the blind time.")] = 0.5,
    replays: Annotated[int, typer.Option(min=1, metavar="N", help="At most so many, for overlapping dropouts.")] = 4,
    max_error: Annotated[float | None, _limit("METRES", "Exit with 3 if the mean error at the end is larger.")] = None,
    max_astray: Annotated[float | None, _limit("PERCENT", "Exit with 3 if longer away from a healthy tracker.")] = None,
    compare: Annotated[Path | None, typer.Option(metavar="JSON", help="An earlier report to compare with.")] = None,
    max_growth: Annotated[float | None, _limit("PERCENT", "Exit with 3 if an error grew by more since then.")] = None,
    imu_topic: options.ImuTopic = None,
    motion: Methods = None,
    heading: Methods = None,
    velocity: Methods = None,
    position: Methods = None,
    config: options.ConfigFile = None,
    calibration: options.Calibration = None,
    columns: options.Columns = None,
    visual_columns: options.VisualColumns = None,
    changes: options.Changes = None,
    jobs: Annotated[int, typer.Option(min=0, metavar="N", help="Recordings to work on at once. 0: one a core.")] = 0,
) -> None:
    """Cut dropouts into a recording's own tracker, and report how well the pose is kept.

    With neither --report nor --json, both files are written under their default names.

    Example: imu-velocity evaluate my_bag --visual /slam/odom --report report.html
    """
    from imu_velocity_ros.atomic import write_json, write_text
    from imu_velocity_ros.evaluation.core.recorded import truth_file
    from imu_velocity_ros.evaluation.core.variants import method_combinations
    from imu_velocity_ros.evaluation.report.batch import FORMAT_VERSION, evaluate_all, gather
    from imu_velocity_ros.evaluation.report.experiment import Request
    from imu_velocity_ros.evaluation.report.found_config import config_text
    from imu_velocity_ros.evaluation.report.limits import Limits, broken_limits, comparison, read_earlier
    from imu_velocity_ros.evaluation.report.page import render_page
    from imu_velocity_ros.evaluation.report.summary import failure_lines
    from imu_velocity_ros.io.bags.files import bags_in
    from imu_velocity_ros.io.writers.protection import check_output
    from imu_velocity_ros.tracker import Tracker

    recordings = [bag for path in recordings for bag in bags_in(path)]
    if not page_file and not json_file:
        page_file, json_file = DEFAULT_PAGE, DEFAULT_JSON
    if max_growth is not None and not compare:
        raise ImuVelocityError("--max-growth needs an earlier report. Give --compare.")
    if any(math.isnan(limit or 0) for limit in (max_error, max_astray, max_growth)):
        raise ImuVelocityError("A limit of nan could never be broken. Give a number.")
    if math.isnan(outage) or not 0 < tolerance < math.inf:
        raise ImuVelocityError("--outage and --tolerance must be numbers above zero.")
    if config_file and len(set(recordings)) > 1:
        raise ImuVelocityError("--save-config holds what one recording shows. Give one.")
    earlier = read_earlier(compare, FORMAT_VERSION) if compare else None
    given = options.config_from(
        config, **options.settings(changes, calibration=calibration, columns=columns, visual_columns=visual_columns)
    )
    settings = given.model_copy(update=_AS_THE_TRACKER_REPORTS)
    stages = {"motion": motion, "heading": heading, "velocity": velocity, "position": position}
    choices = {stage: [name for text in texts or [] for name in text.split(",")] for stage, texts in stages.items()}
    methods = method_combinations(settings, choices)
    for method in methods.values():
        Tracker(method)  # A wrong name is refused once, before the long work.

    inputs = [*recordings, config or "", compare or "", settings.calibration, settings.kalibr, settings.profile]
    inputs += [truth_file(path, name) for path in recordings for name in (visual, twist, truth) if name]
    inputs += [getattr(method, stage) for method in methods.values() for stage in stages]
    outputs = [path for path in (page_file, json_file, config_file) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ImuVelocityError("Two of --report, --json and --save-config name the same file. Give each its own.")
    for path in outputs:
        check_output(path, inputs)

    requests = [
        Request(path, methods, visual, imu_topic, truth, twist, outage, replays, tolerance)
        for path in dict.fromkeys(recordings)
    ]
    with progress_bar("Evaluating") as advance:
        outcomes = evaluate_all(requests, jobs, advance)
    report = gather(outcomes, list(methods), tolerance)
    failures = failure_lines(report)
    if not report["inputs"]:
        raise ImuVelocityError("\n".join(failures) if len(requests) > 1 else report["failed"][0]["error"])

    for entry in report["inputs"]:
        entry["config"] |= {name: getattr(given, name) for name in _AS_THE_TRACKER_REPORTS if getattr(given, name)}
    if earlier is not None:
        report["comparison"] = comparison(report, earlier)
    broken = report["broken_limits"] = broken_limits(report, Limits(max_error, max_astray, max_growth))
    _print(report, [*failures, *broken])
    inputs += [file for outcome in outcomes for file in outcome.files]
    for path in outputs:
        check_output(path, inputs)
    if page_file:
        write_text(page_file, render_page(report, [each.plots for each in outcomes if each.files], inputs), inputs)
    if json_file:
        write_json(json_file, report, inputs)
    if config_file:
        write_text(config_file, config_text(report["inputs"][0]["config"]), inputs)
    print(f"Wrote {' and '.join(map(str, outputs))}.", file=sys.stderr)
    if failures or broken:
        raise typer.Exit(1 if failures else _LIMIT_BROKEN)


def _print(report: dict[str, Any], failures: list[str]) -> None:
    from imu_velocity_ros.evaluation.core.markdown import markdown_table
    from imu_velocity_ros.evaluation.report import summary
    from imu_velocity_ros.evaluation.report.found_config import config_text

    entries = report["inputs"]
    tables = [summary.error_rows(report["errors"])]
    tables.append(summary.overview_rows(report) if len(entries) > 1 else summary.trajectory_rows(entries[0]))
    if len(entries) == 1:
        losses = summary.loss_rows(entries[0])
        tables.append(losses if len(losses) <= _MOST_LOSSES_PRINTED + 1 else [])
    shown = [markdown_table(rows) for rows in (*tables, summary.comparison_rows(report)) if len(rows) > 1]
    shown += [summary.smoothed_line(report["smoothed"]), summary.extent(entries, report["astray"])]
    print(report["verdict"], *filter(None, shown), sep="\n\n", flush=True)
    for entry in entries:
        where = f"{entry['input']}: " if len(entries) > 1 else ""
        for text in entry["health"]["warnings"]:
            print(f"warning: {where}{text}", file=sys.stderr)
    for failure in failures:
        print(f"error: {failure}", file=sys.stderr)
    if len(entries) == 1 and entries[0]["config"]:
        print(f"\nA config to save, with what was found:\n\n{config_text(entries[0]['config'])}", flush=True)
