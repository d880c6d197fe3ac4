"""Measures of a trajectory against a reference, and their reports."""
