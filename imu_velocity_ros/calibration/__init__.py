"""Measures an IMU's own errors from a recording, stores them, and takes them out again."""
