"""What happened at each real loss: how it began and ended, what the judge did, and the error with us and without."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from imu_velocity_ros.evaluation.core.rigid import displacement
from imu_velocity_ros.evaluation.core.tracking import JUMP, SHORTEST_LOSS, Loss
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.report.cut import path_of
from imu_velocity_ros.evaluation.report.experiment import Experiment
from imu_velocity_ros.notices import Decision
from imu_velocity_ros.visual.maps import Return

DOUBTED = "moving against the IMU"
_BEFORE, _AFTER, _STEP = 1.0, 2.0, 0.1  # s
_LATE, _EARLY = 0.5, 0.2  # s by which a decision may follow a loss's end, or come before its start
_RELOCALISED = (Return.SAME.value, Return.CORRECTED.value)


def loss_entries(experiment: Experiment) -> list[dict[str, Any]]:
    """As the JSON report lists them."""
    if (tracking := experiment.tracking) is None or (given := experiment.recorded.tracker_path()) is None:
        return []
    states, first_t = next(iter(experiment.uncut.values())).states, experiment.recorded.t[0]
    paths = {"map": path_of(states), "odom": path_of(states, "odom"), "tracker": given.delayed(tracking.clock_offset)}
    entries, told_until = [], -np.inf
    for loss, onset in _with_doubts(tracking.losses, experiment.decisions, states.t[-1]):
        span = max(onset - _EARLY, told_until), loss.end + _LATE
        decisions = [each for each in experiment.decisions if span[0] < each.t <= span[1]]
        returned = next((each for each in decisions if each.returned and each.t > loss.end - _LATE), None)
        told_until = returned.t if returned else loss.end
        decisions = [each for each in decisions if each.t <= told_until]
        how = returned.returned if returned else "with a correction" if loss.cause == JUMP else Return.SAME.value
        has_returned = loss.end < states.t[-1]
        if experiment.truth:
            errors = _against_truth(experiment, paths, onset, loss.end)
        else:
            errors = _against_return(loss, paths["tracker"]) if returned and how in _RELOCALISED else {}
        entries.append(
            asdict(loss)
            | {"start": loss.start - first_t, "end": loss.end - first_t, "onset": onset - first_t}
            | {"returned": how if has_returned else None, "judge": _deeds(loss, decisions)}
            | {"error_during": None, "error_after": None}
            | errors
        )
    return entries


def _with_doubts(losses: list[Loss], decisions: list[Decision], last_t: float) -> list[tuple[Loss, float]]:
    """Each loss with the time from which its poses were wrong. A doubt that led to no loss counts as one,
    and the jumps within one do not."""
    doubts = [
        (each.undone_since, next((later.t for later in decisions[i:] if later.state != "suspect"), last_t))
        for i, each in enumerate(decisions)
        if each.undone_since is not None
    ]

    def meets(loss: Loss, since: float, until: float) -> bool:
        return loss.cause != JUMP and since < loss.end and until > loss.start - _EARLY

    found = [(loss, min([loss.start, *(each[0] for each in doubts if meets(loss, *each))])) for loss in losses]
    for since, until in doubts:
        if until - since > SHORTEST_LOSS and not any(meets(loss, since, until) for loss in losses):
            found.append((Loss(since, until, DOUBTED, 0.0 if until < last_t else None), since))
    spans = [(onset, loss.end) for loss, onset in found if loss.cause != JUMP]
    own = [pair for pair in found if pair[0].cause != JUMP or not any(a <= pair[1] < b for a, b in spans)]
    return sorted(own, key=lambda pair: pair[0].end)


def _deeds(loss: Loss, decisions: list[Decision]) -> list[str]:
    undone = sum(each.t - each.undone_since for each in decisions if each.undone_since is not None)
    states = {each.state for each in decisions}
    is_back = any(each.returned == Return.EARLIER.value for each in decisions)
    deeds = {
        f"undid {undone:.1f} s of poses": undone > 0,
        "kept poses out of odom": "suspect" in states,
        "rejected poses": "rejected" in states,
        "bridged": loss.cause not in (JUMP, DOUBTED),
        "joined the maps": loss.changes_map and not is_back,
        "followed it back": loss.changes_map and is_back,
        "followed the jump in map": loss.cause == JUMP and not loss.changes_map,
    }
    return [deed for deed, is_done in deeds.items() if is_done]


def _against_truth(experiment: Experiment, paths: dict[str, Trajectory], onset: float, end: float) -> dict[str, Any]:
    """Of the displacement since a second before the onset: the largest during the loss, and that 2 s after it."""
    assert experiment.truth is not None
    truth, start = experiment.truth.trajectory, onset - _BEFORE
    if not experiment.truth.has_orientation:
        truth = replace(truth, orientation=paths["map"].orientation_at(truth.t))
    errors = {}
    for key, t in (("error_during", np.arange(onset, end, _STEP)), ("error_after", np.array([end + _AFTER]))):
        t = t[truth.covers(t) & paths["map"].covers(t)]
        if len(t) and truth.covers(np.array(start)) and start > paths["tracker"].t[0]:
            at = np.r_[start, t]
            true = displacement(Trajectory(at, truth.position_at(at), truth.orientation_at(at)), start, t)
            apart = {name: displacement(path, start, t) - true for name, path in paths.items()}
            errors[key] = {name: np.linalg.norm(each, axis=1).max() for name, each in apart.items()}
    return errors


def _against_return(loss: Loss, tracker: Trajectory) -> dict[str, Any]:
    """A tracker that finds its map again says where the loss has ended, and so how far off the pose before was."""
    if loss.cause in (JUMP, DOUBTED):
        return {}
    back = int(np.searchsorted(tracker.t, loss.end))
    held = tracker.position[max(int(np.searchsorted(tracker.t, loss.end - SHORTEST_LOSS)) - 1, 0)]
    return {"error_during": {"map": loss.correction, "tracker": np.linalg.norm(tracker.position[back] - held)}}
