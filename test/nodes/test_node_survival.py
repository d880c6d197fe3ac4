"""Nodes and the tracker die and come back, a node is starved, and two instances run side by side."""

import itertools
import signal
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("support.ros")

from geometry_msgs.msg import TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger
from support.ros import STAGES, Feed, Rig, imu_message, position, seconds, short_walk, wait_until

from imu_velocity_ros.nodes import imu_input
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_rest


def keep_sending(rig, feed):
    """In real time, whoever listens."""
    over = threading.Event()

    def send():
        until = 0.0
        while not over.wait(0.02):
            until += 0.02
            feed.send(until)

    thread = threading.Thread(target=send)
    thread.start()
    rig.callback(thread.join)
    rig.callback(over.set)


def test_the_rest_carry_on_say_what_is_missing_and_recover():
    walk = short_walk(300)
    with Rig() as rig:
        nodes = {kind: rig.start(kind) for kind in STAGES}
        answers = rig.hear(Odometry, "imu_velocity/odometry/map")
        velocities = rig.hear(TwistWithCovarianceStamped, "imu_velocity/velocity")
        feed = Feed(walk, rig.publisher(Imu, "imu", 4), rig.publisher(Odometry, "visual"), simulate_tracker(walk))
        tracker = feed.visual
        keep_sending(rig, feed)
        velocities.wait_for(2)

        def kill_and_restart(*losses):
            """Each loss is the node to kill, the node that should miss it, and the topic."""
            for victim, _, _ in losses:
                nodes[victim].stop(signal.SIGKILL)
            for _, witness, topic in losses:
                rig.diagnosis(witness, lambda status, topic=topic: f"{topic} is silent" in status.message)
            answers.wait_for(feed.t)
            for victim, _, _ in losses:
                nodes[victim] = rig.start(victim)
            for _, witness, topic in losses:
                nodes[witness].wait_for_log(f"{topic} is back")

        kill_and_restart(("motion", "position", "/stillness"), ("heading", "velocity", "/heading"))
        kill_and_restart(("velocity", "position", "/velocity"))

        feed.visual = SimpleNamespace(publish=lambda message: None)
        rig.diagnosis("position", lambda status: "visual tracker is silent" in status.message)
        rig.node.destroy_publisher(tracker)
        answers.wait_for(feed.t)
        feed.visual = rig.publisher(Odometry, "visual")
        nodes["position"].wait_for_log("/visual is back")

        nodes["position"].stop(signal.SIGKILL)
        velocities.wait_for(feed.t + 0.5)
        nodes["position"] = rig.start("position")
        rig.diagnosis(
            "position", lambda status: ("state", "tracked") in [(item.key, item.value) for item in status.values]
        )
        answers.wait_for(feed.t + 1)
        last = answers.messages[-1]
        assert np.linalg.norm(position(last) - walk.position_at(np.array(seconds(last)))) < 0.2
        assert [node.stop() for node in nodes.values()] == [0] * 4


def test_two_namespaces_do_not_disturb_each_other():
    walk = short_walk(8)
    with Rig() as walker, Rig() as sitter:
        for rig in (walker, sitter):
            rig.start("tracker")
        walked, sat = (rig.hear(Odometry, "imu_velocity/odometry") for rig in (walker, sitter))
        walking = Feed(walk, walker.publisher(Imu, "imu"), walker.publisher(Odometry, "visual"), simulate_tracker(walk))
        sitting = Feed(simulate_rest(0, 8), sitter.publisher(Imu, "imu"))
        for until in range(1, 8):
            walking.run(until, walked)
            sitting.run(until, sat)
        assert sitter.call(Trigger, "imu_velocity/reset", Trigger.Request()).success
        walking.run(8, walked)
        assert max(np.linalg.norm(position(message)) for message in sat.messages) < 0.1
        travelled = np.linalg.norm(walk.position_at(walk.t[-1]) - walk.ref_position[0])
        assert np.linalg.norm(position(walked.messages[-1])) == pytest.approx(travelled, abs=0.5)


def test_a_short_stall_loses_nothing_and_a_long_one_skips_to_the_newest_sample():
    rest = simulate_rest(0, 4, rate=1000)
    with Rig() as rig:
        # The stall is in the executor's thread alone, as under load: DDS goes on receiving.
        stall = "lambda *_: print('stalled', flush=True) or time.sleep(1.5)"
        prelude = f"import signal, time; signal.signal(signal.SIGUSR1, {stall})"
        node = rig.start("tracker", prelude=prelude, imu_timeout=60.0)
        answers = rig.hear(Odometry, "imu_velocity/odometry")
        ready = {t: imu_message(t, accel, gyro) for t, accel, gyro in zip(rest.t, rest.accel, rest.gyro, strict=True)}
        feed = Feed(rest, rig.publisher(Imu, "imu"), make_imu=lambda t, *_: ready[t])
        feed.run(1, answers)

        def answered_after_a_stall(until):
            start, stalls = feed.t, node.log.count("stalled")
            answers.wait_for(start)
            node.process.send_signal(signal.SIGUSR1)
            wait_until(lambda: node.log.count("stalled") > stalls, "the stall")
            while feed.t < until:
                feed.send(feed.t + 0.05)
                time.sleep(0.005)
            answers.wait_for(feed.t)
            return len(answers.after(start + 1e-6)), round((feed.t - start) * 1000)

        answered, sent = answered_after_a_stall(1.5)
        assert answered == sent and "Overload" not in node.log
        answered, sent = answered_after_a_stall(3.3)
        assert answered < sent / 2
        node.wait_for_log("Overload")


def test_a_filter_that_cannot_keep_up_sheds_samples_instead_of_falling_behind(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(imu_input, "time", SimpleNamespace(monotonic=lambda: clock.now))
    notices, waiting, delays = Notices(), 1, []
    queue = imu_input.Backlog(notices)
    for _ in range(100):
        cost = queue.begin(waiting) * 0.02  # Twice the IMU's period.
        clock.now += cost
        queue.end()
        waiting = round(cost * 100)
        delays.append(cost)
    assert max(delays) < 3 and "overload" in notices.given


def test_a_full_queue_that_is_slow_to_filter_is_shed_too(monkeypatch):
    monkeypatch.setattr(imu_input, "time", SimpleNamespace(monotonic=itertools.count(step=2.0).__next__))
    queue, sizes = imu_input.Backlog(Notices()), []
    for _ in range(4):
        sizes.append(queue.begin(2000))
        queue.end()
    assert sizes == [2000, 2000, 1000, 500]
