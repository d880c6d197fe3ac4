"""Recordings made ready for training: levelled by the product's own front end, and labelled with a velocity."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.front_end import FrontEnd
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.rotations import (
    matrix_from_quaternion,
)
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, Array, ImuBlock, LevelledImu
from imu_velocity_ros.settings import Config

Floats = NDArray[np.float32]

_HALF_DIFFERENCE = 0.04
_FASTEST_CREDIBLE_SPEED = 15.0
_LEAST_COHERENCE = 0.7


@dataclass
class Example:
    """One recording as 100 Hz rows, in whole steps of ten."""

    name: str
    group: str
    person: str
    accel_in_imu: Floats
    gyro_in_imu: Floats
    accel_in_level: Floats
    gyro_in_level: Floats
    level_from_imu: Floats
    velocity_in_level: Floats
    is_labelled: NDArray[np.bool_]
    yaw_is_known: bool
    """If not, the label is right only up to a slowly changing turn about z."""
    others: Floats | None = None
    """N×K×6: accel and gyro of K further IMUs, each in its own axes."""

    def __len__(self) -> int:
        return len(self.is_labelled)


def make_example(recording: Recording) -> Example:
    block = ImuBlock(recording.t, recording.accel, recording.gyro, others=recording.others)
    clean = FrontEnd(Config(), Notices()).update(block)
    parts = [(part.levelled, part.stamp_offset) for part in clean if part.levelled is not None]
    if not parts:
        raise ImuVelocityError(f"{recording.name} holds under 0.2 s of usable IMU data. Leave it out.")
    t = np.concatenate([rows.t + offset for rows, offset in parts])
    names = ("accel_in_imu", "gyro_in_imu", "accel_in_level", "gyro_in_level", "level_from_imu")
    imu = {name: np.concatenate([getattr(rows, name) for rows, _ in parts]) for name in names}

    early, late = t - _HALF_DIFFERENCE, t + _HALF_DIFFERENCE
    velocity = (recording.position_at(late) - recording.position_at(early)) / (2 * _HALF_DIFFERENCE)
    is_labelled = recording.has_reference(early) & recording.has_reference(t) & recording.has_reference(late)
    is_labelled &= np.linalg.norm(velocity, axis=1) < _FASTEST_CREDIBLE_SPEED
    velocity[~is_labelled] = 0

    if recording.ref_orientation is not None:
        turn, yaw_is_known = _turn_from_attitude(recording, t, imu["level_from_imu"], is_labelled), True
    else:
        # A reference without an attitude may even be mirrored against the IMU, as PyShoe's is.
        paths = (velocity, velocity * [1, -1, 1])
        fits = [_turn_from_acceleration(path, imu["accel_in_level"]) for path in paths]
        best = int(fits[1][1] > max(fits[0][1], _LEAST_COHERENCE))
        velocity, yaw_is_known = paths[best], fits[best][1] > _LEAST_COHERENCE
        turn = fits[best][0] if yaw_is_known else np.ones(len(t))
    horizontal = _complex(velocity) * np.exp(1j * np.angle(turn))
    velocity[:, 0], velocity[:, 1] = horizontal.real, horizontal.imag
    return Example(
        recording.name,
        recording.group,
        recording.person,
        **{name: values.astype(np.float32) for name, values in imu.items()},
        velocity_in_level=velocity.astype(np.float32),
        is_labelled=is_labelled,
        yaw_is_known=yaw_is_known,
        others=np.concatenate([_others(rows) for rows, _ in parts]) if parts[0][0].others else None,
    )


def _others(rows: LevelledImu) -> Floats:
    return np.stack([np.hstack([imu.accel_in_imu, imu.gyro_in_imu]) for imu in rows.others], 1).astype(np.float32)


def _turn_from_attitude(recording: Recording, t: Array, level_from_imu: Array, known: NDArray[np.bool_]) -> NDArray:
    """The turn about z from the reference's world to the level frame, as a complex number for each row."""
    sparse = slice(None, None, 10)
    world_from_imu = matrix_from_quaternion(recording.orientation_at(t[sparse]))
    m = level_from_imu[sparse] @ world_from_imu.transpose(0, 2, 1)
    turn = (m[:, 0, 0] + m[:, 1, 1] + 1j * (m[:, 1, 0] - m[:, 0, 1])) * known[sparse]
    return np.interp(t, t[sparse], gaussian_filter1d(turn, 10))


def _turn_from_acceleration(velocity_in_world: Array, accel_in_level: Array) -> tuple[NDArray, float]:
    """The same where the reference has no attitude, and how well the reference sways as the IMU does (0 to 1)."""

    def sway(signal: NDArray) -> NDArray:
        return gaussian_filter1d(signal, 8) - gaussian_filter1d(signal, 100)

    seen, felt = sway(np.gradient(_complex(velocity_in_world))), sway(_complex(accel_in_level))
    turn = gaussian_filter1d((felt * seen.conj())[::10], LEVELLED_RATE_HZ)
    coherence = np.abs(turn).mean() / np.sqrt(np.mean(np.abs(seen) ** 2) * np.mean(np.abs(felt) ** 2) + 1e-12)
    return np.repeat(turn, 10), float(coherence)


def _complex(vectors: Array) -> NDArray:
    return vectors[:, 0] + 1j * vectors[:, 1]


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
