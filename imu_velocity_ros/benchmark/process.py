"""A process under measurement."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError

_THROTTLE_PERIOD = 0.1


@dataclass
class Process:
    popen: subprocess.Popen[bytes]
    log_path: Path
    started: float
    """By `time.time`, the clock of DDS's stamps."""

    def cpu_seconds(self) -> float:
        """Of all its threads, in user and kernel mode."""
        fields = Path(f"/proc/{self.popen.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def peak_memory_mb(self) -> float:
        """Resident, and 0 once it has ended. getrusage would count the memory of the process that started it."""
        peak = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{self.popen.pid}/status").read_text())
        return int(peak[1]) * 1024 / 1e6 if peak else 0.0

    def log(self) -> str:
        return self.log_path.read_text(errors="replace")

    def is_running(self) -> bool:
        """Raises if it has failed."""
        if self.popen.poll():
            raise ImuVelocityError(f"A measured process failed. Put right what it reports:\n{self.log()[-2000:]}")
        return self.popen.returncode is None

    @contextmanager
    def throttled(self, share: float) -> Iterator[None]:
        """It runs for only that share of the time, as on a machine that something else has taken over."""
        is_over = threading.Event()

        def throttle() -> None:
            while not is_over.wait(share * _THROTTLE_PERIOD):
                self.popen.send_signal(signal.SIGSTOP)
                time.sleep((1 - share) * _THROTTLE_PERIOD)
                self.popen.send_signal(signal.SIGCONT)

        thread = threading.Thread(target=throttle)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()


@contextmanager
def python_process(*arguments: str, environment: Mapping[str, str] | None = None) -> Iterator[Process]:
    # An installed package has its bytecode, so a checkout may keep it too.
    variables = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **(environment or {})}
    with tempfile.NamedTemporaryFile() as log:
        started = time.time()
        popen = subprocess.Popen([sys.executable, *arguments], stdout=log, stderr=log, env=variables)
        try:
            yield Process(popen, Path(log.name), started)
        finally:
            popen.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                popen.wait(10)
            popen.kill()
            popen.wait()
