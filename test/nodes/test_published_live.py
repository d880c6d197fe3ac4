"""A late heading and a speed from separate nodes give the velocity that the core gives offline."""

import time

import numpy as np
import pytest

pytest.importorskip("support.ros")

from geometry_msgs.msg import TwistWithCovarianceStamped, Vector3Stamped
from sensor_msgs.msg import Imu
from support.ros import EPOCH_NS, Feed, Rig, seconds, short_walk, xyz

from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config
from imu_velocity_ros.tracker import Tracker


def test_feigl_and_kano_in_nodes_of_their_own():
    methods, walk = {"velocity": "feigl", "heading": "kano-lstm"}, short_walk(9)
    tracker = Tracker(Config(**methods, motion="inertial", position="pluto"))
    tracker.add_imu_block(ImuBlock(walk.t + EPOCH_NS / 1e9, walk.accel, walk.gyro))
    offline = {round(each.t - EPOCH_NS / 1e9, 2): each.velocity_in_imu for each in tracker.estimates.velocities}

    with Rig() as rig:
        heard = rig.hear(TwistWithCovarianceStamped, "imu_velocity/velocity")
        headings = rig.hear(Vector3Stamped, "imu_velocity/heading")
        for stage in methods:
            rig.start(stage, **methods)
        feed = Feed(walk, rig.publisher(Imu, "imu", listeners=2))
        for t in np.arange(0.1, 9, 0.1):
            feed.send(t)
            time.sleep(0.02)
            if t > 5:
                headings.wait_for(t - 2.3)
        heard.wait_for(5.0)
        live = {round(seconds(message), 2): xyz(message.twist.twist.linear) for message in heard.messages}

    assert len(live) >= 20
    np.testing.assert_allclose(list(live.values()), [offline[t] for t in live], atol=0.02)
