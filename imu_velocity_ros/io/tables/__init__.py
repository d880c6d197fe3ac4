"""Text tables of IMU samples and of poses."""
