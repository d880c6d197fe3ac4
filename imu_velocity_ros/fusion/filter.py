"""The filter as the rest of the package sees it: its compiled steps, and the rare operations that need no compiling."""

import math
from collections.abc import Iterable

import numpy as np

from imu_velocity_ros.fusion import aiding, kernels, queries, twist_update, vehicle_model
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.algebra import mat
from imu_velocity_ros.fusion.output import body_covariances
from imu_velocity_ros.fusion.output_control import OutputControl
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.pose_update import POSE_QUATERNION, POSE_SIZE, UNKNOWN_ROTATION
from imu_velocity_ros.fusion.published import Published
from imu_velocity_ros.fusion.smoothing import Checkpoint, close_dropout
from imu_velocity_ros.fusion.state import NEVER, FilterState
from imu_velocity_ros.fusion.velocity_correction import decay_weights, relearn
from imu_velocity_ros.rotations import (
    angle_of,
    matrix_from_quaternion,
    matrix_from_rotvec,
    quaternion_from_matrix,
    rotation_of,
    turn_about_z,
    turn_between,
)
from imu_velocity_ros.samples import GRAVITY, Array

_UP = np.array([0.0, 0.0, 1.0])
_TWIST_GATE = 16.0  # NIS
_SAME_TILT, _SAME_TILT_AGAIN = math.cos(math.radians(9)), math.cos(math.radians(2))
_WIDEST_CLOSING = math.radians(20)  # rad, for a linear correction
_LEAST_EVIDENCE, _LATELY = 8.0, 5.0  # s
_SAME_GYRO_BIAS = math.radians(1.0)  # rad/s
_GAP_SHARE, _LEAST_ACCEL_POWER, _LEAST_RATE_POWER = 0.3, 0.1, 1e-3  # 1, (m/s²)², (rad/s)²

# The σ that states are reset to, or inflated by.
_UNKNOWN_POSITION, _DECLARED_POSITION = 3.0, 0.01  # m
_UNKNOWN_VELOCITY, _MISALIGNED_VELOCITY, _ANY_VELOCITY = 1.5, 1.0, 20.0  # m/s
_LEVELLED_TILT, _UNKNOWN_TILT, _UNKNOWN_YAW, _DECLARED_YAW = 0.1, 0.15, 0.5, 0.01  # rad
_GIVEN_LEVER_ARM = 0.02  # m
_GIVEN_ROTATION, _FITTED_ROTATION = 0.02, 0.12  # rad
_FITTED_CLOCK_OFFSET = 0.03  # s


