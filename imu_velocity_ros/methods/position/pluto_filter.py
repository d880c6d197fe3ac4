"""Pluto's Kalman filter. Its three axes are independent, so this is the paper's one-dimensional form."""

from collections import deque

_HIGH_PASS_SECONDS = 5.0
_NOISE_WINDOW_SECONDS = 1.0
_LEAST_ACCEL_VARIANCE, _LEAST_VELOCITY_VARIANCE = 0.3**2, 0.02**2


class WindowedVariance:
    """Of the values of the last second."""

    def __init__(self) -> None:
        self._values: deque[tuple[float, float]] = deque()
        self._sum = self._squares = 0.0

    def after(self, t: float, value: float) -> float:
        self._values.append((t, value))
        self._sum += value
        self._squares += value * value
        while self._values[0][0] < t - _NOISE_WINDOW_SECONDS:
            _, old = self._values.popleft()
            self._sum -= old
            self._squares -= old * old
        return self._squares / len(self._values) - (self._sum / len(self._values)) ** 2


class Axis:
    """Position and velocity along one level axis. The position counts from the last anchor."""

    def __init__(self) -> None:
        self.position = self.velocity = 0.0
        self.position_variance, self._covariance, self.velocity_variance = 0.0, 0.0, 1.0
        self.gained = 0.0
        """The integral of the acceleration, by which a late velocity is brought up to now."""
        self.travelled = self.travelled_variance = 0.0
        """The integral of the velocity, which unlike `position` never jumps, and its variance up to the anchor."""
        self._slow_accel = 0.0
        self._accel_noise, self._velocity_noise = WindowedVariance(), WindowedVariance()

    def predict(self, t: float, dt: float, accel: float, is_still: bool) -> None:
        """`accel` is without gravity. In stillness, zero takes its place."""
        self._slow_accel += (accel - self._slow_accel) * dt / (_HIGH_PASS_SECONDS + dt)
        accel -= self._slow_accel
        noise = max(self._accel_noise.after(t, accel), _LEAST_ACCEL_VARIANCE) * dt * dt
        gain = 0.0 if is_still else accel * dt
        moved = (self.velocity + gain / 2) * dt
        self.position += moved
        self.travelled += moved
        self.velocity += gain
        self.gained += gain
        self.position_variance += dt * (2 * self._covariance + dt * (self.velocity_variance + noise / 4))
        self._covariance += dt * (self.velocity_variance + noise / 2)
        self.velocity_variance += noise

    def correct(self, velocity: float, variance: float = _LEAST_VELOCITY_VARIANCE) -> None:
        total = self.velocity_variance + max(variance, _LEAST_VELOCITY_VARIANCE)
        position_gain, velocity_gain = self._covariance / total, self.velocity_variance / total
        self.position += position_gain * (velocity - self.velocity)
        self.velocity += velocity_gain * (velocity - self.velocity)
        self.position_variance -= position_gain * self._covariance
        self._covariance *= 1 - velocity_gain
        self.velocity_variance *= 1 - velocity_gain

    def correct_by_tracker(self, t: float, velocity: float) -> None:
        self.correct(velocity, self._velocity_noise.after(t, velocity))

    def summary(self) -> tuple[float, ...]:
        """Position, velocity and the distance travelled, each followed by its variance."""
        in_odom = self.travelled, self.travelled_variance + self.position_variance
        return self.position, self.position_variance, self.velocity, self.velocity_variance, *in_odom

    def anchor(self) -> None:
        """The position is known from outside, here and now."""
        self.travelled_variance += self.position_variance
        self.position = self.position_variance = self._covariance = 0.0
