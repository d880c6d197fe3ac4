"""`imu-velocity evaluate`: the verdict on a user's recording."""
