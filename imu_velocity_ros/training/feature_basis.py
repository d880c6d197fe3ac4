"""Finds the few mixtures of a network's last layer that best correct its velocity for one person or one robot.

Within a stretch, the error is taken to be r = F w + noise, with w ~ N(0, Λ) drawn anew for each stretch. Λ comes from
expectation maximisation. Horizontal vectors are complex numbers, so that a weight both scales and turns.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from imu_velocity_ros.samples import Array

Complex = NDArray[np.complex128]

_ROUNDS, _FIRST_VARIANCE, _NOISE_VARIANCE = 30, 16.0, 0.5


def fit_feature_basis(stretches: Sequence[tuple[Complex, Complex]], count: int) -> Array:
    """Each stretch is F and r, with a row a second and in units of the stated σ. The weights of F B are N(0, I)."""
    grams = np.array([f.conj().T @ f for f, _ in stretches])
    # A stretch on which the network fails altogether counts no more than another.
    moments = np.array([f.conj().T @ r / max(1, np.mean(np.abs(r) ** 2)) ** 0.5 for f, r in stretches])
    prior = np.eye(grams.shape[-1]) * _FIRST_VARIANCE
    for _ in range(_ROUNDS):
        # C = (Λ⁻¹ + Fᴴ F / σ²)⁻¹,   w = C Fᴴ r / σ²,   Λ ← mean(w wᴴ + C). A real Λ treats mirror images alike.
        posteriors = np.linalg.inv(np.linalg.inv(prior) + grams / _NOISE_VARIANCE)
        weights = (posteriors @ moments[..., None])[..., 0] / _NOISE_VARIANCE
        prior = (weights.T @ weights.conj() / len(weights) + posteriors.mean(axis=0)).real
    root = np.linalg.cholesky(prior)
    _, directions = eigh(root.T @ grams.mean(axis=0).real @ root)
    return root @ directions[:, ::-1][:, :count]
