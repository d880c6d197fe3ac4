"""Public data sets, as they are published. Their references come out as recorded: not yet aligned to the IMU."""
