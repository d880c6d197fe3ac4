"""Hard and soft iron: the field that a turning magnetometer reads lies on an ellipsoid, which should be a sphere."""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.calibration.file import MagCalibration
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.samples import Array

_FEWEST_READINGS = 100
_LARGEST_SPREAD, _LARGEST_STRETCH, _THICKEST_RING = 0.06, 2.0, 0.15
_LEAST_NOISE = 1e-5  # of the strength
# 1 for directions spread evenly all round. Half a sphere gives 0.05, and half a circle 0.02.
_LEAST_COVERAGE = 0.06


@dataclass
class MagFit:
    calibration: MagCalibration
    is_planar: bool
    """The device turned about one axis only, so the result holds while that axis stays as it was."""
    spread_before: float
    spread_after: float
    """Of the field's strength, as a share of it."""


def fit_mag(fields: Array) -> MagFit:
    if not len(fields):
        raise ImuVelocityError("the recording has no magnetic field. Record the MagneticField topic too.")
    fields = _without_strays(fields)
    if _spread(fields) < _LEAST_NOISE and np.ptp(fields, axis=0).any():
        raise ImuVelocityError(
            "the driver has scaled every reading to one strength, which hides the errors. Record the raw field."
        )
    if len(fields) >= _FEWEST_READINGS:
        if found := _fit_ellipsoid(fields):
            return _result(fields, *found, is_planar=False)
        _, sizes, axes = np.linalg.svd(fields - fields.mean(axis=0), full_matrices=False)
        plane, normal = axes[:2], axes[2]
        if sizes[2] < _THICKEST_RING * sizes[1] and (found := _fit_ellipsoid(fields @ plane.T)):
            soft_iron = plane.T @ found[1] @ plane + np.outer(normal, normal)
            return _result(fields, found[0] @ plane, soft_iron, is_planar=True)
    raise ImuVelocityError(
        "the field's readings do not cover enough directions, or the field was disturbed. Turn the device slowly "
        "every way, or drive a robot in two full circles, away from steel and magnets."
    )


def _without_strays(fields: Array) -> Array:
    distances = np.linalg.norm(fields - np.median(fields, axis=0), axis=1)
    return fields[distances <= 3 * np.percentile(distances, 95)]


def _result(fields: Array, centre: Array, matrix: Array, is_planar: bool) -> MagFit:
    calibration = MagCalibration(hard_iron=tuple(centre), soft_iron=tuple(map(tuple, matrix)))
    return MagFit(calibration, is_planar, _spread(fields), _spread((fields - centre) @ matrix.T))


def _fit_ellipsoid(points: Array) -> tuple[Array, Array] | None:
    """The centre, and the symmetric matrix of determinant 1 that makes it round. In two dimensions or three."""
    middle, size = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0).max() / 2
    if not size:
        return None
    scaled = _thinned((points - middle) / size)
    dimensions, used = points.shape[1], np.ones(len(scaled), bool)
    for _ in range(8):
        # x'Ax + b'x + c = 0. Fixing the trace of A keeps the fit the same wherever the centre is.
        terms, squares = _round_terms(scaled), (scaled**2).sum(axis=1)
        weights = np.linalg.lstsq(terms[used], -squares[used], rcond=None)[0]
        shape = np.eye(dimensions) + np.tensordot(weights[dimensions + 1 :], _traceless(dimensions), 1)
        values, axes = np.linalg.eigh(shape)
        if values[0] <= 0:
            return None
        centre = -np.linalg.solve(shape, weights[1 : dimensions + 1]) / 2
        matrix = axes * np.sqrt(values / values.prod() ** (1 / dimensions)) @ axes.T
        rounded = (scaled - centre) @ matrix
        radii = np.linalg.norm(rounded, axis=1)
        misfit = np.abs(radii - np.median(radii))
        used = misfit <= 4 * np.median(misfit)
    is_round = _spread(rounded) < _LARGEST_SPREAD and values[-1] / values[0] < _LARGEST_STRETCH**2
    if not is_round or _coverage(rounded[used] / radii[used, None]) < _LEAST_COVERAGE:
        return None
    return middle + centre * size, matrix


def _thinned(points: Array) -> Array:
    """One point for each small cube, so that a long rest in one pose does not outweigh all the others."""
    return points[np.unique(np.round(points * 20), axis=0, return_index=True)[1]]


def _traceless(dimensions: int) -> Array:
    """An orthonormal basis of the symmetric matrices with no trace."""
    unit = np.eye(dimensions)
    basis = [np.outer(unit[i], unit[j]) + np.outer(unit[j], unit[i]) for i in range(dimensions) for j in range(i)]
    basis += [np.diag(unit[:i].sum(axis=0) - i * unit[i]) for i in range(1, dimensions)]
    return np.array([matrix / np.linalg.norm(matrix) for matrix in basis])


def _round_terms(points: Array) -> Array:
    quadratic = np.einsum("ni,kij,nj->nk", points, _traceless(points.shape[1]), points)
    return np.column_stack([np.ones(len(points)), points, quadratic])


def _coverage(directions: Array) -> float:
    """How well the worst-seen combination of the unknowns is seen."""
    terms, dimensions = _round_terms(directions), directions.shape[1]
    weakest = np.linalg.eigvalsh(terms.T @ terms / len(terms))[0]
    return float(np.sqrt(max(weakest, 0) * dimensions * (dimensions + 2) / 2))


def _spread(fields: Array) -> float:
    strengths = np.linalg.norm(fields, axis=1)
    return float(1.48 * np.median(np.abs(strengths - np.median(strengths))) / np.median(strengths))
