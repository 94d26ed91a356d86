"""Fixtures for all tests."""

import json
import os
import threading
import warnings
from dataclasses import dataclass

import pytest
from hypothesis import settings

from helpers.real_files import ABSENT, DATA, NAMED
from PerspicaLib.core.errors import collect_warnings

os.environ["QT_QPA_PLATFORM"] = "offscreen"
settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")
# VTK's wrappers warn at import, and crash if a filter turns that into an error.
warnings.filterwarnings("ignore", "builtin type .* has no __module__", DeprecationWarning)


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    if not DATA.is_dir():
        (pytest.fail if NAMED else pytest.skip)(ABSENT)
    return DATA


@pytest.fixture
def heard():
    """The texts that `warn` was given during the test."""
    with collect_warnings() as texts:
        yield texts


@pytest.fixture(params=["numba", "numpy"])
def kernels(request, monkeypatch):
    """Runs the test with the numba kernels, and again with their twins."""
    monkeypatch.setenv("PERSPICA_NO_NUMBA", "1" if request.param == "numpy" else "0")
    return request.param


@pytest.fixture
def faults():
    """Fails the test on a VTK error, or on an exception in an observer or slot."""
    from perspica_host.faults import watch_faults

    with watch_faults() as seen:
        yield seen
    assert not seen, "\n".join(seen)


@pytest.fixture
def scene(request):
    """An empty, real MRML scene, watched for faults."""
    from PerspicaLib.logic.scene import current_scene

    current_scene().Clear(0)
    request.getfixturevalue("faults")
    return current_scene()


@pytest.fixture
def host(scene):
    """The test host with all modules loaded. No thread may outlive it."""
    from perspica_host.host import Host

    threads = set(threading.enumerate())
    running = Host()
    yield running
    running.close()
    assert not [thread.name for thread in set(threading.enumerate()) - threads]


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line of a refusal."""
        lines = [line for line in self.err.splitlines() if not line.startswith("Warning: ")]
        assert self.code == 2, self.err or self.out
        assert len(lines) == 1, self.err
        return lines[0]


@pytest.fixture
def perspica(capfd):
    """Runs a command line in this process: `perspica("info", path, "--json").json`."""
    from PerspicaLib.commands.main import main

    def run(*words):
        capfd.readouterr()
        code = main([str(word) for word in words])
        return Finished(code, *capfd.readouterr())

    return run
