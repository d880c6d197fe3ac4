"""Finds how the visual tracker and the IMU relate: extrinsics, clock, scale, gyro bias and conventions."""
