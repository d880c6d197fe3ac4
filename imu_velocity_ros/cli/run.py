"""`imu-velocity run`: from a recording to a trajectory."""

import atexit
import gc
import signal
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from imu_velocity_ros.cli import options
from imu_velocity_ros.cli.progress import print_counts, print_notices, progress_bar
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.state import LOST, MODE, MODES, TRACKED, States

_WHY_DROPPED = {
    "": "none arrived while the IMU ran. Check --visual.",
    "flagged lost": "each says that it is lost, by numbers that are not finite, a quaternion whose length is far "
    "from 1, or a variance of `lost_variance` or more. For bare positions, set `position_only` to on.",
    "stamp far from the IMU's": "their stamps are far from the IMU's. Put both on one clock, or set `clock_offset`.",
}


class FrameChoice(str, Enum):
    map = "map"
    odom = "odom"


@contextmanager
def _few_collections() -> Iterator[None]:
    """Neither loading nor a chunk's many poses leave cycles, and looking for them is slow. So is the look at exit."""
    usual = gc.get_threshold()
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.freeze()  # These two move all objects to the oldest generation, without a look at them.
        gc.unfreeze()
        gc.set_threshold(*usual)


@_few_collections()
def run(
    recording: options.Input,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .tum, .csv or .mcap file.")],
    visual: options.Visual = None,
    twist: options.Twist = None,
    imu_topic: options.ImuTopic = None,
    frame: Annotated[
        FrameChoice, typer.Option(help="map follows the tracker, and joins its maps; odom has z up and never jumps.")
    ] = FrameChoice.map,
    motion: options.Motion = None,
    heading: options.Heading = None,
    velocity: options.Velocity = None,
    position: options.Position = None,
    config: options.ConfigFile = None,
    calibration: options.Calibration = None,
    profile: options.Profile = None,
    columns: options.Columns = None,
    visual_columns: options.VisualColumns = None,
    changes: options.Changes = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Also use what came later: close each dropout, and join the maps.")
    ] = False,
) -> None:
    """Estimate the trajectory of a recording.

    Example: imu-velocity run imu.csv --visual slam.tum --output path.tum
    """
    from imu_velocity_ros.atomic import replacing
    from imu_velocity_ros.fusion.profile_keeper import outcome
    from imu_velocity_ros.io.source import open_source
    from imu_velocity_ros.io.transforms import free_name
    from imu_velocity_ros.io.writers import View, as_configured, writer_for
    from imu_velocity_ros.io.writers.protection import check_output
    from imu_velocity_ros.replay import Withholding, keeping_poses, replay
    from imu_velocity_ros.smoother import Smoother
    from imu_velocity_ros.tracker import Tracker

    write = writer_for(output)
    methods = {"motion": motion, "heading": heading, "velocity": velocity, "position": position}
    files = {"calibration": calibration, "profile": profile}
    settings = options.config_from(
        config, **options.settings(changes, **methods, **files, columns=columns, visual_columns=visual_columns)
    )
    if smooth and frame is FrameChoice.odom:
        raise ImuVelocityError("--smooth repairs `map`, and `odom` has no jumps to repair. Leave out --frame odom.")
    tracker = Tracker(settings)
    smoother = Smoother(tracker) if smooth else None
    source = open_source(
        recording, visual=visual, imu_topic=imu_topic, notices=tracker.notices, config=settings, twist=twist
    )
    inputs = [recording, *source.files, config, settings.calibration, settings.kalibr]
    inputs += [getattr(settings, each) for each in methods]
    check_output(output, inputs)
    profile_path = Path(settings.profile).expanduser() if settings.profile else None
    if profile_path:
        check_output(profile_path, inputs)
        if profile_path.resolve() == output.resolve():
            raise ImuVelocityError(f"{output} is both the output and the profile. Give them different names.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the unfinished output is cleared away.
    map_frame, odom_frame = settings.map_frame or source.map_frame or "map", settings.odom_frame
    if "odom_frame" not in settings.model_fields_set:
        odom_frame = free_name(odom_frame, [map_frame])
    view = View(
        "map" if frame is FrameChoice.map else "odom",
        frame_ids={"map": map_frame, "odom": odom_frame},
        child_frame_id=settings.base_frame or settings.body_frame or source.body_frame or source.imu_frame or "imu",
    )
    if output.suffix.lower() == ".mcap":
        source = keeping_poses(source, view.visual, settings)
    modes: Counter[str] = Counter()
    withholding = Withholding(tracker)
    with replacing(output, source.files) as temporary, progress_bar(recording.name) as advance:

        def report(fraction: float) -> None:
            advance(fraction)
            print_notices(tracker.notices)

        blocks = withholding.watch(replay(source, tracker, report))
        blocks = smoother.over(blocks) if smoother else blocks
        blocks = blocks if settings.publish_when_lost else withholding.apply(blocks)
        write(temporary, _counted(as_configured(blocks, settings), modes), view)
        tracker.notices.count("states left out by `publish_when_lost`", withholding.count)
        if source.has_poses and modes and not modes[MODES[TRACKED]]:
            _say_why_untracked(tracker.notices)
        print_notices(tracker.notices)
        print_counts(tracker.notices)
        if not modes and withholding.count:
            raise ImuVelocityError(
                "No pose or twist was used, and `publish_when_lost` is off, so there is nothing to write. "
                "Check --visual or --twist, or turn it on."
            )
        if not modes:
            raise ImuVelocityError(f"{recording} has too few usable IMU samples. Give a second or more of them.")
    if profile_path:
        print(outcome(tracker.save_profile(profile_path), profile_path), file=sys.stderr)
    shares = ", ".join(
        f"{modes[mode] / modes.total():.0%} {mode}" for mode in MODES if modes[mode] or mode != MODES[LOST]
    )
    print(f"Wrote {modes.total()} poses to {output}: {shares}.", file=sys.stderr)


def _say_why_untracked(notices: Notices) -> None:
    if notices.given.keys() & {"poses_outside_imu", "visual_clock_far", "visual_late"}:
        return
    dropped = {
        key.removeprefix("poses dropped: "): n for key, n in notices.counts.items() if key.startswith("poses dropped")
    }
    cause = max(dropped, key=dropped.__getitem__, default="")
    why = _WHY_DROPPED.get(cause, f"they were dropped: {cause}.")
    notices.warn("no_pose_used", f"No pose was used, so the path is from the IMU alone: {why}")


def _counted(blocks: Iterable[States], modes: Counter[str]) -> Iterator[States]:
    for states in blocks:
        modes.update(dict(zip(MODES, np.bincount(states.rows[:, MODE].astype(int)).tolist(), strict=False)))
        yield states
