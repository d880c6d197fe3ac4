"""How a node ends: cleanly on a signal, and with one message for a user's mistake."""

import signal

import pytest

pytest.importorskip("support.ros")

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from support.ros import PATIENCE_SECONDS, Feed, NodeProcess, Rig, short_walk

from imu_velocity_ros.resources import share_folder

WITHOUT = "import sys; sys.modules['{}'] = None"


@pytest.mark.parametrize(
    ("kind", "arguments", "options", "cause"),
    [
        ("motion", [], {"prelude": WITHOUT.format("rclpy")}, "pip install '.[ros]'"),
        ("velocity", [], {"velocity": "missing.onnx"}, "missing.onnx does not exist"),
        ("heading", [], {"heading": "compass"}, "`compass` is not a heading method"),
        ("tracker", [], {"publish_tff": True}, "nearest known one is `publish_tf`"),
        ("tracker", [], {"output_rate": "fast"}, "`output_rate` cannot be fast"),
        ("tracker", [], {"config": "missing.yaml"}, "missing.yaml"),
        ("motion", [], {"imu_topic": "my-imu"}, "my-imu"),
        ("position", ["--params-file", "missing.yaml"], {}, "missing.yaml"),
    ],
)
def test_a_mistake_is_one_message_and_exit_code_2(kind, arguments, options, cause):
    node = NodeProcess(kind, "/", *arguments, **options)
    assert node.process.wait(PATIENCE_SECONDS) == 2, node.log
    (message,) = [line for line in node.log.splitlines() if line.startswith("error: ")]
    assert cause in message and "Traceback" not in node.log


@pytest.mark.parametrize("prelude", ["", WITHOUT.format("rclpy.experimental")], ids=["events executor", "as on Humble"])
def test_either_executor_answers_and_leaves_cleanly_on_sigterm(prelude):
    with Rig() as rig:
        node = rig.start("tracker", "--params-file", str(share_folder() / "config" / "default.yaml"), prelude=prelude)
        answers, feed = rig.hear(Odometry, "imu_velocity/odometry"), Feed(short_walk(4), rig.publisher(Imu, "imu"))
        feed.run(1, answers)
        feed.send(4)
        assert node.stop(signal.SIGTERM) == 0 and "Traceback" not in node.log
