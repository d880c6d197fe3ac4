"""`imu-velocity demo`: the real node on a simulated walk."""

from pathlib import Path
from typing import Annotated

import typer

from imu_velocity_ros.cli.progress import progress_bar
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.nodes.main import needing_ros

# Gait, seconds, and degrees turned to the left. The dropout holds a corner and a stop.
_WALK = (
    ("stand", 2, 0),
    ("forward", 9, 0),
    ("forward", 4, 90),
    ("stand", 2, 0),
    ("forward", 5, 0),
    ("forward", 4, 90),
    ("forward", 5, 0),
    ("stand", 2, 0),
    ("forward", 4, 90),
    ("forward", 5, 0),
    ("stand", 3, 0),
)
_DROPOUT = (28.0, 38.0)
_SEED, _RATE, _NEW_YAW = 1, 4.0, 2.0  # 1, 1, rad


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="PNG", help="Where the picture goes.")] = Path(
        "demo_output/demo.png"
    ),
) -> None:
    """Start tracker_node on localhost, and play it a simulated walk with stops, a dropout and a restart.

    Example: imu-velocity demo --output walk.png
    """
    import numpy as np

    from imu_velocity_ros.atomic import replacing
    from imu_velocity_ros.demo.picture import draw
    from imu_velocity_ros.io.writers.protection import check_output
    from imu_velocity_ros.simulation.schedule import Segment
    from imu_velocity_ros.simulation.tracker import restarted, simulate_tracker
    from imu_velocity_ros.simulation.walk import simulate_walk

    with needing_ros():
        from imu_velocity_ros.demo.live import play_to_node

    try:
        output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ImuVelocityError(f"Cannot make {output.parent}: {error.strerror}. Choose another --output.") from error
    check_output(output)
    schedule = [Segment(gait, seconds, turn_deg=turn) for gait, seconds, turn in _WALK]
    walk = simulate_walk(_SEED, sum(part.seconds for part in schedule), schedule=schedule, carried="head")
    lost, back = _DROPOUT
    poses = restarted(simulate_tracker(walk, [_DROPOUT], latency=0.05), back, _NEW_YAW)
    print(f"Simulated: a {walk.t[-1]:.0f} s walk with an IMU on the head.")
    print(f"The tracker is lost from {lost:g} to {back:g} s, and then restarts at its origin.")
    print(f"Starting tracker_node on localhost, and playing it the walk at {_RATE:g} times real time.", flush=True)
    with progress_bar("simulated walk") as advance:
        answers = play_to_node(walk, poses, _RATE, advance)

    true = walk.position_at(answers.t)
    errors = np.linalg.norm(answers.position - true, axis=1)
    first, last = np.searchsorted(answers.t, _DROPOUT) - (0, 1)
    if last <= first:
        raise ImuVelocityError("tracker_node fell too far behind to answer the dropout. Free some CPU and try again.")
    # Each pose counts until the next one, as for a program that listens to the tracker.
    newest = np.searchsorted([pose.t for pose in poses], answers.t, side="right") - 1
    alone = np.array([pose.position for pose in poses])[newest]
    with replacing(output) as temporary:
        draw(temporary, answers.t, true, answers.position, _DROPOUT, alone)
    figures = {
        "odometry messages": f"{len(answers.t)}, for {len(walk.t)} IMU samples",
        "median error while tracked": f"{np.median(errors[:first]):.3f} m",
        "walked during the dropout": f"{np.linalg.norm(np.diff(true[first:last], axis=0), axis=1).sum():.2f} m",
        "error at its end": f"{errors[last]:.2f} m",
        "error of holding the last pose": f"{np.linalg.norm(true[last] - true[first]):.2f} m",
        "error after the restart": f"{errors[-1]:.2f} m",
        "error of the tracker by then": f"{np.linalg.norm(alone[-1] - true[-1]):.2f} m",
    }
    print("\nOn simulated data (docs/results.md has real recordings):")
    for name, value in figures.items():
        print(f"  {name:<32}{value}")
    print(f"\nThe picture is in {output}.")
