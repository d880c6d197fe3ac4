import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import ROOT

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.file import load_config

# A camera that looks along the IMU's x, from 0.1 m ahead of it and 0.2 m above.
CAM_FROM_IMU = np.array([[0, -1, 0, 0], [0, 0, -1, 0.2], [1, 0, 0, -0.1], [0, 0, 0, 1]])


def camchain(folder, matrix, key="T_cam_imu", shift="8e-03", head=""):
    rows = "".join(f"\n  - {row}" for row in matrix.tolist()) if matrix.ndim == 2 else f" {matrix.tolist()}"
    other = f"cam1:\n  T_cam_imu: {np.eye(4).tolist()}\n  timeshift_cam_imu: 0.5\n"
    text = f"{head}{other}cam0:\n  {key}:{rows}\n  camera_model: pinhole\n"
    (folder / "camchain.yaml").write_text(text + (f"  timeshift_cam_imu: {shift}\n" if shift else ""))
    return str(folder / "camchain.yaml")


@pytest.mark.parametrize(
    "form",
    [
        {"matrix": CAM_FROM_IMU},
        {"matrix": CAM_FROM_IMU.ravel()},
        {"matrix": CAM_FROM_IMU[:3], "shift": "0,008"},
        {"matrix": np.linalg.inv(CAM_FROM_IMU), "key": "T_imu_cam", "head": "%YAML:1.0\n"},
    ],
    ids=["nested", "flat", "three rows", "openvins"],
)
def test_the_directions(tmp_path, form):
    config = Config(kalibr=camchain(tmp_path, **form))
    assert config.imu_from_body[:3] == pytest.approx([0.1, 0, 0.2])
    right, ahead = Rotation.from_quat(config.imu_from_body[3:]).apply([[1, 0, 0], [0, 0, 1]])
    assert [*right, *ahead] == pytest.approx([0, -1, 0, 1, 0, 0])
    assert config.clock_offset == -0.008  # What the camera stamps 1.000, the IMU stamps 1.008.


def test_a_calibration_without_a_time_shift(tmp_path):
    assert Config(kalibr=camchain(tmp_path, CAM_FROM_IMU, shift="")).clock_offset == 0


def test_the_users_own_values_win_but_a_copy_of_the_defaults_does_not(tmp_path):
    file, own = camchain(tmp_path, CAM_FROM_IMU), [1.0, 2, 3, 0, 0, 0, 1]
    found = Config(kalibr=file)
    assert load_config(ROOT / "config/default.yaml", kalibr=file, imu_from_body=[]) == found
    assert load_config(None, kalibr=file, clock_offset=0) == found.model_copy(update={"clock_offset": 0})
    assert load_config(None, kalibr=file, imu_from_body=own) == found.model_copy(update={"imu_from_body": own})


def test_a_running_config_can_be_changed_after_the_file_has_gone(tmp_path):
    config = Config(kalibr=camchain(tmp_path, CAM_FROM_IMU))
    (tmp_path / "camchain.yaml").unlink()
    assert load_config(None, **config.model_dump(exclude_unset=True)) == config


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"matrix": CAM_FROM_IMU, "key": "T_cn_cnm1"}, "no `T_cam_imu` under `cam0`"),
        ({"matrix": CAM_FROM_IMU.T}, "not a rigid transform"),
        ({"matrix": CAM_FROM_IMU * [1, -1, 1, 1]}, "not a rigid transform"),
        ({"matrix": CAM_FROM_IMU * [1, 2, 1, 1]}, "not a rigid transform"),
        ({"matrix": CAM_FROM_IMU * [1, 1, 1, np.nan]}, "not a rigid transform"),
        ({"matrix": CAM_FROM_IMU[:3, :3]}, "not a rigid transform"),
        ({"matrix": CAM_FROM_IMU, "shift": "true"}, "`timeshift_cam_imu` .* not a number"),
    ],
)
def test_refusals(tmp_path, form, cause):
    with pytest.raises(ImuVelocityError, match=cause):
        load_config(None, kalibr=camchain(tmp_path, **form))
