"""Puts each pose that is not ordinary, and each silence, before the judge, and carries out the verdict."""

import math
from collections import deque

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.fusion.pose_update import POSE_OFFSET, POSE_SIZE
from imu_velocity_ros.fusion.status import tracker_status
from imu_velocity_ros.jit.structs import rows_of
from imu_velocity_ros.notices import Decision, Notices
from imu_velocity_ros.postponed import Piece
from imu_velocity_ros.rotations import angle_of
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.settings import Config, Repairs
from imu_velocity_ros.visual import judge
from imu_velocity_ros.visual.alignment.aligner import Aligner
from imu_velocity_ros.visual.evidence import RampTest
from imu_velocity_ros.visual.judge import ALIGNING, LOST, REJECTED, SUSPECT, TRACKING, WAITING, Event, Evidence, Verdict
from imu_velocity_ros.visual.maps import Jump, Maps, body_in, matrix_of
from imu_velocity_ros.visual.ordinary import STEP_GATE, VisualState, add_to_trail, is_test_due
from imu_velocity_ros.visual.presence import hear
from imu_velocity_ros.visual.rival import Rival
from imu_velocity_ros.visual.switching import Switcher

_DISAGREEMENT_WINDOW = 4.0  # s, half of which is worth a word
_SHORTEST_GAP, _AT_THE_ORIGIN = 2.5, 0.05  # pose intervals; of the last pose's distance
_FASTEST_TWIST, _TWIST_VARIANCES = 1e3, (0.05**2, 1e3)  # m/s; (m/s)², least and most
_RUNAWAY = (
    "The tracker moves in a way that the IMU contradicts, so it is left out until the two agree again. "
    "If the tracker was right, set `detect_runaway` to false."
)
_TWO_SOURCES = (
    "Poses from two frames come in turns, as when two nodes publish on the tracker's topic. One is kept to, and the "
    "other is left out. Find the publishers with `ros2 topic info --verbose`, and give each a topic of its own."
)
_DISAGREEMENT = (
    "The tracker and the IMU disagree about the motion. `map` keeps following the tracker, but nothing is learned "
    "while that lasts, and a dropout then is bridged less well."
)


