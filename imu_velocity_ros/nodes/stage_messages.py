"""The stages' estimates as standard messages, and back. One that has arrived is ready."""

import math

import numpy as np
from geometry_msgs.msg import Point32, PolygonStamped, TwistWithCovarianceStamped, Vector3, Vector3Stamped
from std_msgs.msg import Header

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import FEATURES, HeadingEstimate, MotionEstimate, VelocityEstimate
from imu_velocity_ros.samples import Array

UNKNOWN_VARIANCE = 1e6
STILL_VARIANCE = 1e-4
_SPEED_AT_EVEN_ODDS = 0.5
_LEAST_PROBABILITY = 1e-6


def velocity_message(estimate: VelocityEstimate, header: Header) -> TwistWithCovarianceStamped:
    return _twist(header, estimate.velocity_in_imu, estimate.covariance_in_imu, UNKNOWN_VARIANCE)


def velocity_from(message: TwistWithCovarianceStamped, t: float) -> VelocityEstimate:
    covariance = _finite(np.reshape(message.twist.covariance, (6, 6))[:3, :3].copy())
    if np.linalg.eigvalsh(covariance + covariance.T)[0] <= 0:
        raise ImuVelocityError("A velocity came without a valid covariance. Its publisher must fill one in.")
    return VelocityEstimate(t, t, _array(message.twist.twist.linear), covariance)


def features_message(estimate: VelocityEstimate, header: Header) -> PolygonStamped:
    """A point for each."""
    assert estimate.features_in_imu is not None
    message = PolygonStamped(header=header)
    message.polygon.points = [Point32(x=x, y=y, z=z) for x, y, z in estimate.features_in_imu.tolist()]
    return message


def features_from(message: PolygonStamped, t: float) -> tuple[float, Array]:
    if len(message.polygon.points) != FEATURES:
        raise ImuVelocityError(f"A message of features does not hold {FEATURES}. Run one release in all nodes.")
    return t, _finite(np.array([[point.x, point.y, point.z] for point in message.polygon.points]))


def stillness_message(estimate: MotionEstimate, header: Header) -> TwistWithCovarianceStamped:
    """The linear deviation is in proportion to the odds of moving. The angular variance is small only at rest."""
    probability = max(float(estimate.still_probability), _LEAST_PROBABILITY)
    variance = STILL_VARIANCE + (_SPEED_AT_EVEN_ODDS * (1 - probability) / probability) ** 2
    return _twist(header, np.zeros(3), variance * np.eye(3), STILL_VARIANCE if estimate.at_rest else UNKNOWN_VARIANCE)


def stillness_from(message: TwistWithCovarianceStamped, t: float) -> MotionEstimate:
    linear, angular = _finite(np.array(message.twist.covariance)[[0, 21]])
    if linear <= 0:
        raise ImuVelocityError("A stillness message came without a variance. Its publisher must fill one in.")
    odds = math.sqrt(max(linear - STILL_VARIANCE, 0)) / _SPEED_AT_EVEN_ODDS
    return MotionEstimate(t, t, 1 / (1 + odds), at_rest=bool(0 < angular <= STILL_VARIANCE))


def heading_message(estimate: HeadingEstimate, header: Header) -> Vector3Stamped:
    return Vector3Stamped(header=header, vector=_vector(estimate.direction_in_imu))


def heading_from(message: Vector3Stamped, t: float) -> HeadingEstimate:
    return HeadingEstimate(t, t, _array(message.vector))


def _twist(header: Header, linear: Array, covariance: Array, angular_variance: float) -> TwistWithCovarianceStamped:
    whole = np.eye(6) * angular_variance
    whole[:3, :3] = covariance
    message = TwistWithCovarianceStamped(header=header)
    message.twist.twist.linear = _vector(linear)
    message.twist.covariance = whole.ravel()
    return message


def _vector(values: Array) -> Vector3:
    x, y, z = values.tolist()
    return Vector3(x=x, y=y, z=z)


def _array(vector: Vector3) -> Array:
    return _finite(np.array([vector.x, vector.y, vector.z]))


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ImuVelocityError("A stage's message holds NaN or infinity. Check what else publishes on imu_velocity/.")
    return values
