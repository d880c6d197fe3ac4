"""What the key of a kernel depends on, tried on the filter's own code without compiling it."""

import numpy as np
import pytest

from imu_velocity_ros.fusion import algebra, kalman, kernels
from imu_velocity_ros.jit import JITABLE
from imu_velocity_ros.jit.fingerprint import fingerprint


def key():
    return fingerprint(kernels.apply, {})


@pytest.mark.parametrize(
    ("function", "other"),
    [(algebra.Vec.__add__, algebra.Vec.__sub__), (algebra._transposed, algebra.trace), (algebra.cross, algebra.dot)],
)
def test_it_covers_operators_attributes_and_functions(monkeypatch, function, other):
    before = key()
    monkeypatch.setattr(function, "__code__", other.__code__)
    assert key() != before


def test_it_covers_how_a_function_is_compiled(monkeypatch):
    before = key()
    monkeypatch.setitem(JITABLE, kalman.update, {"fastmath": True})
    assert key() != before


@pytest.mark.parametrize(
    ("one", "other"),
    [(1, 1.0), (0.0, -0.0), ((1, (2,)), ((1,), 2)), (np.zeros(2000), np.eye(1, 2000, 1000)[0]), (np.sin, np.cos)],
)
def test_constants_that_look_alike_are_told_apart(one, other):
    assert fingerprint(one, {}) != fingerprint(other, {})


def test_a_value_that_it_cannot_see_into_is_refused():
    with pytest.raises(TypeError, match="would not be noticed"):
        fingerprint(object(), {})
