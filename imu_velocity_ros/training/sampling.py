"""Which recording to draw from next."""

from collections import Counter

import numpy as np

from imu_velocity_ros.samples import Array
from imu_velocity_ros.training.examples import Example

_EVENNESS = 0.45


def draw_probabilities(examples: list[Example]) -> Array:
    """Groups, and people within a group, are drawn more evenly than their hours, lest the commonest drown the rest."""
    rows = [int(example.is_labelled.sum()) + 1 for example in examples]
    of_group: Counter[str] = Counter()
    of_person: Counter[tuple[str, str]] = Counter()
    for example, count in zip(examples, rows, strict=True):
        of_group[example.group] += count
        of_person[example.group, example.person] += count
    groups = np.array([example.group for example in examples])
    weights = np.array(rows) * [of_person[e.group, e.person] ** (_EVENNESS - 1) for e in examples]
    for group, count in of_group.items():
        weights[groups == group] *= count**_EVENNESS / weights[groups == group].sum()
    return weights / weights.sum()
