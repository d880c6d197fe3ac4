"""`imu-velocity evaluate` on real recordings, and beside evo."""

import pytest
from support.evaluation import evaluated, imu_velocity


def test_evo_loads_our_output_and_finds_our_ate_and_rte(samples_folder, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:  # Only for the import: the compiled filter is kept at home.
        patch.setenv("HOME", str(tmp_path))  # evo writes its settings there.
        pytest.importorskip("evo", reason="Install the `test` extra for evo.")
        from evo.core import metrics, sync
        from evo.tools.file_interface import read_tum_trajectory_file

    folder = samples_folder / "euroc_v201"
    inputs = [folder / "imu.csv", "--visual", folder / "vio.txt"]
    assert imu_velocity("run", *inputs, "--output", tmp_path / "ours.tum").returncode == 0
    ours = evaluated(tmp_path, *inputs, "--truth", folder / "truth.txt")["trajectory"]["default"]

    truth, path = (read_tum_trajectory_file(file) for file in (folder / "truth.txt", tmp_path / "ours.tum"))
    assert path.check()[0]
    truth, path = sync.associate_trajectories(truth, path)
    path.align(truth)
    ate = metrics.APE(metrics.PoseRelation.translation_part)
    rte = metrics.RPE(metrics.PoseRelation.translation_part, delta=500, all_pairs=True)  # 10 s of truth at 50 Hz.
    for name, metric in {"ate": ate, "rte": rte}.items():
        metric.process_data((truth, path))
        assert ours[name] == pytest.approx(metric.get_statistic(metrics.StatisticsType.rmse), rel=0.02)


@pytest.mark.parametrize(("bag", "fewest"), [("turtlebot3_mcap", 2), ("husky.bag", 17)])
def test_wheel_odometry_needs_no_options(samples_folder, tmp_path, bag, fewest):
    entry = evaluated(tmp_path, samples_folder / bag)
    assert len(entry["dropouts"]) >= fewest and all(dropout["seconds"] == 10 for dropout in entry["dropouts"])
    assert entry["errors"]["default"]["10s"] < entry["errors"]["inertial filter alone"]["10s"]
