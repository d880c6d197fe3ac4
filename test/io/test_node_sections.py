"""Which sections of a parameter file a node reads when it is given the file as `config`."""

import pytest
from support.files import written

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.settings.file import load_node_config

TWO_ROBOTS = {"/a/tracker_node": 1, "/b/**": 2, "/**": 3}


def rate_of(node, rates, folder):
    text = "".join(f"{name}: {{ros__parameters: {{output_rate: {rate}}}}}\n" for name, rate in rates.items())
    return load_node_config(written(folder / "robots.yaml", text), node, {}).output_rate


@pytest.mark.parametrize(
    ("node", "rates", "rate"),
    [
        ("/a/tracker_node", TWO_ROBOTS, 1),
        ("/b/tracker_node", TWO_ROBOTS, 2),
        ("/tracker_node", TWO_ROBOTS, 3),
        ("/c/tracker_node", {"/a/tracker_node": 1}, 1),
        ("/motion_node", {"motion_node": 1, "position_node": 2}, 1),
        ("/a/tracker_node", {"/a/tracker_node": 1, "tracker_node": 2}, 1),
        ("/tracker_node", {"tracker_node": 2, "/a/tracker_node": 1}, 2),
    ],
)
def test_a_node_takes_its_own_section(tmp_path, node, rates, rate):
    assert rate_of(node, rates, tmp_path) == rate


def test_a_third_robot_is_given_neither_robots_settings(tmp_path):
    with pytest.raises(ImuVelocityError, match="/a and /b, which differ"):
        rate_of("/c/tracker_node", TWO_ROBOTS, tmp_path)
