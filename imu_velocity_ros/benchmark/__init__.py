"""Measures CPU, delay, memory and start time, each beside its baseline. docs/performance.md has the method."""
