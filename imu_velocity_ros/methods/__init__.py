"""The motion, heading and velocity stages: one small interface each, with methods chosen by name."""
