format_version: 1
velocity_method: default
tracked_seconds: 312.5
velocity_weights: [0.08, -0.03, 0.01, 0.0, -0.05, 0.02, 0.0, -0.01, 0.004, 0.0, -0.002]
error_ratios: [1.4, 0.9]
slow_error_ratios: [0.3, 0.05]
unexplained_share: [0.05]
up_in_imu: [0.0, 0.6, 0.8]
imu_noise_factors: [0.5, 0.7, 1.2, 2.0]
accel_scale_errors: [0.001, -0.002, 0.004]
gyro_scale_errors: [0.003, 0.0, 0.001, 0.0, -0.002, 0.0, 0.001, 0.0, 0.005]
imu_from_body: [0.1, -0.05, 0.08, -0.5, 0.5, -0.5, 0.5]
