"""What reaches the disk, and which earlier files count as our own."""

import os
import shutil

import pytest
from support import RELEASED_FORMATS, ROOT

from imu_velocity_ros.atomic import write_text
from imu_velocity_ros.io.writers.protection import check_output


def test_the_content_is_flushed_before_it_takes_the_name(tmp_path, monkeypatch):
    path, flushed = tmp_path / "result.txt", []
    monkeypatch.setattr(os, "fsync", lambda file: flushed.append((os.fstat(file).st_size, path.exists())))
    write_text(path, "whole", ())
    assert flushed == [(5, False)]


@pytest.mark.parametrize("stored", [*sorted(RELEASED_FORMATS.iterdir()), ROOT / "docs/demo.png"], ids=lambda p: p.name)
def test_what_a_release_wrote_into_an_inputs_folder_may_be_replaced(tmp_path, stored):
    check_output(tmp_path / shutil.copyfile(stored, tmp_path / stored.name).name, [tmp_path])
