"""What a command shows while it works. All of it goes to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from imu_velocity_ros.notices import Notices


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done, from 0 to 1. The bar is drawn on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, refresh_per_second=4, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(escape(description), total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


def print_notices(notices: Notices) -> None:
    """Those not yet shown."""
    for notice in notices.take_unread():
        print(f"{'warning' if notice.is_warning else 'note'}: {notice.text}", file=sys.stderr)


def print_counts(notices: Notices) -> None:
    for what, number in sorted(notices.counts.items()):
        print(f"{what}: {number}", file=sys.stderr)
