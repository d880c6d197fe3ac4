"""The imu-velocity command: one thin file per subcommand."""
