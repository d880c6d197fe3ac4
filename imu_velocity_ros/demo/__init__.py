"""`imu-velocity demo`: a simulated walk through a real node, and its picture."""
