"""Bags, tables and trajectories, read and written as streams."""
