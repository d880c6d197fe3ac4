"""`imu-velocity train`, run in this process so that torch is imported once."""

import signal
import sys

import numpy as np
import pytest
import yaml
from support.training import EXPECTED, WALK, write_npz

from imu_velocity_ros import Config, ImuBlock, Tracker
from imu_velocity_ros.cli.main import main
from imu_velocity_ros.methods.learned.model import Model
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.training import export, holdout
from imu_velocity_ros.training.examples import make_example
from imu_velocity_ros.training.job import Job, run_job
from imu_velocity_ros.training.networks.l_ionet import LightIonetRecipe
from imu_velocity_ros.training.start import choose_start

QUICK = ["walk.npz", "--method", "l-ionet", "--steps", "4"]


@pytest.fixture
def train(tmp_path, monkeypatch, capsys):
    """Gives the exit code and all that was printed."""
    monkeypatch.chdir(tmp_path)
    write_npz(tmp_path / "walk.npz")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["imu-velocity", "train", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


def card(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def test_fine_tuning_the_shipped_model_lowers_the_held_out_error_and_says_so(train, tmp_path):
    slower = write_npz(tmp_path / "short_legs.npz", ref_position=WALK.ref_position * 0.6)
    code, text = train(slower, "--fine-tune", "default", "--steps", 12, "--output", tmp_path / "mine.onnx")
    assert code == 0, text
    assert "is better than default.onnx" in text
    found = card(tmp_path / "mine.yaml")
    assert found["validation"]["drift_in_10s_m"] < 0.8 * found["before"]["validation"]["drift_in_10s_m"]
    assert found["command"] == "imu-velocity train short_legs.npz --fine-tune default --steps 12 --output mine.onnx"
    assert "CeCILL" in [source["terms"] for source in found["fine_tuned_from"]["training_data"]]
    assert Model(tmp_path / "mine.onnx").method == "default"
    assert not list(tmp_path.glob("*.checkpoint"))


def test_a_worse_model_is_called_worse(train, tmp_path):
    write_npz(tmp_path / "wrong.npz", ref_position=WALK.ref_position * -2)
    arguments = ["--hold-out", "walk.npz", "--fine-tune", "default", "--steps", 6, "-o", "a.onnx"]
    code, text = train("walk.npz", "wrong.npz", *arguments)
    assert code == 0
    assert "WORSE than default.onnx" in text
    assert card(tmp_path / "a.yaml")["held_out"]["recordings"] == "walk"


def test_an_interrupted_run_goes_on_to_the_very_model_that_its_seed_gives(train, tmp_path, monkeypatch):
    assert train(*QUICK, "-o", "whole.onnx")[0] == 0
    loss, calls = LightIonetRecipe.loss, []

    def interrupting(*arguments):
        calls.append(None)
        if len(calls) == 2:
            signal.raise_signal(signal.SIGINT)
        return loss(*arguments)

    monkeypatch.setattr(LightIonetRecipe, "loss", interrupting)
    assert train(*QUICK, "-o", "parts.onnx")[0] == 130
    assert not (tmp_path / "parts.onnx").exists()

    assert "Resuming" not in train(*QUICK, "--seed", 1, "-o", "parts.onnx")[1]
    assert (tmp_path / "parts.onnx").read_bytes() != (tmp_path / "whole.onnx").read_bytes()

    assert "Resuming after step 2" in train(*QUICK, "-o", "parts.onnx")[1]
    assert (tmp_path / "parts.onnx").read_bytes() == (tmp_path / "whole.onnx").read_bytes()


def test_a_models_path_serves_as_the_method(train, tmp_path):
    train(*QUICK, "-o", "first.onnx")
    assert train("walk.npz", "--method", "first.onnx", "--steps", 1, "-o", "second.onnx")[0] == 0
    assert card(tmp_path / "second.yaml")["before"]["validation"] == card(tmp_path / "first.yaml")["validation"]
    code, text = train("walk.npz", "--fine-tune", "first.onnx", "-o", "first.onnx")
    assert code == 2
    assert "is also an input" in text


def test_an_export_that_differs_from_torch_loses_neither_the_earlier_model_nor_the_training(
    train, tmp_path, monkeypatch
):
    train(*QUICK, "-o", "a.onnx")
    earlier = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = Model.run
    monkeypatch.setattr(export.Model, "run", lambda *model, **inputs: [x + 0.01 for x in run(*model, **inputs)])
    code, text = train(*QUICK, "--seed", 1, "-o", "a.onnx")
    assert code == 2
    assert "differs from torch" in text
    assert all(path.read_bytes() == content for path, content in earlier.items())

    (checkpoint,) = set(tmp_path.iterdir()) - set(earlier)
    checkpoint.write_bytes(checkpoint.read_bytes()[:100])
    assert "is damaged" in train(*QUICK, "--seed", 1, "-o", "a.onnx")[1]


def test_a_bad_input_among_several_is_named_and_left_out(train, tmp_path):
    (tmp_path / "bad.npz").write_text("no")
    code, text = train("bad.npz", *QUICK, "-o", "a.onnx")
    assert code == 0
    assert "left out bad.npz" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.bag -o a.onnx", "does not exist"),
        ("walk.npz -o walk.npz", "does not end in .onnx"),
        ("walk.npz -o robot.onnx", "would overwrite robot.yaml"),
        ("walk.npz -o absent/a.onnx", "folder absent does not exist"),
        ("walk.npz -o a.onnx --method pdr", "not a learned method"),
        ("walk.npz -o a.onnx --fine-tune robot.yaml", "not a readable ONNX model"),
        ("walk.npz -o a.onnx --fine-tune default --method feigl", "is a model of `default`"),
        ("walk.npz -o a.onnx --hold-out run*", "matches no recording"),
        ("walk.npz -o a.onnx --hold-out w*", "nothing to train on"),
        ("walk.npz -o a.onnx --option size=2", "has no option"),
    ],
)
def test_a_mistake_exits_with_its_cause_and_writes_nothing(train, tmp_path, arguments, cause):
    (tmp_path / "robot.yaml").write_text("use_mag: true\n")
    code, text = train(*arguments.split())
    assert code == 2
    assert cause in text
    assert {path.name for path in tmp_path.iterdir()} == {"robot.yaml", "walk.npz"}


