"""Finds the shipped models, configs and launch files."""

from pathlib import Path


def share_folder() -> Path:
    return Path(__file__).resolve().parent.parent
