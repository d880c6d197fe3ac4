"""Simulated motion and the sensors that would see it."""