def test_without_torch_it_says_what_to_install(train, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    code, text = train(*QUICK, "-o", "a.onnx")
    assert code == 2
    assert "'.[train]'" in text


def test_one_recording_is_cut_and_of_many_whole_ones_are_held_out():
    (used,), (held,) = holdout.split([EXPECTED], [])
    np.testing.assert_array_equal(np.r_[used.accel_in_imu, held.accel_in_imu], EXPECTED.accel_in_imu)
    assert len(held) / len(EXPECTED) == pytest.approx(0.2, abs=0.01)
    assert [len(side) for side in holdout.split([EXPECTED] * 11, [])] == [9, 2]
    assert [len(side) for side in holdout.split([EXPECTED] * 11, ["none"])] == [11, 0]


@pytest.mark.parametrize(("method", "stage"), [("feigl", "velocity"), ("ronin", "velocity"), ("pluto", "motion")])
def test_a_model_in_float16_is_half_the_size_runs_and_can_be_fine_tuned(tmp_path, method, stage):
    walk, model = simulate_walk(0, 8), tmp_path / "small.onnx"
    job = Job(choose_start(method, None, {"size": "small"}), model, steps=2)
    card = run_job(job, [make_example(walk)], [], lambda step, loss: None)
    assert model.stat().st_size < 3.5 * card["weights"]
    assert choose_start(None, str(model), {}).network(0)
    tracker = Tracker(Config(**{stage: str(model)}))
    tracker.add_imu_block(ImuBlock(walk.t, walk.accel, walk.gyro))
    assert len(tracker.estimates.motions if stage == "motion" else tracker.estimates.velocities) > 50
