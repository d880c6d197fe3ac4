"""`imu-velocity benchmark`: what the tracker costs on this machine."""

import signal
import sys
from collections.abc import Callable
from dataclasses import asdict
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.nodes.main import needing_ros


class Part(str, Enum):
    start = "start"
    cpu = "cpu"
    overload = "overload"
    answered = "answered"
    node_memory = "node-memory"
    run_speed = "run-speed"
    run_memory = "run-memory"
    call = "call"


def benchmark(
    only: Annotated[
        list[Part] | None, typer.Option(metavar="|".join(Part), help="Measure just this. Repeatable.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(min=1, max=3600, help="Of each node for CPU and delay, and of overload.")
    ] = 60,
    minutes: Annotated[float, typer.Option(min=0.05, max=600, help="Of counting the answers at 1000 Hz.")] = 10,
    hours: Annotated[float, typer.Option(min=0.1, max=100, help="Of data for memory. Speed gets a tenth.")] = 10,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the figures here.")] = None,
) -> None:
    """Measure CPU, delay, memory and start time on simulated data, each beside its baseline.

    Keep the machine otherwise idle. Example: imu-velocity benchmark --only cpu --only start --seconds 15
    """
    from imu_velocity_ros.atomic import write_json
    from imu_velocity_ros.benchmark import figures, offline
    from imu_velocity_ros.io.writers.protection import check_output

    if sys.platform != "linux":
        raise ImuVelocityError("The benchmark reads /proc. Run it on Linux.")
    if json:
        check_output(json)
    parts = [part for part in Part if part in (only or Part)]
    measures: dict[Part, Callable[[], list[figures.BenchmarkRow]]] = {
        Part.run_speed: lambda: offline.run_speed(hours * 360),
        Part.run_memory: lambda: offline.run_memory(hours * 3600),
        Part.call: offline.longest_call,
    }
    if not measures.keys() >= set(parts):
        with needing_ros():
            from imu_velocity_ros.benchmark import live
        measures |= {
            Part.start: live.start_times,
            Part.cpu: lambda: live.cpu_and_delay(seconds),
            Part.overload: lambda: live.overload(seconds),
            Part.answered: lambda: live.answered(minutes * 60),
            Part.node_memory: lambda: live.node_memory(hours * 3600),
        }

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that no measured node outlives us.
    machine, found = figures.machine(), []
    for number, part in enumerate(parts, 1):
        print(f"Measuring {part.value} ({number} of {len(parts)})", file=sys.stderr)
        for figure in measures[part]():
            print(f"  {figure.name}: {figure.measured}", file=sys.stderr)
            found.append(figure)
    print(f"{figures.table(found)}\n\n{machine}")
    if json:
        write_json(json, {"format_version": 1, "machine": machine, "figures": [asdict(each) for each in found]}, ())
