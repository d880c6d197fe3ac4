"""Who is compared, on which recordings, and each one's run over them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.comparison import errors
from imu_velocity_ros.evaluation.comparison.catalogue import FOOT, STAGES, Method, all_methods
from imu_velocity_ros.evaluation.comparison.figures import figures_of
from imu_velocity_ros.evaluation.core.parallel import map_in_parallel
from imu_velocity_ros.evaluation.core.scenario import make_scenario
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import run_trial
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.settings import Config

_SHORTEST_RECORDING = 10.0
_SPEED_OF_THE_SAME_PAPER = {"gyro": "pdr", "ionet": "ionet", "l-ionet": "l-ionet"}


@dataclass(frozen=True)
class Entrant:
    label: str
    method: Method
    settings: dict[str, Any]
    """What differs from the defaults."""
    stages: tuple[str, ...]
    """Those whose own figures it answers for."""

    @property
    def shows_cost(self) -> bool:
        return self.label == self.method.name != "inertial"


def all_entrants() -> list[Entrant]:
    """Each method in its own stage, among the defaults. Then the filters, with and without pseudo-updates."""
    methods = {(method.stage, method.name): method for method in all_methods()}
    default, pluto = methods["velocity", "default"], methods["position", "pluto"]
    entrants = [Entrant("default", default, {}, tuple(STAGES))]
    for (stage, name), method in methods.items():
        if stage != "position" and name not in ("default", "inertial"):
            entrants.append(_in_its_stage(method))
    alone, without = {"velocity": "inertial", "motion": "inertial"}, {"stillness_updates": False}
    as_published = {"position": "pluto", "motion": "pluto", "velocity": "inertial"}
    return [
        *entrants,
        Entrant("default, no pseudo-updates", default, without, ("position",)),
        Entrant("inertial with pseudo-updates", default, {"velocity": "inertial"}, ("position",)),
        Entrant("inertial", methods["velocity", "inertial"], alone, ("position",)),
        Entrant("pluto filter", pluto, as_published, ("position",)),
        Entrant("pluto filter, no pseudo-updates", pluto, as_published | alone, ("position",)),
    ]


def _in_its_stage(method: Method) -> Entrant:
    """The default velocity needs no heading, so a heading method steers a bare speed: its own paper's, if any."""
    name = method.name
    if method.stage != "heading":
        return Entrant(name, method, {method.stage: name}, (method.stage,))
    speed = _SPEED_OF_THE_SAME_PAPER.get(name, "l-ionet")
    return Entrant(
        f"{name} heading" if name == speed else name, method, {"heading": name, "velocity": speed}, ("heading",)
    )


def figures_by_group(
    entrant: Entrant, recordings: Sequence[Recording], jobs: int, progress: Callable[[float], None]
) -> dict[str, dict[str, float]]:
    recordings = [each for each in recordings if each.t[-1] - each.t[0] >= _SHORTEST_RECORDING]
    if entrant.method.placement == FOOT:
        recordings = [each for each in recordings if each.group == FOOT] or recordings
    pooled: dict[str, dict[str, list]] = defaultdict(lambda: defaultdict(list))
    results = map_in_parallel(partial(_samples, entrant), recordings, jobs)
    for done, (recording, samples) in enumerate(zip(recordings, results, strict=True), 1):
        for key, values in samples.items():
            pooled[recording.group][key].append(values)
        progress(done / len(recordings))
    return {group: figures_of({k: np.concatenate(v) for k, v in pooled[group].items()}) for group in sorted(pooled)}


def _samples(entrant: Entrant, recording: Recording) -> errors.Samples:
    """One run serves all figures, since the stages take nothing but a large gyro bias from the visual tracker."""
    scenario = make_scenario(recording) if recording.ref_orientation is not None else None
    samples: errors.Samples = {}
    if scenario is None and not {"velocity", "motion"} & {*entrant.stages}:
        return samples
    trial = run_trial(recording, Config(**entrant.settings), scenario.seen if scenario else None)
    truth, said, states = Trajectory.from_recording(recording), trial.estimates, trial.states
    if "velocity" in entrant.stages:
        samples |= errors.speed_errors(said.velocities, truth, states, entrant.method.gives_mean)
        samples |= errors.velocity_coverage(said.velocities, truth, states) if scenario else {}
    if "heading" in entrant.stages:
        samples |= errors.heading_errors(said.headings, truth, states) if scenario else {}
    if {"velocity", "heading"} & {*entrant.stages}:
        samples |= errors.trajectory_errors(said.velocities, truth, states) if scenario else {}
    if "motion" in entrant.stages:
        samples |= errors.stillness_errors(said.motions, truth, states)
    if scenario and scenario.dropouts:
        drift = errors.drift_errors(scenario, states)
        samples |= drift if "position" in entrant.stages else {"outage_error": drift["outage_error"]}
    return samples


def of_groups(recordings: list[Recording], groups: str) -> list[Recording]:
    """`groups` are separated by commas. None stands for all."""
    known, chosen = sorted({each.group for each in recordings}), groups.replace(",", " ").split()
    if unknown := [name for name in chosen if name not in known]:
        raise ImuVelocityError(f"`{unknown[0]}` is not a group of this split. Choose from {', '.join(known)}.")
    return [each for each in recordings if each.group in (chosen or known)]


def excerpt(recordings: Sequence[Recording], per_group: int, seconds: float) -> list[Recording]:
    """The starts of recordings that are evenly spaced in each group's list. A limit of 0 is none."""
    chosen = []
    for group in dict.fromkeys(each.group for each in recordings):
        members = [each for each in recordings if each.group == group]
        count = min(per_group or len(members), len(members))
        chosen += [members[(2 * index + 1) * len(members) // (2 * count)] for index in range(count)]
    return [_first_seconds(each, seconds) if seconds else each for each in chosen]


def _first_seconds(recording: Recording, seconds: float) -> Recording:
    end = recording.t[0] + seconds
    rows, poses = (slice(max(int(np.searchsorted(t, end)), 2)) for t in (recording.t, recording.ref_t))
    imu = {name: getattr(recording, name) for name in ("t", "accel", "gyro", "others")}
    reference = {name: getattr(recording, name) for name in ("ref_t", "ref_position", "ref_orientation")}
    parts = ((imu, rows), (reference, poses))
    return replace(recording, **{k: v[cut] for part, cut in parts for k, v in part.items() if v is not None})
