"""What a simulated person does, and for how long."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Gait:
    step_m: tuple[float, float] = (0.0, 0.0)
    """The range of a step's advance, for a person of average height."""
    cadence_hz: tuple[float, float] = (1.6, 1.6)
    """At either end of that range."""
    direction_deg: float = 0.0
    """Of travel, to the left of where the body faces."""
    climb: int = 0


GAITS = {
    "forward": Gait((0.42, 0.82), (1.45, 2.0)),
    "backward": Gait((0.28, 0.62), (1.4, 1.85), 180),
    "left": Gait((0.15, 0.36), (1.5, 2.1), 90),
    "right": Gait((0.15, 0.36), (1.5, 2.1), -90),
    "upstairs": Gait((0.26, 0.32), (1.35, 1.9), climb=1),
    "downstairs": Gait((0.26, 0.32), (1.5, 2.15), climb=-1),
    "shuffle": Gait((0.12, 0.36), (1.25, 1.6)),
    "turn": Gait((0.01, 0.03), (1.4, 1.7)),
    "stand": Gait(),
    "still": Gait(),
}
"""`turn` steps round on the spot, `stand` sways and looks about, and in `still` nothing moves at all."""

EVERYDAY = {
    "forward": 8,
    "backward": 1,
    "left": 0.5,
    "right": 0.5,
    "upstairs": 0.5,
    "downstairs": 0.5,
    "shuffle": 1,
    "turn": 1,
    "stand": 2,
    "still": 0.3,
}


@dataclass(frozen=True)
class Segment:
    gait: str
    seconds: float
    speed: float | None = None
    """Horizontal, in m/s. None draws one that suits the gait."""
    turn_deg: float = 0.0
    """How far the body turns to the left during the segment."""

    def __post_init__(self) -> None:
        if self.gait not in GAITS:
            raise ValueError(f"There is no gait {self.gait!r}. Choose from: {', '.join(GAITS)}.")


def random_schedule(rng: np.random.Generator, seconds: float, shares: Mapping[str, float] = EVERYDAY) -> list[Segment]:
    names, weights = list(shares), np.array(list(shares.values()))
    schedule: list[Segment] = []
    while seconds > 0:
        gait = names[rng.choice(len(names), p=weights / weights.sum())]
        length = rng.uniform(4, 12)
        turn_deg = rng.normal(0, 10 * length) if rng.random() < 0.4 else 0.0
        if gait == "turn":
            length = rng.uniform(1.5, 3)
            turn_deg = rng.choice([-1, 1]) * rng.uniform(30, 75) * length
        elif gait in ("stand", "still"):
            turn_deg = 0.0
        schedule.append(Segment(gait, length, turn_deg=turn_deg))
        seconds -= length
    return schedule
