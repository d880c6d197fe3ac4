"""Finds out whether the IMU or the tracker is misread: the explanation that keeps fitting where the input does not.

The extrinsics, the clock, the biases and the scale are left free. Among explanations that fit alike it prefers few
faults, a map with z up, the given extrinsics, and a fault of the IMU, whose repair leaves `map` alone.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from imu_velocity_ros.axes import matrix_from_axes
from imu_velocity_ros.postponed import Stepwise
from imu_velocity_ros.rotations import angle_of
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.visual.alignment.clock import offset_by_turn_speed
from imu_velocity_ros.visual.alignment.explanations import Explanation, Scorer
from imu_velocity_ros.visual.alignment.window import Window

# A gain is the input's cost as it is, less an explanation's. Good input gives up to 0.7 for a few seconds.
_GOOD_COST, _USUAL_GAIN, _SAME_GAIN, _RISE, _GAIN_PER_FAULT = 0.5, 0.15, 0.3, 0.5, 0.12
_WORTH_WATCHING, _SUSPECT, _CONVINCING, _MOST_EVIDENCE = 0.3, 2.5, 6.0, 30.0  # gain² s
_OVERFITTED, _FIRST_WAIT, _WAIT_SHARE = 1.5, 1.0, 0.25  # s, s, of the window
_SEARCHES_TO_REPORT = 3
_FORGETTING_TIME = 20.0  # s, of a suspicion that the motion does not bear out
_FIRST_LOOK_INTERVAL, _LONGEST_LOOK_INTERVAL, _LOOK_GROWTH = 0.5, 15.0, 1.5  # s, s, 1


class Search:
    """One look at one window."""

    def __init__(self, config: Config, imu_from_body: Array, is_planar: bool) -> None:
        self._make_scorer = partial(Scorer, config=config, imu_from_body=imu_from_body, is_planar=is_planar)
        self._scorer: Scorer | None = None
        self.as_it_is: Explanation | None = None
        self.others: list[Explanation] = []
        self.seconds = 0.0

    def run(self, window: Window, offset: float, is_due: Callable[[float], bool]) -> Stepwise[None]:
        """Scores the input as it is. The other explanations are scored only if that cost `is_due`."""
        scorer = yield from self._score_as_it_is(window, offset)
        if not (scorer and self.as_it_is and is_due(self.as_it_is.cost)):
            return
        yield
        other = offset_by_turn_speed(window, offset)
        yield
        self._scorer = scorer = (other != offset and (yield from self._score_as_it_is(window, other))) or scorer
        for family in scorer.of_the_gyro, scorer.of_the_accelerometer, scorer.of_the_position, scorer.of_the_pose:
            self.others += yield from family(self.as_it_is.cost - _USUAL_GAIN)
            yield

    @property
    def is_whole(self) -> bool:
        return self._scorer is not None

    def _score_as_it_is(self, window: Window, offset: float) -> Stepwise[Scorer | None]:
        motion = window.unlevelled(offset, window.position[None], window.orientation[None])
        if motion is None:
            return None
        scorer, self.seconds = self._make_scorer(window, offset, motion), window.seconds
        found = yield from scorer.as_it_is()
        self.as_it_is = found if self.as_it_is is None or found.cost < self.as_it_is.cost else self.as_it_is
        return scorer


@dataclass
class _Record:
    latest: Explanation
    evidence: float = 0.0
    mean_gain: float = 0.0


class Diagnosis:
    """Sums each explanation's evidence, as CUSUM does:  E ← max(0, E + (gain |gain| − usual²) Δt).

    A search costs twenty times as much as scoring the input as it is. Unless something is in doubt, it is made ever
    more rarely, or when the fit gets worse than it ever was.
    """

    def __init__(self) -> None:
        self._records: dict[Hashable, _Record] = {}
        self._last_t = self._next_t = self._next_look = -math.inf
        self._look_interval = _FIRST_LOOK_INTERVAL
        self._wait, self._worst_cost, self._seconds, self._wins = _FIRST_WAIT, 0.0, 0.0, 0
        self.winners: list[Explanation] = []
        """Those that clearly beat the input as it is, and that the motion cannot tell apart. The likeliest is first."""

    @property
    def is_in_doubt(self) -> bool:
        return self._has_evidence(_SUSPECT)

    @property
    def has_suspects(self) -> bool:
        return self._has_evidence(_WORTH_WATCHING)

    @property
    def is_misread(self) -> bool:
        """One window can be spoilt by a gap or a stray pose, so the winner must have won again."""
        return self._wins > 1

    @property
    def is_settled(self) -> bool:
        """There is a winner, and it has stayed the same."""
        return self._wins >= _SEARCHES_TO_REPORT

    def is_worth_a_look(self, now: float) -> bool:
        """At the input as it is."""
        return now >= min(self._next_look, self._next_t if self.has_suspects else math.inf)

    def is_due(self, now: float, cost: float) -> bool:
        return cost > _GOOD_COST and (now >= self._next_t or cost > self._worst_cost + _RISE)

    def add(self, now: float, search: Search, given: Array | None) -> None:
        """`given` is the user's rotation of the body on the IMU."""
        if search.as_it_is:
            self._look_interval = min(self._look_interval * _LOOK_GROWTH, _LONGEST_LOOK_INTERVAL)
            self._next_look = now + self._look_interval
        is_cleared = search.as_it_is and search.as_it_is.cost <= _GOOD_COST and self._records and not self.is_settled
        if search.as_it_is is None or not (search.is_whole or is_cleared):
            return
        seconds, self._last_t = max(min(now - self._last_t, search.seconds - _OVERFITTED), 0.0), now
        self._weigh(search.as_it_is, search.others, seconds)
        before, self.winners = self.winners, self._ranked(partial(_rarity, given=given))
        if before and self.winners and before[0].kind == self.winners[0].kind:
            has_won = self.winners[0].gain_over(search.as_it_is) > _USUAL_GAIN
            self._wins += has_won and any(each is self.winners[0] for each in search.others)
        else:
            self._wins = int(bool(self.winners))
        if self.is_settled or not self.has_suspects:
            self._wait *= 2
        else:
            self._wait = _WAIT_SHARE * search.seconds / (1 + bool(self.winners))
        self._next_t, self._worst_cost = now + self._wait, max(self._worst_cost, search.as_it_is.cost)

    def _has_evidence(self, least: float) -> bool:
        return any(record.evidence > least for record in self._records.values())

    def _weigh(self, as_it_is: Explanation, others: list[Explanation], seconds: float) -> None:
        gains = {each.kind: max(each.gain_over(as_it_is), -_USUAL_GAIN) for each in others if each.changes}
        self._seconds = self._seconds + seconds if self._records else seconds
        for each in others:
            if each.kind in gains:
                self._records.setdefault(each.kind, _Record(each)).latest = each
        for kind, record in self._records.items():
            gain = gains.get(kind, -_USUAL_GAIN)
            evidence = record.evidence + (gain * abs(gain) - _USUAL_GAIN**2) * seconds
            if gain < 0 and not self.is_settled:
                evidence *= math.exp(-seconds / _FORGETTING_TIME)
            record.evidence = min(evidence, _MOST_EVIDENCE)
            record.mean_gain += (gain - record.mean_gain) * seconds / (self._seconds + 1e-9)
        self._records = {kind: record for kind, record in self._records.items() if record.evidence > 0}

    def _ranked(self, rarity: Callable[[Explanation], float]) -> list[Explanation]:
        records = self._records.values()
        if not self._has_evidence(_CONVINCING):
            return []
        best = max(record.mean_gain for record in records)
        tied = [record for record in records if record.mean_gain > best - _SAME_GAIN]
        tied.sort(key=lambda record: _GAIN_PER_FAULT * rarity(record.latest) - record.mean_gain)
        return [record.latest for record in tied]


def _rarity(explanation: Explanation, given: Array | None) -> float:
    """In faults. A body that is turned on the IMU, and a map whose up is not z, each count as about one.

    A fault of the poses counts for more: repairing it moves `map`, which would harm a user whose tracker was right.
    """
    rarity, usual = float(len(explanation.changes)), np.eye(3) if given is None else given
    rarity += 0.5 * any(key.startswith("visual") for key in explanation.changes)
    for key in {"gyro_axes", "accel_axes", "visual_position_axes"} & set(explanation.changes):
        matrix = matrix_from_axes(str(explanation.changes[key]))
        is_sign = (matrix == -np.eye(3)).all()
        rarity += 0.4 * (1 if is_sign else np.count_nonzero(matrix.diagonal() == 0) / 2 + np.count_nonzero(matrix < 0))
    turn, tilt = angle_of(explanation.imu_from_body @ usual.T), math.acos(np.clip(explanation.up_in_map[2], -1, 1))
    return rarity + (1.5 if given is None else 4) * min(turn, 1.0) + 1.2 * min(tilt, 1.0)
