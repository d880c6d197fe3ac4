"""What all the commands share: the version, the help, Ctrl-C, and saying why no pose was used."""

import re
import sys
from importlib.metadata import version

import numpy as np
import pytest
from support.files import samples, table_text, written

from imu_velocity_ros.cli import main as entry
from imu_velocity_ros.jit import store


def call(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["imu-velocity", *map(str, arguments)])
    with pytest.raises(SystemExit) as stopped:
        entry.main()
    return stopped.value.code


def test_the_version(monkeypatch, capsys):
    assert call(monkeypatch, "--version") == 0
    assert capsys.readouterr().out.split() == ["imu-velocity", version("imu_velocity_ros")]


@pytest.mark.parametrize("name", entry.COMMANDS)
def test_the_help_has_no_python_types(monkeypatch, capsys, name):
    assert call(monkeypatch, name, "--help") == 0
    text = capsys.readouterr().out
    assert "Usage" in text and not re.search(r"<bool>|<list|\[\]\.\.\.", text)


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_ctrl_c_during_an_import_ends_quietly(monkeypatch, is_wrapped):
    def interrupted(name):
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            if is_wrapped:
                raise ImportError("initialization failed") from error
            raise

    monkeypatch.setattr(entry, "import_module", interrupted)
    assert call(monkeypatch, "run") == 130


def test_a_run_that_used_no_pose_says_why_and_its_setting_helps(monkeypatch, capsys, tmp_path):
    rows = samples()
    imu, poses = written(tmp_path / "imu.csv", table_text(rows)), tmp_path / "poses.tum"
    np.savetxt(poses, np.c_[rows[::5, :4], np.zeros((60, 4))])
    arguments = "run", imu, "--visual", poses, "--output", tmp_path / "path.tum"
    assert call(monkeypatch, *arguments) == 0
    assert re.search("warning: No pose was used.*`position_only`", capsys.readouterr().err)
    assert call(monkeypatch, *arguments, "--set", "position_only=on", "--smooth") == 0
    assert "100% tracked" in capsys.readouterr().err


def test_compile_says_at_once_that_the_package_cannot_be_written(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(store, "INSTALLED", tmp_path / "absent" / "machine_code")
    assert call(monkeypatch, "compile") == 2
    assert "the user who installed" in capsys.readouterr().err
