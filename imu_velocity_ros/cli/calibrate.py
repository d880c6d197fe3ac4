"""`imu-velocity calibrate`: from a recording to a calibration file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from imu_velocity_ros.cli import options
from imu_velocity_ros.cli.progress import print_counts, print_notices, progress_bar


def calibrate(
    recording: options.Input,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The YAML file to write.")] = Path(
        "imu_calibration.yaml"
    ),
    imu_topic: options.ImuTopic = None,
    config: options.ConfigFile = None,
    columns: options.Columns = None,
) -> None:
    """Measure the IMU's bias, noise, scale and magnetic errors.

    Record the device resting for 5 s on each of its six sides, then turned slowly every way.

    Example: imu-velocity calibrate six_sides.mcap --output imu.yaml
    """
    from imu_velocity_ros.atomic import replacing
    from imu_velocity_ros.calibration.file import calibration_text
    from imu_velocity_ros.calibration.fit import calibrate_from
    from imu_velocity_ros.calibration.survey import Survey
    from imu_velocity_ros.imu.repair import Repair
    from imu_velocity_ros.io.source import NO_POSES, open_source
    from imu_velocity_ros.io.writers.protection import check_output
    from imu_velocity_ros.notices import Notices

    settings, notices = options.config_from(config, columns=columns), Notices()
    source = open_source(recording, visual=NO_POSES, imu_topic=imu_topic, notices=notices, config=settings)
    inputs = [recording, *source.files, *filter(None, [config, settings.kalibr])]
    check_output(output, inputs)
    repair, survey = Repair(settings, notices, rescales_gravity=False), Survey()
    with progress_bar(recording.name) as advance:
        for chunk in source.chunks():
            for run in repair.update(chunk.imu):
                if run.past:  # What came before was read in the wrong units.
                    survey = Survey()
                survey.add(run.samples)
            advance(chunk.fraction)
    print_notices(notices)
    print_counts(notices)
    outcome = calibrate_from(survey)
    with replacing(output, inputs) as temporary:
        temporary.write_text(calibration_text(outcome.calibration), encoding="utf-8")
    print(*outcome.found, sep="\n")
    for line in outcome.skipped:
        print(f"note: {line}", file=sys.stderr)
    print(f"Wrote {output}. Use it with --calibration, or the `calibration` setting.", file=sys.stderr)
