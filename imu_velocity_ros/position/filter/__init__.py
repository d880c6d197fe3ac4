"""The error-state Kalman filter and what it learns, compiled by numba. Each kind of update has its own file."""
