"""The compiled filter's cache, tried on the smallest kernel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent / "imu_velocity_ros"
PROGRAM = """
from imu_velocity_ros.position.filter.loading import ENTRIES
entry = ENTRIES["forget_weights"]
was_cached = entry.is_cached
entry.load()
print(was_cached, bool(entry.dispatcher.stats.cache_hits), entry.is_cached)
"""
COMPILED, LOADED, NOT_KEPT = "False False True", "True True True", "False False False"


def start(cache, folder=PACKAGE.parent):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=folder, env=environment, text=True).strip()


def test_a_copy_shares_the_cache_until_it_is_edited_and_a_damaged_cache_is_replaced(tmp_path):
    cache, copy = tmp_path / "cache", shutil.copytree(PACKAGE, tmp_path / PACKAGE.name)
    assert start(cache) == COMPILED
    assert start(cache, tmp_path) == LOADED
    for file in cache.rglob("*.nb?"):
        file.write_bytes(b"")
    assert start(cache) == COMPILED
    with (copy / "position/filter/algebra.py").open("a") as file:
        file.write("# Edited.\n")
    assert start(cache, tmp_path) == COMPILED


def test_it_runs_where_nothing_can_be_written():
    assert start(os.devnull) == NOT_KEPT
