"""A model's card: the YAML file beside it that says what it is, where it came from and how good it is."""

import contextlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import yaml

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.recordings import OWN_GROUP
from imu_velocity_ros.samples import LEVELLED_RATE_HZ
from imu_velocity_ros.settings.yaml_file import read_yaml
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.plateau import Plateau

# By the start of a recording's name. This goes into the card, and has no bearing on training.
_PUBLIC = {
    "bitcraze": ("Bitcraze's positioning data set, github.com/bitcraze/positioning_dataset", "not checked"),
    "broad": ("BROAD, by Laidig et al.", "CC BY 4.0"),
    "euroc": ("EuRoC MAV, by Burri et al.", "not checked"),
    "eyenavgs": ("EyeNavGS (NTHU); the IMU is simulated on its headset poses", "Apache-2.0"),
    "kipd": ("KIPD, github.com/OmerTariq-KAIST/TRIP", "none stated"),
    "kitti": ("KITTI, by Geiger et al.", "non-commercial"),
    "morpi": ("MoRPINet, github.com/ansfl/MoRPINet", "none stated"),
    "nanobench": ("NanoBench, github.com/syediu/nanobench-iros2026", "BSD-3-Clause"),
    "oxiod": ("Oxford Inertial Odometry Dataset, by Chen et al.", "none stated in the copy that was checked"),
    "phantom": ("github.com/ansfl/Quadrotor-Dead-Reckoning-with-Multiple-Inertial-Sensors", "CC BY 4.0"),
    "pyshoe": ("PyShoe, by Wagstaff et al.", "not checked"),
    "ridi": ("RIDI, by Yan, Shan and Furukawa", "not checked"),
    "rocip": ("ROCIP, by Hou and Bergmann", "none stated"),
    "tumvi": ("TUM VI, by Schubert et al.", "CC BY 4.0"),
    "tyrex": ("Smartphone attitude benchmarks, by Michel, Genevès, Fourati and Layaïda (Inria)", "CeCILL"),
    "wid": ("Wheel-mounted inertial data sets, github.com/ansfl/WID", "none stated"),
}
_SIMULATED = ("Simulated by imu_velocity_ros", "those of imu_velocity_ros")
_OWN = ("Recordings of whoever trained this model", "theirs")


def source_and_terms(example: Example) -> tuple[str, str]:
    if example.group.startswith("simulated"):
        return _SIMULATED
    if example.group == OWN_GROUP:
        return _OWN
    return next((credit for start, credit in _PUBLIC.items() if example.name.startswith(start)), _OWN)


Card = dict[str, Any]


def card_path(model: Path) -> Path:
    return model.with_suffix(".yaml")


def read_card(model: Path) -> Card:
    """Empty unless the file beside the model is a card."""
    with contextlib.suppress(ImuVelocityError):
        content = read_yaml(card_path(model))
        if content.keys() >= {"format_version", "method", "seed"}:
            return content
    return {}


def write_card(card: Card, path: Path) -> None:
    path.write_text(yaml.safe_dump(card, sort_keys=False, allow_unicode=True, width=120), encoding="utf-8")


def minutes(examples: list[Example]) -> float:
    """With a label."""
    return round(sum(int(example.is_labelled.sum()) for example in examples) / LEVELLED_RATE_HZ / 60, 1)


def describe_data(examples: list[Example]) -> list[Card]:
    by_source = defaultdict(list)
    for example in examples:
        by_source[source_and_terms(example)].append(example)
    return [
        {"source": source, "terms": terms, "recordings": len(members), "minutes": minutes(members)}
        for (source, terms), members in by_source.items()
    ]


def describe_base(model: Path) -> Card:
    """The terms of the data that it was trained on carry over to a model made from it."""
    card = read_card(model)
    kept = ("training_data", "command", "departures_from_command", "fine_tuned_from")
    return {"model": model.name} | {key: card[key] for key in kept if key in card}


def describe_plateau(plateau: Plateau) -> Card:
    return {
        "steps": plateau.steps_per_check * len(plateau.errors),
        "ended": "when the validation error stopped falling" if plateau.is_reached else "at the limit of steps",
        "validation_error_at_each_check": ", ".join(f"{error:.4g}" for error in plateau.errors),
    }


def rounded(figures: dict[str, float]) -> dict[str, float]:
    return {name: float(f"{value:.4g}") for name, value in figures.items()}
