"""The one training loop: seeded, resumable, and on a GPU where there is one."""

import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import numpy as np
import torch
from torch import nn
from torch.optim import Optimizer

from imu_velocity_ros.atomic import replacing
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.plateau import Plateau
from imu_velocity_ros.training.recipe import Recipe


@contextmanager
def deferred_stop() -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether SIGINT or SIGTERM came. A second one acts at once."""
    asked = threading.Event()
    can_listen = threading.current_thread() is threading.main_thread()
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if can_listen}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def note(*_: object) -> None:
        asked.set()
        restore()

    for number in usual:
        signal.signal(number, note)
    try:
        yield asked.is_set
    finally:
        restore()


_SECONDS_BETWEEN_CHECKPOINTS = 30
_STEPS_THAT_REPAY_COMPILING = 2000


def fit(
    recipe: Recipe,
    network: nn.Module,
    examples: list[Example],
    *,
    steps: int,
    seed: int,
    checkpoint: Path,
    rate_scale: float = 1.0,
    plateau: Plateau | None = None,
    on_step: Callable[[int, float], None] = lambda step, loss: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> None:
    """Trains `network` in place, going on from `checkpoint` if it exists. With a `plateau`, `steps` is a limit."""
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    network.to(device).train()
    optimisers = list(recipe.optimisers(network))
    peak_rates = [group["lr"] * rate_scale for optimiser in optimisers for group in optimiser.param_groups]
    first = _resume(checkpoint, network, optimisers, plateau)
    groups = [group for optimiser in optimisers for group in optimiser.param_groups]  # Resuming replaces them.
    draw = recipe.batches(examples)
    worth_compiling = recipe.compiles and steps >= _STEPS_THAT_REPAY_COMPILING and shutil.which("g++")
    running = cast(nn.Module, torch.compile(network)) if worth_compiling else network
    in_bfloat16 = recipe.uses_bfloat16 and _gains_by_bfloat16(device)
    saved_at = time.monotonic()
    for step in range(first, steps):
        if plateau and plateau.is_reached:
            break
        rng = np.random.default_rng([seed, step])
        torch.manual_seed(int(rng.integers(2**62)))
        for group, peak in zip(groups, peak_rates, strict=True):
            group["lr"] = peak * (plateau.rate(step) if plateau else _schedule((step + 0.5) / steps))
        batch = {name: tensor.to(device) for name, tensor in draw(rng).items()}
        with torch.autocast(device.type, torch.bfloat16, enabled=in_bfloat16):
            loss = recipe.loss(running, batch)
        network.zero_grad()
        loss.backward()
        if torch.isfinite(nn.utils.clip_grad_norm_(network.parameters(), 1.0)):
            for optimiser in optimisers:
                optimiser.step()
        if plateau:
            plateau.after_step(step + 1, network)
        on_step(step + 1, loss.item())
        stopping = should_stop()
        is_last = step + 1 == steps or (plateau and plateau.is_reached)
        if stopping or is_last or time.monotonic() - saved_at > _SECONDS_BETWEEN_CHECKPOINTS:
            _save(checkpoint, step + 1, network, optimisers, plateau)
            saved_at = time.monotonic()
        if stopping:
            raise KeyboardInterrupt
    network.cpu().eval()
    if plateau:
        network.load_state_dict(plateau.best_weights)


def _schedule(done: float) -> float:
    return min(done / 0.02, 1.0, (1 - done) / 0.7)


def _gains_by_bfloat16(device: torch.device) -> bool:
    """It is slower than float32 where it is emulated, and on Intel's processors without AMX."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported()
    cpu = torch.cpu.get_capabilities() if hasattr(torch.cpu, "get_capabilities") else {}
    return bool(cpu.get("amx_bf16") or (cpu.get("avx512_bf16") and "AMD" in cpu["cpu_name"]))


def _save(path: Path, step: int, network: nn.Module, optimisers: list[Optimizer], plateau: Plateau | None) -> None:
    states = {"optimisers": [each.state_dict() for each in optimisers], "plateau": plateau and plateau.state_dict()}
    with replacing(path) as partial:
        torch.save({"step": step, "network": network.state_dict(), **states}, partial)


def _resume(path: Path, network: nn.Module, optimisers: list[Optimizer], plateau: Plateau | None) -> int:
    if not path.exists():
        return 0
    saved = torch.load(path, map_location="cpu", weights_only=True)
    network.load_state_dict(saved["network"])
    for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
        optimiser.load_state_dict(state)
    if plateau:
        plateau.load_state_dict(saved["plateau"])
    return int(saved["step"])
