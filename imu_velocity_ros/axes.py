"""Axes that are exchanged or reversed, as the settings write them: `y,x,-z` takes the new x from y, and reverses z."""

from functools import cache
from itertools import permutations, product

import numpy as np

from imu_velocity_ros.samples import Array

UNCHANGED = "x,y,z"
ALL_AXES = tuple(
    ",".join(sign + name for sign, name in zip(signs, names, strict=True))
    for names in permutations("xyz")
    for signs in product(("", "-"), repeat=3)
)


@cache
def matrix_from_axes(axes: str) -> Array:
    matrix = np.zeros((3, 3))
    for row, name in zip(matrix, axes.split(","), strict=True):
        row["xyz".index(name[-1])] = -1 if name[0] == "-" else 1
    matrix.flags.writeable = False
    return matrix


def is_mirrored(axes: str) -> bool:
    return bool(np.linalg.det(matrix_from_axes(axes)) < 0)