class VisualInput:
    def __init__(
        self, filter_: Filter, history: History, config: Config, notices: Notices, postponed: deque[Piece]
    ) -> None:
        self._filter, self._history = filter_, history
        self._config, self._notices, self.shared = config, notices, VisualState()
        self.aligner = Aligner(filter_, history, config, notices, postponed, self.shared)
        self.maps = Maps(filter_, config.join_maps)
        self._switcher = Switcher(filter_, history, self.maps, self.aligner, notices)
        self._fault: str | None = None
        self._disagreements: deque[float] = deque()
        self.restart()

    def restart(self) -> None:
        shared = self.shared
        for each in (shared.presence, shared.screen, shared.trail):
            each.reset()
        shared.last_stamp, shared.state = -math.inf, WAITING
        self.aligner.restart()
        self._ramp = RampTest(self._filter, self._history, shared.trail)
        self._rival = Rival(self._filter, shared.presence)
        self.reconfigure(self._config)

    def reread(self, repairs: Repairs) -> None:
        """The poses so far, and the maps that they seemed to lie in, were misread."""
        shared = self.shared
        for each in (shared.screen, shared.planarity):
            each.reset()
        shared.trail.first, self._rival = shared.trail.end, Rival(self._filter, shared.presence)
        self.aligner.reread(repairs)
        self.maps.forget()
        self.reconfigure(self._config)

    @property
    def wanted_repairs(self) -> Repairs | None:
        """Not in a dropout, which there would be no pose to start from."""
        return self.aligner.checks.misreading.wanted if self._state == ALIGNING else None

    def reconfigure(self, config: Config) -> None:
        shared, self._config = self.shared, config
        shared.metres_per_unit = config.visual_scale
        shared.screen.configure(config)
        self._report_plane()
        self.aligner.expect_ordinary_poses(False)

    @property
    def carries_the_filter(self) -> bool:
        return self._state in (ALIGNING, TRACKING)

    def take(self, pose: Pose, now: float) -> None:
        """The pose in hand, which is not ordinary. The filter stands at its time."""
        shared = self.shared
        fault = shared.screen.reported(shared.fault, self._notices)
        if fault is None:
            if shared.is_new_plane:
                self._report_plane()
            elif shared.planarity.is_planar and self._config.two_d_mode == "auto":
                self._notices.inform("two_d_mode", "The tracker is planar, so the output is too. See `two_d_mode`.")
            fault = self._use(pose, now)
        self.conclude(fault, now)

    def conclude(self, fault: str | None, now: float) -> None:
        """`fault` is why the pose in hand was not used, if so."""
        f, shared, self._fault = self._filter, self.shared, fault
        if fault:
            self._notices.count(f"poses dropped: {fault}")
        else:
            hear(shared.presence, now)
            f.output.note_pose(now, shared.stated_variances)
            if shared.state == TRACKING and is_test_due(shared, f.time, f.unusual_pull, f.tracked_seconds):
                self._review(Event.PULL)
            if self._disagrees:
                self._note_disagreement()
        needs_python = self.aligner.is_position_only or self._config.use_visual_twist or shared.is_new_plane
        needs_python = needs_python or self._rival.takes_turns(now)
        self.aligner.expect_ordinary_poses(self._health == "healthy" and not needs_python)

    def take_silence(self) -> None:
        self._review(Event.SILENCE)
        self.maps.show()
        self.aligner.expect_ordinary_poses(False)

    def status(self, now: float) -> dict[str, float | str]:
        status: dict[str, float | str] = {"tracker": self._health, "tracker_state": judge.STATES[self._state]}
        if self._health == "not heard":
            return status
        f = self._filter
        return status | {
            "dropout_s": self.shared.presence.silence_at(now),
            "tracker_last_return": self._switcher.last_return,
            "tracker_map": self.maps.present.number,
            "tracker_sources": 2 if self._rival.is_a_source and self._rival.takes_turns(now) else 1,
            **tracker_status(f),
            "clock_offset_s": self._config.clock_offset + f.clock_offset,
            "mounting_source": self.aligner.extrinsics_source,
            "mounting_turn_deg": math.degrees(angle_of(f.imu_from_body)),
            "imu_from_body": " ".join(f"{value:.3f}" for value in f.extrinsics),
            "map_tilt_deg": math.degrees(math.acos(np.clip(f.map_from_world[2, 2], -1, 1))),
        }

    @property
    def _state(self) -> int:
        return int(self.shared.state)

    @property
    def _disagrees(self) -> bool:
        return self._state == SUSPECT or (self._state == TRACKING and self._filter.disagrees_with_poses)

    @property
    def _health(self) -> str:
        if self._fault or self._state in (WAITING, LOST):
            return self._fault or ("silent" if self._state == LOST else "not heard")
        if self.aligner.checks.problem or not self.aligner.is_anchored:
            return self.aligner.checks.problem or "being aligned"
        return "disagrees with the IMU" if self._disagrees else "healthy"

    def _judge(self, event: Event, evidence: Evidence) -> Verdict:
        before = self._state
        self.shared.state, verdict = judge.step(before, event, evidence)
        if self._state != before:
            self._note_decision(undone_since=self._ramp.onset if verdict is Verdict.UNDO else None)
        return verdict

    def _note_decision(self, undone_since: float | None = None, returned: str = "") -> None:
        self._notices.decisions.append(Decision(self._filter.time, judge.STATES[self._state], undone_since, returned))

    def _review(self, event: Event) -> None:
        """Of the poses that have been fused."""
        evidence = Evidence.NOISE
        if self._state == TRACKING and self._config.detect_runaway:
            evidence = self._ramp.of_fused_poses(event is Event.SILENCE, self.aligner.checks.has_matched_turns)
        if self._judge(event, evidence) is Verdict.UNDO:
            self._history.forget_poses(self._ramp.onset)
            self._notices.count("times that poses were undone")
            if event is Event.PULL:
                self.aligner.checks.doubt(self._filter.time)
                self.maps.show(matrix_of(self._last_pose[1:]), self._ramp.slip.velocity)

    @property
    def _last_pose(self) -> Array:
        trail = self.shared.trail
        return trail.rows[int(trail.end - 1) % len(trail.rows)]

    def _use(self, pose: Pose, now: float) -> str | None:
        f, trail, before, last = self._filter, self.shared.trail, self._state, self._last_pose.copy()
        self.aligner.complete(packed := self.shared.packed[:POSE_SIZE].copy())
        seen, fits = matrix_of(packed), self._fits(packed, now)
        has_gap = min(f.time - last[0], now - self._rival.heard_at) > _SHORTEST_GAP * self.shared.presence.interval
        if before == SUSPECT and np.linalg.norm(packed[:3]) < _AT_THE_ORIGIN * np.linalg.norm(last[1:4]):
            self.take_silence()  # It has given up, with no gap.
            before = LOST
        jump = Jump(
            seen,
            body_in(f),
            before in (TRACKING, LOST),
            rows_of(trail)[:, 1:] if has_gap and trail.end > trail.first else None,
        )
        if not fits and self._rival.is_stray(jump, now, may_wait=before == TRACKING):
            self._judge(Event.POSE, Evidence.STRAY)
            self.shared.last_stamp = last[0] + last[1 + POSE_OFFSET]
            if self._rival.is_a_source:
                self._notices.warn("visual_two_sources", _TWO_SOURCES)
            return "from a second source" if self._rival.is_a_source else "stray"
        if not self.aligner.take(pose, packed, now, is_believed=before != REJECTED):
            return None
        if f.time - last[0] > self.shared.presence.timeout:
            trail.first = trail.end
        add_to_trail(trail, f.time, packed)
        verdict = self._judge(Event.POSE, self._evidence(fits))
        if verdict is Verdict.DROP:
            if before != REJECTED:
                self.maps.show()
                self.aligner.checks.drop_poses(self._ramp.onset + f.clock_offset)
                self._notices.warn("visual_runaway", _RUNAWAY)
            return "running away"
        if verdict is Verdict.FUSE:
            self._history.do(f.take_pose, packed, is_pose=True)
            if self._config.use_visual_twist:
                self._take_twist(pose)
        elif self._state == SUSPECT:
            self.maps.show(jump.pose, self._ramp.slip.velocity)
        else:
            return self._switch(packed, last, before, *((jump, False) if fits else self._rival.take_step(now)), now)
        return None

    def _fits(self, pose: Array, now: float) -> bool:
        """Or else it is a step, or stray. Where we do not know the tracker's pose, only a second source's is."""
        if self._rival.claims(matrix_of(pose), now):
            return False
        if self._state == TRACKING and self.aligner.is_anchored:
            return self._filter.fits(pose, STEP_GATE)
        return self._state != ALIGNING or not self._rival.is_far(matrix_of(pose))

    def _evidence(self, fits: bool) -> Evidence:
        if not self.aligner.is_aligned:
            return Evidence.UNALIGNED
        if self._state not in (SUSPECT, REJECTED) or not (self.aligner.is_anchored and self._config.detect_runaway):
            return Evidence.NOISE if fits and self.aligner.is_anchored else Evidence.STEP
        evidence = self._ramp.of_doubted_poses(self.aligner.checks.has_matched_turns)
        is_explained = evidence is Evidence.RUNAWAY and self._state == SUSPECT and self.aligner.may_explain_runaway
        return Evidence.RAMP if is_explained else evidence

    def _switch(self, pose: Array, last: Array, before: int, jump: Jump, is_confirmed: bool, now: float) -> str | None:
        f, switcher, maps, slip = self._filter, self._switcher, self.maps, self._ramp.slip
        if before in (SUSPECT, REJECTED) and self.aligner.is_anchored and not slip.is_noise:
            self._history.do(f.concede, self._ramp.slipped * (before == SUSPECT), slip.velocity, slip.rate)
        is_news = before == LOST or (self.aligner.is_anchored and (before != TRACKING or self._rival.is_far(jump.pose)))
        if is_news := is_news and not maps.awaits_join:
            was_misled = before == REJECTED and slip.is_noise
            how, to = maps.identify(jump, self.shared.presence.interval, was_misled)
            switcher.leave(how, to, has_moved=self.aligner.has_moved(last[1:]))
        if not self.aligner.is_aligned and maps.awaits_join and f.is_monocular:
            return "no metric scale"
        is_step = before == TRACKING and self.aligner.is_anchored
        switcher.enter()
        if not self.aligner.is_aligned:
            switcher.follow(pose, (pose[:3] - last[1:4]) / (f.time - last[0] + 1e-9), is_return=is_news)
        elif not self.aligner.is_anchored:
            switcher.start(pose, now)
        elif is_step:
            switcher.step(pose, is_confirmed)
        else:
            switcher.come_back(pose, None if before == LOST else math.hypot(*slip.velocity) * (not slip.is_noise))
        if switcher.arrive() or not is_step:
            self._ramp.restart()
        if is_news:
            self._notices.count(f"tracker taken back {switcher.last_return}")
            self._note_decision(returned=switcher.last_return)
        return None

    def _note_disagreement(self) -> None:
        self._notices.count("poses followed, but not learned from")
        times, now = self._disagreements, self._filter.time
        times.append(now)
        while times[0] < now - _DISAGREEMENT_WINDOW:
            times.popleft()
        if len(times) * self.shared.presence.interval > _DISAGREEMENT_WINDOW / 2:
            self._notices.inform("visual_disagreement", _DISAGREEMENT)

    def _report_plane(self) -> None:
        height, mode = self.shared.planarity.height, self._config.two_d_mode
        if height is None or mode == "off":
            self._filter.report_plane(mode == "on", None)
        else:
            self._filter.report_plane(True, height * self._config.visual_scale)

    def _take_twist(self, pose: Pose) -> None:
        variances = np.zeros(3) if pose.twist_variances is None else pose.twist_variances[:3]
        if pose.velocity_in_body is None or not (np.abs(pose.velocity_in_body) < _FASTEST_TWIST).all():
            return
        if (variances < self._config.lost_variance).any():
            velocity = pose.velocity_in_body * self._config.visual_scale * self._filter.metres_per_unit
            variances = np.nan_to_num(variances, nan=_TWIST_VARIANCES[1]).clip(*_TWIST_VARIANCES).astype(float)
            self._history.do(self._filter.take_body_velocity, velocity, variances, is_pose=True)
