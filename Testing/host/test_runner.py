import sys
import threading
import time

import pytest
import slicer

from helpers.event_loop import loop_holding_the_gil
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.scene import add_node, nodes_of


def gated_job(gate, nodes=()):
    """Reports progress until the gate opens, then stores a text node."""

    def compute(progress):
        while not gate.wait(0.002):
            progress.update(0.4, "Waiting")

    return Job("Gated", compute, lambda _: add_node("vtkMRMLTextNode", "Result"), nodes)


def results():
    return nodes_of("vtkMRMLTextNode")


def test_the_gui_shows_progress_while_the_job_runs(host, example):
    gate = threading.Event()
    example.attempt(lambda: example.run(gated_job(gate)))
    host.wait_until(lambda: example.status.ui.status_progress.value == 40)
    assert host.status() == "Waiting"
    assert not example.ui.apply.enabled
    gate.set()
    host.wait_until(lambda: not host.panel.busy)
    assert len(results()) == 1
    assert example.ui.apply.enabled


@pytest.mark.parametrize("how", ["cancel", "close"])
def test_cancel_and_scene_close_stop_the_job_and_store_nothing(host, example, scene, how):
    example.run(gated_job(threading.Event()))
    host.press(example.status.ui.status_cancel) if how == "cancel" else scene.Clear(0)
    host.wait_until(lambda: not host.panel.busy)
    assert results() == []
    assert "Cancelled" in host.status("message")


def test_deleting_an_input_in_mid_run_discards_the_result(host, example, scene):
    gate = threading.Event()
    example.run(gated_job(gate, [example.input.node]))
    scene.RemoveNode(example.input.node)
    gate.set()
    host.wait_until(lambda: not host.panel.busy)
    assert results() == []
    assert "'Point' was removed" in host.status("error")


def test_cleanup_ends_the_worker(example):
    example.run(gated_job(threading.Event()))
    slicer.modules.ExampleWidget.cleanup()
    assert "Perspica job" not in [thread.name for thread in threading.enumerate()]


def test_a_failed_store_leaves_the_scene_as_it_was(host, example):
    def store(_):
        add_node("vtkMRMLTextNode", "Half done")
        raise PerspicaError("No room.")

    example.run(Job("Failing", lambda progress: warn("From the worker."), store))
    host.wait_until(lambda: not host.panel.busy)
    assert results() == []
    assert host.status() == "Warning: From the worker.\nNo room."


@pytest.mark.skipif(sys.platform != "linux", reason="Calls into Qt's library by its Linux name.")
def test_a_job_finishes_under_a_loop_that_starves_a_plain_thread(host, example):
    def needs_the_gil_often(progress=None):
        for _ in range(1000):
            time.sleep(1e-5)

    plain = threading.Thread(target=needs_the_gil_often)
    plain.start()
    starved = not loop_holding_the_gil(lambda: not plain.is_alive(), ticks=30)
    plain.join()
    assert starved
    example.run(Job("Hungry", needs_the_gil_often, lambda _: None))
    assert loop_holding_the_gil(lambda: not host.panel.busy, ticks=120)
