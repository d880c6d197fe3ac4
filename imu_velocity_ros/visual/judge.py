"""Whether the visual tracker is believed: a state machine with no data of its own. docs/tracking.md draws it."""

from enum import Enum, auto

STATES = ("waiting", "aligning", "tracking", "suspect", "rejected", "lost")
WAITING, ALIGNING, TRACKING, SUSPECT, REJECTED, LOST = range(6)
"""Numbers, for compiled code. `map` follows the poses from `aligning` to `suspect`."""


class Event(Enum):
    POSE = auto()
    PULL = auto()
    """The last poses have pulled at the filter."""
    SILENCE = auto()


class Evidence(Enum):
    """What explains the pose in hand, or the last poses, best."""

    UNALIGNED = auto()
    """They cannot be compared with the IMU yet."""
    NOISE = auto()
    STRAY = auto()
    """A pose that nothing confirms, or one from another source."""
    STEP = auto()
    RAMP = auto()
    """They move or turn in a way that the IMU did not feel."""
    RUNAWAY = auto()
    """A ramp for which the evidence is overwhelming."""


class Verdict(Enum):
    WAIT = auto()
    FUSE = auto()
    FOLLOW = auto()
    """`map` goes with the pose, and nothing is learned from it."""
    DROP = auto()
    UNDO = auto()
    """The poses since the ramp's onset."""
    SWITCH = auto()
    """To the map that the pose lies in, which may be the one that it left. Then it is fused."""


def step(state: int, event: Event, evidence: Evidence) -> tuple[int, Verdict]:
    is_ramp = evidence in (Evidence.RAMP, Evidence.RUNAWAY)
    if event is Event.SILENCE:
        return LOST, Verdict.UNDO if is_ramp else Verdict.WAIT
    if event is Event.PULL:
        return (SUSPECT, Verdict.UNDO) if is_ramp else (state, Verdict.WAIT)
    if evidence is Evidence.STRAY:
        return state, Verdict.DROP
    if evidence is Evidence.UNALIGNED:
        return ALIGNING, Verdict.FOLLOW
    if is_ramp:
        is_rejected = state == REJECTED or evidence is Evidence.RUNAWAY
        return (REJECTED, Verdict.DROP) if is_rejected else (SUSPECT, Verdict.FOLLOW)
    return TRACKING, Verdict.FUSE if state == TRACKING and evidence is Evidence.NOISE else Verdict.SWITCH