class Filter:
    def __init__(self, parameters: Parameters, estimates_clock_offset: bool = True) -> None:
        self.parameters, self.state, self._published = parameters, FilterState(), Published()
        self._kernels, self._records = kernels.load_kernels(), (self.state.record, parameters.record)
        self.output = OutputControl(self, self._published)
        self._estimates_clock_offset, self._has_started = estimates_clock_offset, False
        self._first_world_from_imu = np.eye(3)
        s, k = self.state, parameters
        self.forget_extrinsics()
        self._reset(at.CLOCK_OFFSET, 1, k.clock_error * estimates_clock_offset)
        s.model_error[:], s.model_slow_error[:] = np.eye(3), np.eye(3) * k.first_slow_ratio
        s.model_error[at.NETWORK] *= k.first_error_ratio
        s.model_unexplained[at.NETWORK] = np.eye(3) * k.first_unexplained
        decay_weights(s, k, 0.0, 0.0)
        s.vehicle_covariance = np.diag(np.square(vehicle_model.prior_sigmas(k)))
        s.twist_covariance = np.diag(np.square(twist_update.prior_sigmas(k, False)))
        s.jitter, s.drift = np.square([[k.jitter], [k.rotation_jitter]]), np.square([[k.drift], [k.rotation_drift]])
        s.short_variance = 6 * s.jitter + 2 * s.drift * s.pose_interval
        s.long_variance = 6 * s.jitter + 2 * s.drift * [[k.drift_lag], [k.rotation_drift_lag]]
        s.usual_pull = np.square([k.first_pull, k.first_turn_pull])
        self._known = s.record.copy()
        self.unlearn()

    # What it estimates.

    @property
    def memory(self) -> Array:
        """All that has to be copied to wind the filter back."""
        return self.state.memory[: None if self.state.is_smoothed else FilterState.fields["error_transition"].start]

    @property
    def records(self) -> tuple[np.ndarray, ...]:
        """For compiled code: the state, the parameters and what has been published."""
        return *self._records, self._published.record

    @property
    def time(self) -> float:
        return self.state.time

    @property
    def clock_offset(self) -> float:
        return self.state.clock_offset

    @property
    def world_from_imu(self) -> Array:
        return self.state.world_from_imu

    @property
    def velocity(self) -> Array:
        return self.state.velocity.copy()

    @property
    def velocity_in_imu(self) -> Array:
        return self.state.velocity @ self.state.world_from_imu

    @property
    def imu_from_body(self) -> Array:
        return self.state.imu_from_body

    @property
    def extrinsics(self) -> Array:
        """The body's pose on the IMU: x y z qx qy qz qw."""
        return np.r_[self.state.body_in_imu, quaternion_from_matrix(self.state.imu_from_body)]

    @property
    def map_from_world(self) -> Array:
        return self.state.map_from_world

    @property
    def body_in_world(self) -> Array:
        return self.state.position + self.state.world_from_imu @ self.state.body_in_imu

    @property
    def body_in_map(self) -> Array:
        return self.state.world_in_map + self.state.map_from_world @ self.body_in_world / self.metres_per_unit

    @property
    def metres_per_unit(self) -> float:
        """Of the map."""
        return self.state.metres_per_unit

    @property
    def is_monocular(self) -> bool:
        return bool(self.state.is_monocular)

    @property
    def scale_variance(self) -> float:
        """Of a sudden relative change."""
        return self.parameters.monocular_scale**2 * self.is_monocular

    @property
    def map_from_body(self) -> Array:
        return self.state.map_from_world @ self.state.world_from_imu @ self.state.imu_from_body

    @property
    def world_from_body(self) -> Array:
        return self.state.world_from_imu @ self.state.imu_from_body

    @property
    def body_covariances(self) -> Array:
        """Of its position and its attitude, as they are published, in the world's axes."""
        return np.array(body_covariances(self.state, self.parameters, mat(self.state.world_from_imu)))

    @property
    def velocity_covariance(self) -> Array:
        return self.state.covariance[at.VELOCITY : at.VELOCITY + 3, at.VELOCITY : at.VELOCITY + 3].copy()

    @property
    def travelled(self) -> float:
        """With poses fused, in metres."""
        return self.state.travelled

    def tracker_rate_variances(self, seconds: float) -> Array:
        """Of its mean velocity and turn rate over that time, on each of the world's axes: 2 r / T² + q / T."""
        return (2 * self.state.jitter / seconds**2 + self.state.drift / seconds)[:, [0, 0, 1]]

    @property
    def is_scattering(self) -> bool:
        return queries.is_scattering(self.state)

    @property
    def felt_accel(self) -> float:
        """Recent root mean square, without gravity."""
        return math.sqrt(self.state.accel_power)

    @property
    def is_shaken(self) -> bool:
        """The IMU has lately felt a motion."""
        return self.state.time - self.state.excited_time < _LATELY

    @property
    def seconds_since_pose(self) -> float:
        return self.state.time - self.state.pose_time

    @property
    def disagrees_with_poses(self) -> bool:
        return aiding.disagrees_with_poses(self.state)

    @property
    def pose_pull(self) -> float:
        return queries.pose_pull(self.state)

    @property
    def unusual_pull(self) -> float:
        return queries.unusual_pull(self.state)

    def usual_pull(self, since: float) -> Array:
        """The mean squares of the pull and of the turning. A device that has stood still since then has none."""
        s = self.state
        return s.usual_pull * (s.excited_time > since or s.still_time < since)

    @property
    def usual_speed(self) -> float:
        """Root mean square, of the last tracked seconds."""
        return math.sqrt(self.state.mean_speed_square)

    @property
    def pose_misfit(self) -> Array:
        """How far the tracker has lately strayed from the IMU: a variance of its path, and one of its turning."""
        return self.state.long_variance.sum(axis=1)

    @property
    def tracked_seconds(self) -> float:
        return self.state.noise_evidence

    @property
    def last_gap_time(self) -> float:
        return self.state.gap_time

    @property
    def turn_rate(self) -> float:
        """Recent root mean square."""
        return math.sqrt(self.state.rate_power)

    @property
    def learned_velocity_in_body(self) -> Array | None:
        return self.state.recent_velocity @ self.world_from_body if aiding.has_learned_velocity(self.state) else None

    @property
    def learned_velocity_error(self) -> float:
        """Root mean square against the tracked velocity, or more if the method is less sure of the present motion."""
        return max(math.sqrt(self.state.residual_power), self.state.velocity_sigma)

    @property
    def accel_scatter_density(self) -> float:
        return self.state.aliasing

    @property
    def horizontal_accel_error(self) -> float:
        """The σ of δv̇ = −g [e_z]× δθ − R δb_a, on its less certain axis. A tilt and a bias mostly cancel."""
        h = np.zeros((2, at.ERROR_SIZE))
        h[0, at.ATTITUDE + 1], h[1, at.ATTITUDE] = GRAVITY, -GRAVITY
        h[:, at.ACCEL_BIAS : at.ACCEL_BIAS + 3] = -self.state.world_from_imu[:2]
        return math.sqrt(abs((h @ self.state.covariance @ h.T).diagonal().max()))

    @property
    def gyro_integral(self) -> Array:
        return self.state.gyro_integral

    @property
    def large_gyro_bias(self) -> Array:
        """The one that the levelling takes off too."""
        return self.state.large_gyro_bias.copy()

    @property
    def standstill_bias(self) -> Array:
        return self.state.standstill_bias

    @property
    def smooth_turn_rate(self) -> float:
        """Without vibration."""
        return math.hypot(*self.state.smooth_rate.tolist())

    def implied_map_from_world(self, pose: Array) -> Array:
        map_from_body = matrix_from_quaternion(pose[POSE_QUATERNION : POSE_QUATERNION + 4])
        return map_from_body @ (self.state.world_from_imu @ self.state.imu_from_body).T

    # Propagation and output.

    def propagate(self, samples: Array, count: int, until: float) -> None:
        """By the first `count` samples, ready for a measurement."""
        self._kernels.propagate(*self.records, samples, count, until, kernels.NO_ROWS)

    def report_base(self, imu_from_base: Array) -> bool:
        """Publishes the pose of this frame in place of the body's. Returns whether that has changed the state."""
        out, is_late = self._published, self._has_started and not self._published.has_base
        out.has_base, out.base_in_imu, out.imu_from_base = 1.0, imu_from_base[:3], rotation_of(imu_from_base)
        return is_late and self._begin_at_base()

    def report_held(self, is_held: bool) -> None:
        """The IMU cannot carry the tracker's pose, so in a dropout `map` stays where it was, and is lost."""
        self._published.is_held = float(is_held)

    def report_plane(self, is_planar: bool, height: float | None) -> None:
        """`height` is a planar tracker's."""
        out = self._published
        out.is_planar, out.has_plane, out.plane_height = float(is_planar), float(height is not None), height or 0.0

    def rebase_odom(self, now: float) -> None:
        """What has just been done to the filter is not to move `odom`."""
        self._published.rebase_until = now

    # Measurements.

    def fits(self, pose: Array, gate: float) -> bool:
        """Unless it is both far off and beyond the gate on its NIS."""
        memory = self.memory.copy()
        does_fit = self._apply(kernels.POSE, np.concatenate([pose, (gate, 0.0)]))
        self.memory[:] = memory
        return does_fit

    def take_pose(self, pose: Array, is_new_map: bool = False) -> None:
        self._apply(kernels.POSE, np.concatenate([pose, (math.inf, is_new_map)]))

    def take_step(self, pose: Array) -> None:
        """A pose beyond the gate. It is the map that has jumped, so the body stays where it is in the world."""
        s, position = self.state, self.state.position.copy()
        self.take_pose(pose)
        s.world_in_map += s.map_from_world @ (s.position - position) / s.metres_per_unit
        s.position = position

    def take_twist(self, velocity_in_twist: Array) -> None:
        """With zero on the axes that are not measured."""
        self._apply(kernels.TWIST, velocity_in_twist)

    def take_standstill_bias(self, bias: Array) -> None:
        """The gyro's mean while a twist said that the robot stood."""
        self.state.standstill_bias = bias

    def take_stillness(self, probability: float, at_rest: bool) -> None:
        self._apply(kernels.ZERO_VELOCITY, np.array([probability, at_rest], float))

    def take_body_velocity(self, velocity_in_body: Array, variances: Array) -> None:
        """z = R_ibᵀ (Rᵀ v + ω × l)"""
        s = self.state
        body_from_world = (s.world_from_imu @ s.imu_from_body).T
        expected = body_from_world @ s.velocity + s.imu_from_body.T @ np.cross(s.rate_in_imu, s.body_in_imu)
        h = np.zeros((3, at.ERROR_SIZE))
        h[:, at.VELOCITY : at.VELOCITY + 3] = body_from_world
        self._kernels.linear(s.record, h, velocity_in_body - expected, variances, _TWIST_GATE)

    def allow_for_gap(self, seconds: float) -> None:
        """The samples of a gap are predicted, and wrong by a part of the recent motion."""
        s = self.state
        self._inflate(at.VELOCITY, 3, _GAP_SHARE * seconds * math.sqrt(s.accel_power + _LEAST_ACCEL_POWER))
        self._inflate(at.ATTITUDE, 3, _GAP_SHARE * seconds * math.sqrt(s.rate_power + _LEAST_RATE_POWER))
        s.gap_time = s.time

    # Starting, and starting again.

    def start(self, t: float, level_from_imu: Array) -> None:
        """After a restart, the position and the yaw go on from where they were."""
        s, out = self.state, self._published
        s.time, s.pose_time, s.fused_time = t, NEVER, NEVER
        if self._has_started:
            self._unlearn_imu()
        else:
            s.world_from_imu = level_from_imu
            s.smooth_force = GRAVITY * level_from_imu[2]
        is_first, self._has_started = not self._has_started, True
        self.relevel(level_from_imu)
        np.nan_to_num(out.memory, copy=False, posinf=0, neginf=0)
        odom_from_world = matrix_from_rotvec(_UP * out.world_yaw_in_odom)
        out.odom_from_imu, out.time, out.rebase_until = odom_from_world @ s.world_from_imu, t, t
        if is_first:
            self._first_world_from_imu = s.world_from_imu.copy()
            self._begin_at_base()

    def relevel(self, level_from_imu: Array) -> None:
        """Takes the levelling's tilt and keeps the yaw. A wrong tilt has also spoilt the velocity, but no twist."""
        s = self.state
        velocity_in_imu = s.led_velocity_in_imu * aiding.is_led_by_twist(s)
        s.world_from_imu = turn_about_z(s.world_from_imu @ level_from_imu.T) @ level_from_imu
        s.velocity, s.yaw_time, s.known_twist_time = s.world_from_imu @ velocity_in_imu, NEVER, NEVER
        self._reset(at.VELOCITY, 3, _UNKNOWN_VELOCITY)
        self._reset(at.ATTITUDE, 2, _LEVELLED_TILT)
        self._cut_smoothing()

    def keep_as_known(self, names: Iterable[str] = FilterState.fields, record: np.ndarray | None = None) -> None:
        """Unlearning goes back to this point: the defaults, a profile, or a frame that was given."""
        for name in names:
            self._known[name] = (self.state.record if record is None else record)[name]

    def unlearn(self) -> None:
        self._restore(at.LEARNED_FROM_POSES)
        self._cut_smoothing()
        self._reset(at.QUICK_ERROR, at.PIVOT - at.QUICK_ERROR, 1.0)
        self._unlearn_imu()

    def discard_misaligned(self) -> None:
        """What was learned from misaligned poses is wrong, and so are the velocity and the tilt."""
        self.unlearn()
        self._reset(at.VELOCITY, 3, _MISALIGNED_VELOCITY)
        self._reset(at.ATTITUDE, 2, _UNKNOWN_TILT)

    def discard_twist(self) -> None:
        """The only aid has proved wrong, and has spoilt the velocity, the tilt and the biases."""
        self._unlearn_from_twist()
        self._unlearn_imu()
        self.state.velocity[:] = 0
        self._reset(at.VELOCITY, 3, _UNKNOWN_VELOCITY)
        self._reset(at.ATTITUDE, 2, _UNKNOWN_TILT)

    def has_found_gyro_bias(self, bias: Array) -> bool:
        return math.dist(bias, self.state.gyro_bias) < _SAME_GYRO_BIAS and self.tracked_seconds > _LEAST_EVIDENCE

    def confirm_gyro_bias(self, bias: Array) -> None:
        """Only the levelling, and so the learned velocity, was spoilt by it."""
        self.state.large_gyro_bias, self.state.standstill_bias, self.state.yaw_time = bias, bias, NEVER
        relearn(self.state, self.parameters)

    def adopt_gyro_bias(self, bias: Array, level_from_imu: Array) -> None:
        s = self.state
        s.large_gyro_bias, s.standstill_bias, s.fused_time, s.rate_power = bias, bias, NEVER, 0.0
        s.smooth_rate[:] = 0
        self.unlearn()
        self.relevel(level_from_imu)

    def inflate_motion(self, velocity_sigma: float, tilt_sigma: float = 0.0, is_precaution: bool = False) -> None:
        """A precaution only guards the filter, and the smoother takes it back."""
        if is_precaution:
            self.state.precaution += velocity_sigma**2
            self.state.error_transition[at.VELOCITY : at.VELOCITY + 3, at.ERROR_SIZE :] = np.eye(3)
        self._inflate(at.VELOCITY, 3, velocity_sigma)
        self._inflate(at.ATTITUDE, 2, tilt_sigma)

    def concede(self, shift: Array, slip: Array, turn_slip: float) -> None:
        """The visual tracker was right after all. `odom` makes up that shift, and such slips count as usual."""
        s = self.state
        s.position, s.velocity = s.position + shift, s.velocity + slip
        s.world_in_map -= s.map_from_world @ shift / s.metres_per_unit
        s.usual_pull = np.maximum(s.usual_pull, np.r_[slip @ slip, turn_slip**2])

    def reset_scale_covariance(self) -> None:
        """Of the IMU's scale errors. Without `adapt_imu` it is zero, which keeps them as they are."""
        k = self.parameters
        self._reset(at.ACCEL_SCALE, 3, k.accel_scale * k.adapt_imu)
        self._reset(at.GYRO_SCALE, 9, k.gyro_scale_error * k.adapt_imu)

    # The extrinsics and the map.

    def set_extrinsics(self, imu_from_body: Array) -> None:
        self.state.body_in_imu, self.state.imu_from_body = imu_from_body[:3], rotation_of(imu_from_body)
        self._reset(at.LEVER_ARM, 3, _GIVEN_LEVER_ARM)
        self._reset(at.EXTRINSIC_ROTATION, 3, _GIVEN_ROTATION)

    def forget_extrinsics(self) -> None:
        self.state.body_in_imu, self.state.imu_from_body = np.zeros(3), np.eye(3)
        self._reset(at.LEVER_ARM, 3, self.parameters.lever_arm)
        self._reset(at.EXTRINSIC_ROTATION, 3, self.parameters.extrinsic_rotation)

    def realign(self, clock_offset: float | None, imu_from_body: Array | None, lever_arm: Array | None) -> None:
        """Takes a coarse fit. With a guess of the lever arm, the extrinsics start afresh. The body stays in the map."""
        s, body_in_map = self.state, self.body_in_map
        if clock_offset is not None:
            s.clock_offset = clock_offset
        if imu_from_body is not None:
            s.imu_from_body = imu_from_body
        self._reset(at.CLOCK_OFFSET, 1, _FITTED_CLOCK_OFFSET * self._estimates_clock_offset)
        if lever_arm is not None:
            s.body_in_imu = lever_arm
            self._reset(at.LEVER_ARM, 3, max(self.parameters.unknown_lever_arm, math.hypot(*lever_arm)))
            self._reset(at.EXTRINSIC_ROTATION, 3, _FITTED_ROTATION)
        self._place_map(s.map_from_world, body_in_map)

    def rescale(self, metres_per_unit: float, was_fused: bool = False) -> None:
        """Takes a coarse fit of a monocular map's scale. The body stays where it is in the map.

        If the old scale `was_fused`, the velocity has come from the poses too.
        """
        s, body_in_map = self.state, self.body_in_map
        s.velocity = s.velocity * (metres_per_unit / s.metres_per_unit if was_fused else 1.0)
        s.metres_per_unit, s.is_monocular = metres_per_unit, 1.0
        self._place_map(s.map_from_world, body_in_map)

    def turn_map(self, map_from_imu: Array) -> None:
        """Takes a coarse fit for a tracker that gives no orientation."""
        self._place_map(map_from_imu @ self.state.world_from_imu.T, self.body_in_map)

    def declare_pose(self, position: Array, map_from_reported: Array) -> None:
        """Of the frame that is published. Only the yaw is taken: gravity knows the tilt better than a click in RViz."""
        s, out = self.state, self._published
        lever, imu_from_reported = (
            (out.base_in_imu, out.imu_from_base) if out.has_base else (s.body_in_imu, s.imu_from_body)
        )
        turn = turn_about_z(s.map_from_world.T @ map_from_reported @ (s.world_from_imu @ imu_from_reported).T)
        map_from_world = s.map_from_world @ turn
        to_body = map_from_world @ s.world_from_imu @ (s.body_in_imu - lever)
        self._place_map(map_from_world, position + to_body / self.metres_per_unit)
        self._reset(at.POSITION, 3, _DECLARED_POSITION)
        self._reset(at.YAW, 1, _DECLARED_YAW)
        s.still_time, s.yaw_drift, s.unmodelled_drift = NEVER, 0.0, 0.0
        self._cut_smoothing()

    def follow(self, pose: Array, velocity_in_map: Array | None = None) -> None:
        """Moves the map so that we are at the tracker's pose, and learns nothing from it. A velocity replaces ours."""
        s = self.state
        self._place_map(self.implied_map_from_world(pose), pose[:3])
        if velocity_in_map is not None:
            s.velocity = velocity_in_map @ s.map_from_world * s.metres_per_unit
        self._reset(at.POSITION, 3, _DECLARED_POSITION)
        s.pose_time = s.tracked_since = s.time
        s.map_number = max(s.map_number, 1)
        self._cut_smoothing()
        s.yaw_drift = s.unmodelled_drift = 0.0

    def anchor(self, pose: Array, is_first: bool = False) -> None:
        """Takes the pose as the start of a new map. What was learned of the motion and the sensors stays."""
        k, implied = self.parameters, self.implied_map_from_world(pose)
        map_up = _UP if is_first else self.state.map_from_world[:, 2].copy()
        has_tilt = not pose[POSE_SIZE - 3]
        if implied[:, 2] @ map_up < (_SAME_TILT_AGAIN if has_tilt and not is_first else _SAME_TILT):
            self._reset(at.MAP_TILT, 2, _UNKNOWN_TILT)
        else:
            implied = turn_between(implied[:, 2], map_up) @ implied
            if is_first:
                self._reset(at.MAP_TILT, 2, k.map_tilt)
            elif map_up[2] < _SAME_TILT:  # A map that is not levelled has another tilt after each restart.
                self._inflate(at.MAP_TILT, 2, _LEVELLED_TILT)
        if is_first:
            self._unlearn_from_twist()
            self._cut_smoothing()
            # Holding the yaw to the levelling's has made the gyro seem better known than it is.
            self._inflate(at.GYRO_BIAS, 3, k.gyro_bias)
            self._reset(at.MAP_SCALE, 1, k.monocular_scale * self.is_monocular)
            self._inflate(at.VELOCITY, 3, _ANY_VELOCITY)
            self._inflate(at.ATTITUDE, 2, k.first_tilt)
            self._reset(at.GYRO_SCALE, 9, k.gyro_scale_error * k.adapt_imu)
        self._place_map(implied, pose[:3])
        self._inflate(at.POSITION, 3, _UNKNOWN_POSITION)
        self._inflate(at.YAW, 1, _UNKNOWN_YAW)
        if not is_first:
            self.state.still_time = NEVER
        self.state.map_number = max(self.state.map_number, 1)
        self.take_pose(pose, is_new_map=True)

    # For the smoother.

    def start_smoothing(self) -> None:
        self.state.is_smoothed = 1.0

    def save_checkpoint(self, checkpoint: Checkpoint) -> None:
        checkpoint.save(self.state, self._published)

    def enter_map(self, number: int) -> None:
        """The next pose is in another of the visual tracker's maps. They count from 1. Each has its own tilt."""
        self.state.map_number = number
        self._inflate(at.MAP_TILT, 2, self.parameters.map_tilt)

    def correct_map(self, pose: Array) -> None:
        """Anchors to a pose in the same map. It is we who have drifted, so the range stays where it was in that map."""
        s = self.state
        mean_in_map = s.world_in_map + s.map_from_world @ s.mean_position / s.metres_per_unit
        self.anchor(pose)
        s.mean_position = (mean_in_map - s.world_in_map) @ s.map_from_world * s.metres_per_unit

    def close_dropout(self, pose: Array) -> None:
        """The pose is too far off for the filter to learn from, but the path before must still lead to it."""
        if angle_of(self.implied_map_from_world(pose) @ self.state.map_from_world.T) > _WIDEST_CLOSING:
            pose = np.r_[pose[:-3], [UNKNOWN_ROTATION] * 3]
        if self.state.is_smoothed:
            close_dropout(self.state, pose)

    def _apply(self, kind: int, values: Array) -> bool:
        return bool(self._kernels.apply(*self._records, kind, values))

    def _begin_at_base(self) -> bool:
        """`odom` gets its origin and its yaw from the base's first pose. So does `map`, if nothing has placed it."""
        s, out, first = self.state, self._published, self._first_world_from_imu
        if not out.base_in_imu.any() and np.allclose(out.imu_from_base, np.eye(3)):
            return False
        turn, lever = turn_about_z(first @ out.imu_from_base).T, out.base_in_imu
        out.body_in_odom = turn @ (out.body_in_odom + out.odom_from_imu @ (lever - s.body_in_imu))
        out.body_in_odom += turn @ first @ (s.body_in_imu - lever)
        out.odom_from_imu, out.velocity_in_odom = turn @ out.odom_from_imu, turn @ out.velocity_in_odom
        is_placed = bool(s.map_number or s.world_in_map.any() or s.map_from_world[0, 0] != 1)
        if not is_placed:
            s.map_from_world, s.world_in_map = turn, -turn @ first @ lever
        return not is_placed

    def _cut_smoothing(self) -> None:
        """The errors before are too large to be linear, or of another map, so nothing later corrects them."""
        self.state.error_transition[:] = 0

    def _place_map(self, map_from_world: Array, body_in_map: Array) -> None:
        self.state.map_from_world = map_from_world
        self.state.world_in_map = body_in_map - map_from_world @ self.body_in_world / self.metres_per_unit

    def _unlearn_from_twist(self) -> None:
        """What it has taught has its scale and its faults."""
        if self.state.led_time > NEVER:
            self._restore(at.OF_THE_MOTION)
            self.state.led_time = NEVER

    def _unlearn_imu(self) -> None:
        k = self.parameters
        self._restore(at.OF_THE_IMU)
        self.state.gyro_bias = self.state.large_gyro_bias
        self._reset(at.ACCEL_BIAS, 3, k.accel_bias)
        self._reset(at.GYRO_BIAS, 3, k.gyro_bias)
        self.reset_scale_covariance()

    def _restore(self, names: tuple[str, ...]) -> None:
        for name in names:
            self.state.record[name] = self._known[name]

    def _reset(self, first: int, count: int, sigma: float) -> None:
        """Gives states a fresh, independent error."""
        p, part = self.state.covariance, slice(first, first + count)
        p[part], p[:, part], self.state.error_transition[part] = 0, 0, 0
        p[part, part] = np.eye(count) * sigma**2

    def _inflate(self, first: int, count: int, sigma: float) -> None:
        part = slice(first, first + count)
        self.state.covariance[part, part] += np.eye(count) * sigma**2
