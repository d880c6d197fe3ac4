"""What the benchmark reports."""

import os
import platform
from dataclasses import dataclass
from pathlib import Path

from imu_velocity_ros.evaluation.core.markdown import markdown_table

MOST_MEMORY_MB = 300
# The allocator alone moves a process by a few megabytes.
MOST_GROWTH_MB = 10
SHORT_RECORDING_SECONDS = 300


@dataclass(frozen=True)
class BenchmarkRow:
    name: str
    measured: str
    baseline: str
    target: str
    is_met: bool


def memory_figure(what: str, early_mb: float, late_mb: float, seconds: float) -> BenchmarkRow:
    return BenchmarkRow(
        f"Peak memory of {what} on {seconds / 3600:g} h of data",
        f"{late_mb:.0f} MB",
        f"{early_mb:.0f} MB on {SHORT_RECORDING_SECONDS // 60} min",
        f"< {MOST_MEMORY_MB} MB, at most {MOST_GROWTH_MB} MB more",
        late_mb < MOST_MEMORY_MB and late_mb - early_mb <= MOST_GROWTH_MB,
    )


def table(figures: list[BenchmarkRow]) -> str:
    rows = [[each.name, each.measured, each.baseline, each.target, "yes" if each.is_met else "NO"] for each in figures]
    return markdown_table([["Figure", "Measured", "Baseline", "Target", "Met"], *rows])


def machine() -> str:
    """With the load, since a busy machine's figures mean little."""
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    processor = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), "")
    return (
        f"{processor or platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"Python {platform.python_version()}, load average {os.getloadavg()[0]:.1f} at the start."
    )
