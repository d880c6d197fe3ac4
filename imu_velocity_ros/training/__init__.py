"""Fits the networks. Only this package imports torch."""
