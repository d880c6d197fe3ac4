"""The judge's table, and its drawing in the docs."""

import itertools
import re

from support import ROOT

from imu_velocity_ros.visual import judge
from imu_velocity_ros.visual.judge import REJECTED, STATES, SUSPECT, TRACKING, Event, Evidence, Verdict, step

RAMPS = Evidence.RAMP, Evidence.RUNAWAY


def possible_steps():
    """Only fused poses are tested for a ramp or pull, and a silence is told once, of poses that were followed."""
    for state, event, evidence in itertools.product(range(len(STATES)), Event, Evidence):
        if event is Event.POSE:
            is_possible = evidence not in RAMPS or state in (SUSPECT, REJECTED)
        elif state == TRACKING:
            is_possible = evidence in (Evidence.NOISE, Evidence.RAMP)
        else:
            is_possible = event is Event.SILENCE and evidence is Evidence.NOISE and state in (judge.ALIGNING, SUSPECT)
        if is_possible:
            yield state, evidence, *step(state, event, evidence)


def test_nothing_is_learned_from_a_ramp_or_a_stray_pose():
    learned_from = {
        evidence for _, evidence, _, verdict in possible_steps() if verdict in (Verdict.FUSE, Verdict.SWITCH)
    }
    assert learned_from == {Evidence.NOISE, Evidence.STEP}


def test_a_live_tracker_is_left_only_on_overwhelming_evidence():
    assert {(a, evidence) for a, evidence, b, _ in possible_steps() if b == REJECTED != a} == {
        (SUSPECT, Evidence.RUNAWAY)
    }


def test_each_arrow_in_the_docs_is_a_step_and_each_state_is_drawn():
    drawn = set(
        re.findall(r"^ +(\w+) --> (\w+)", (ROOT / "docs/tracking.md").read_text(encoding="utf-8"), re.MULTILINE)
    )
    assert drawn <= {(STATES[a], STATES[b]) for a, _, b, _ in possible_steps()}
    assert set(itertools.chain(*drawn)) == set(STATES)
