"""`imu-velocity play`: publishes a recording to running nodes."""

import math
import sys
import time
from typing import Annotated

import typer

from imu_velocity_ros.cli import options
from imu_velocity_ros.cli.progress import print_counts, print_notices, progress_bar
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.nodes.main import needing_ros
from imu_velocity_ros.notices import Notices

_WAIT_SECONDS, _WAIT_SECONDS_WHEN_ASKED = 10, 600  # A small computer may first compile the filter for minutes.


def play(
    context: typer.Context,
    recording: options.Input,
    visual: options.Visual = None,
    twist: options.Twist = None,
    imu_topic: options.ImuTopic = None,
    rate: Annotated[float, typer.Option(metavar="R", help="Speed, as a multiple of real time.")] = 1.0,
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="START:END ...", help="Cut the tracker out, in seconds from the start."),
    ] = None,
    namespace: Annotated[str, typer.Option(metavar="NAME", help="The nodes' namespace.")] = "",
    wait_for: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Start once N nodes hear the IMU. Default: one, or after 10 s."),
    ] = None,
    config: options.ConfigFile = None,
    columns: options.Columns = None,
    visual_columns: options.VisualColumns = None,
    changes: options.Changes = None,
) -> None:
    """Publish a recording on `imu`, `visual` and `twist`, with /clock.

    Example: imu-velocity play walk.mcap --rate 2 --drop 20:30
    """
    from imu_velocity_ros.io.source import open_source

    if not 0 < rate < math.inf:
        raise ImuVelocityError(f"--rate cannot be {rate:g}. Give a number above zero, such as 1 for real time.")
    if (more_drops := context.args) and not drop:
        raise ImuVelocityError(f"{more_drops[0]} is one input too many. Play one recording; poses go after --visual.")
    drops = [parse_drop(text) for text in [*(drop or ()), *more_drops]]
    settings = options.config_from(config, **options.settings(changes, columns=columns, visual_columns=visual_columns))
    notices = Notices()
    source = open_source(recording, visual=visual, imu_topic=imu_topic, notices=notices, config=settings, twist=twist)
    with needing_ros():
        from imu_velocity_ros.nodes.player import Player
        from imu_velocity_ros.nodes.runtime import ros_running

    with ros_running([]):
        player = Player(namespace, source, settings, notices)
        print_notices(notices)
        try:
            deadline = time.monotonic() + (_WAIT_SECONDS if wait_for is None else _WAIT_SECONDS_WHEN_ASKED)
            if not player.wait_for(1 if wait_for is None else wait_for, lambda: time.monotonic() > deadline):
                if wait_for:
                    raise ImuVelocityError(f"Fewer than {wait_for} nodes hear {player.topic}. Start them first.")
                print(f"warning: Nobody hears {player.topic} yet. Is a node running?", file=sys.stderr)
            with progress_bar(recording.name) as advance:
                player.play(rate, drops, advance)
        except KeyboardInterrupt:
            pass
    print_notices(notices)
    print_counts(notices)
    print(f"Played {player.samples} IMU samples and {player.poses} poses.", file=sys.stderr)


def parse_drop(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split(":"))
    except ValueError:
        start = end = math.nan
    if not 0 <= start < end:
        raise ImuVelocityError(f"--drop cannot be {text}. Give START:END in seconds from the start, such as 20:30.")
    return start, end
