"""Holding back DDS's threads leaves no trace on the process."""

import os
import threading
from contextlib import contextmanager

import pytest

from imu_velocity_ros.nodes.discovery import holding_back_new_threads


def scheduling(thread=0):
    return os.sched_getaffinity(thread), os.sched_getscheduler(thread)


@contextmanager
def waiting_thread():
    is_over = threading.Event()
    thread = threading.Thread(target=is_over.wait)
    try:
        yield thread
    finally:
        is_over.set()
        thread.join()


def test_a_new_thread_is_held_and_then_released_even_if_the_node_fails():
    before = scheduling()
    with waiting_thread() as thread:
        with pytest.raises(LookupError), holding_back_new_threads():
            thread.start()
            cores, policy = scheduling(thread.native_id)
            raise LookupError
        assert (len(cores), policy) == (1, os.SCHED_BATCH)
        assert scheduling(thread.native_id) == scheduling() == before


def test_a_thread_keeps_a_policy_of_its_own():
    with waiting_thread() as thread:
        with holding_back_new_threads():
            thread.start()
            os.sched_setscheduler(thread.native_id, os.SCHED_IDLE, os.sched_param(0))
        assert os.sched_getscheduler(thread.native_id) == os.SCHED_IDLE


def test_a_process_keeps_the_policy_that_it_was_started_with():
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    try:
        before = scheduling()
        with holding_back_new_threads():
            assert scheduling() == before
        assert scheduling() == before
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


@pytest.mark.parametrize("call", ["sched_getscheduler", "sched_getaffinity", "sched_setaffinity", "sched_setscheduler"])
def test_a_sandbox_may_refuse(monkeypatch, call):
    def refuse(*_):
        raise PermissionError

    before = scheduling()
    with monkeypatch.context() as patch:
        patch.setattr(os, call, refuse)
        with holding_back_new_threads():
            pass
    assert scheduling() == before
