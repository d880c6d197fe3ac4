"""A model's card: the YAML file beside it that says what it is, where it came from and how good it is."""

import contextlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import yaml

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.samples import LEVELLED_RATE_HZ
from imu_velocity_ros.settings.yaml_file import read_yaml
from imu_velocity_ros.training.credits import source_and_terms
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.plateau import Plateau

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
