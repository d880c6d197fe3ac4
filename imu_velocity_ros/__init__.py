"""Keeps a pose through visual-tracking dropouts, from the IMU alone."""
