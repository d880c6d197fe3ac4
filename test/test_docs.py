"""The examples in the README, the docs and each command's help work as they are written."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer
from support import ROOT
from support.files import header, imu_entries, make, types, write_bag

from imu_velocity_ros.benchmark.laps import write_laps
from imu_velocity_ros.cli.main import COMMANDS
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.file import load_config

PAGES = {path: path.read_text(encoding="utf-8") for path in [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]}
# The others need ROS, many minutes, or recordings of a special kind. Their options are checked.
QUICK_COMMANDS = ("run", "evaluate", "methods")
EUROC_HEADER = "timestamp [ns],w_RS_S_x,w_RS_S_y,w_RS_S_z,a_RS_S_x,a_RS_S_y,a_RS_S_z"


def blocks(text, language):
    return re.findall(rf"^ *```(?:{language})\n(.*?)^ *```", text, re.M | re.S)


def shell_lines(start):
    scripts = (block.replace("\\\n", " ") for text in PAGES.values() for block in blocks(text, "sh|bash|shell"))
    lines = (line.strip() for script in scripts for line in script.splitlines())
    return sorted({shlex.join(shlex.split(line, comments=True)) for line in lines if line.startswith(start)})


def function_of(name):
    assert name in COMMANDS
    return getattr(import_module(f"imu_velocity_ros.cli.{name}"), name)


def help_examples():
    helps = (" ".join(function_of(name).__doc__.split()) for name in COMMANDS)
    return [line for text in helps for line in text.partition("Example: ")[2].split(", then ")]


@pytest.fixture(scope="module")
def example_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    imu, visual = write_laps(folder, 100, 38)
    for name in ("slam.tum", "truth.tum", "mocap.tum"):
        shutil.copy(visual, folder / name)
    samples = np.loadtxt(imu, delimiter=",", skiprows=1)
    np.savetxt(imu, samples * [1e9, 1, 1, 1, 1, 1, 1], ["%.0f"] + 6 * ["%.6f"], ",", header=EUROC_HEADER)
    entries = imu_entries(samples, orientation_variance=-1.0)
    for t, *pose in np.loadtxt(visual).tolist():
        content = make("Pose", make("Point", *pose[:3]), make("Quaternion", *pose[3:]))
        entries.append((t + 0.05, "/slam/odom", make(types.POSE, header(t, "map"), content)))
    write_bag(folder / "my_bag", entries)
    return folder


@pytest.fixture
def in_example_folder(example_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(example_files, tmp_path / "examples"))


@pytest.mark.parametrize("line", sorted({*shell_lines("imu-velocity "), *help_examples()}))
def test_a_command_is_accepted_and_runs_if_it_is_quick(line, in_example_folder):
    _, name, *arguments = shlex.split(line)
    app = typer.Typer(add_completion=False)
    app.command()(function_of(name))
    command = typer.main.get_command(app)
    given = command.make_context(name, list(arguments)).params

    outputs = [str(given[key]) for key in ("output", "report", "json") if given.get(key)]
    inputs = [word for word in arguments[:1] + [word for word in arguments if Path(word).suffix] if word not in outputs]
    if name in QUICK_COMMANDS and all(Path(word).exists() for word in inputs):
        assert not command.main(arguments, standalone_mode=False)
        assert all(Path(output).stat().st_size for output in outputs)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(PAGES[page], "python")], ids=lambda page: page.name)
def test_the_python_examples_run(page, in_example_folder):
    exec(compile("\n".join(blocks(PAGES[page], "python")), str(page), "exec"), {"__name__": "__main__"})


def test_the_example_configs_load(tmp_path):
    examples = [block for text in PAGES.values() for block in blocks(text, "yaml") if "format_version" not in block]
    assert examples
    for example in examples:
        (tmp_path / "config.yaml").write_text(example, encoding="utf-8")
        assert load_config(tmp_path / "config.yaml") != Config()


@pytest.mark.parametrize("line", shell_lines("ros2 launch imu_velocity_ros"))
def test_a_launch_example_names_real_arguments(line):
    _, _, _, file, *arguments = shlex.split(line)
    # The replay passes its other arguments on to the live launch file.
    source = "".join((ROOT / "launch" / name).read_text() for name in {file, "live.launch.py"})
    names = {argument.partition(":=")[0] for argument in arguments} - {*Config.model_fields, "--show-args"}
    assert all(f'"{name}"' in source for name in names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.M)
            assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
