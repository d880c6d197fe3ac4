"""Faults of IMU drivers, to put into a clean stream, and ways to run the front end on the result."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from imu_velocity_ros.imu.blocks import join, take
from imu_velocity_ros.imu.front_end import FrontEnd
from imu_velocity_ros.imu.level import Leveller
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import GRAVITY, ImuBlock
from imu_velocity_ros.settings import Config

EPOCH = 1.7e9


def block_of(recording, seconds=np.inf):
    block = ImuBlock(recording.t + EPOCH, recording.accel.copy(), recording.gyro.copy())
    return take(block, recording.t < seconds)


def run_front_end(block, sizes=None, **settings):
    notices = Notices()
    front_end = FrontEnd(Config(**settings), notices)
    edges = [0, len(block.t)] if sizes is None else np.cumsum([0, *np.resize(sizes, len(block.t))])
    cuts = [slice(start, end) for start, end in pairwise(edges) if start < len(block.t)]
    return [part for cut in cuts for part in front_end.update(take(block, cut))], notices


def column(parts, name):
    return np.concatenate([getattr(part, name) for part in parts])


def stamps(parts):
    return np.concatenate([part.t + part.stamp_offset for part in parts])


def levelled(parts, name):
    return column([part.levelled for part in parts if part.levelled], name)


def with_rows(block, name, rows, values):
    changed = getattr(block, name).copy()
    changed[rows] = values
    return replace(block, **{name: changed})


def every(block, step):
    return np.arange(step // 2, len(block.t) - 5, step)


def without_gravity(block):
    rows = Leveller().update(block.t, block.accel, block.gyro)
    attitude = Rotation.from_matrix(rows.level_from_imu[np.searchsorted(rows.t, block.t).clip(max=len(rows.t) - 1)])
    return replace(block, accel=block.accel - attitude.inv().apply([0, 0, GRAVITY]), orientation=attitude.as_quat())


def in_bursts(block, size):
    """Stamped on arrival, `size` at a time."""
    index = np.arange(len(block.t))
    return replace(block, t=block.t[(index // size * size + size - 1).clip(max=index[-1])] + index % size * 1e-5)


def with_gap(block, start, seconds):
    since = block.t - block.t[0]
    return take(block, (since < start) | (since >= start + seconds))


def with_leap(block, start, seconds):
    return replace(block, t=block.t + seconds * (block.t - block.t[0] >= start))


def with_swaps(block):
    order, rows = np.arange(len(block.t)), every(block, 97)
    order[rows], order[rows + 1] = rows + 1, rows
    return take(block, order)


def looped(block):
    return join([block, block])


# Those that leave the motion and its clock as they were, with the notice or the count that each must cause.
FAULTS = {
    "g": (lambda b: replace(b, accel=b.accel / 9.80665), "imu_accel_unit"),
    "deg/s": (lambda b: replace(b, gyro=np.degrees(b.gyro)), "imu_gyro_unit"),
    "g and deg/s": (lambda b: replace(b, accel=b.accel / 9.80665, gyro=np.degrees(b.gyro)), "imu_gyro_unit"),
    "gravity removed": (without_gravity, "imu_gravity_removed"),
    "gravity 10.3": (lambda b: replace(b, accel=b.accel * 10.3 / GRAVITY), "imu_gravity_scale"),
    "NaN": (lambda b: with_rows(b, "accel", every(b, 101), np.nan), "IMU samples dropped: not finite"),
    "infinite": (lambda b: with_rows(b, "gyro", every(b, 101), np.inf), "IMU samples dropped: not finite"),
    "all zero": (
        lambda b: with_rows(with_rows(b, "accel", every(b, 101), 0), "gyro", every(b, 101), 0),
        "IMU samples dropped: zero",
    ),
    "1e300": (lambda b: with_rows(b, "accel", every(b, 101), 1e300), "IMU samples dropped: out of range"),
    "gyro spikes": (lambda b: with_rows(b, "gyro", every(b, 101), 150), "IMU samples dropped: out of range"),
    "zero stamps": (lambda b: with_rows(b, "t", every(b, 53), 0), "IMU samples restamped"),
    "NaN stamps": (lambda b: with_rows(b, "t", every(b, 53), np.nan), "IMU samples restamped"),
    "repeated stamps": (lambda b: with_rows(b, "t", every(b, 53), b.t[every(b, 53) - 1]), "IMU samples restamped"),
    "sent twice": (lambda b: take(b, np.repeat(np.arange(len(b.t)), 2)), "IMU samples dropped: repeated"),
    "out of order": (with_swaps, "IMU samples restamped"),
    "backward stamps": (
        lambda b: with_rows(b, "t", every(b, 211), b.t[every(b, 211)] - 0.5),
        "IMU samples dropped: wild stamp",
    ),
    "wild stamps": (
        lambda b: with_rows(b, "t", every(b, 211), b.t[every(b, 211)] + 1e5),
        "IMU samples dropped: wild stamp",
    ),
    "wild first stamp": (lambda b: with_rows(b, "t", 0, 5.0), "IMU samples dropped: wild stamp"),
    "bursts of 2": (lambda b: in_bursts(b, 2), "imu_restamped"),
    "bursts of 10": (lambda b: in_bursts(b, 10), "imu_restamped"),
    "coarse stamps": (lambda b: replace(b, t=np.ceil(b.t * 20) / 20), "imu_restamped"),
    "gap": (lambda b: with_gap(b, 12, 0.3), "imu_gap"),
}
