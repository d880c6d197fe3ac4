"""`imu-velocity score`: the figures that the project publishes."""
