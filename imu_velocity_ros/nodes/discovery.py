"""Helps a new process to find the running ones at once.

Fast DDS announces a process just before it begins to receive, and each peer replies only once. A reply that comes in
between is dropped, and that peer stays unknown until its next announcement, up to 3 s later.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def holding_back_new_threads() -> Iterator[None]:
    """For making the first node. DDS's threads inherit our one core and cannot take it from us, so replies wait."""
    with ExitStack() as stack:
        with suppress(OSError):  # A sandbox may forbid any of this, which only costs time.
            if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
                core = _current_core()
                stack.callback(_release, core, os.sched_getaffinity(0))
                os.sched_setaffinity(0, {core})
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        yield


def _release(core: int, cores: set[int]) -> None:
    """A thread keeps what a DDS profile has set for it. One that is still held may start another meanwhile."""
    seen: set[int] = set()
    while threads := {int(task.name) for task in Path("/proc/self/task").iterdir()} - seen:
        seen |= threads
        for thread in threads:
            with suppress(OSError):  # It has ended.
                if os.sched_getaffinity(thread) == {core}:
                    os.sched_setaffinity(thread, cores)
                if os.sched_getscheduler(thread) == os.SCHED_BATCH:
                    os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))


def _current_core() -> int:
    return int(Path("/proc/thread-self/stat").read_text().rpartition(")")[2].split()[36])
