import importlib
import sys

import numpy as np
import pytest

from PerspicaLib.core.errors import MissingPackageError
from PerspicaLib.logic.job import Job


def use_optional_package(progress=None):
    try:
        return importlib.import_module("perspica_optional").ANSWER
    except ImportError:
        raise MissingPackageError("perspica_optional", "This") from None


@pytest.mark.parametrize(("answer", "words"), [("decline", "not installed"), ("fail", "failed")])
def test_declining_or_failing_leaves_a_usable_panel(host, example, answer, words):
    host.installer.answer = answer
    example.attempt(use_optional_package)
    assert words in host.status("error")
    host.click(example.ui.apply)
    assert host.status() == "Made Blurred."


def test_a_job_runs_again_once_its_package_is_installed(host, example, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    host.installer.answer = lambda: (tmp_path / "perspica_optional.py").write_text("ANSWER = 42")
    results = []
    example.run(Job("Optional", use_optional_package, results.append))
    host.wait_until(lambda: not host.panel.busy)
    del sys.modules["perspica_optional"]
    assert results == [42]
    ((package, constraints),) = host.installer.requests
    assert package == "perspica_optional"
    assert f"numpy=={np.__version__}\n" in constraints


def test_numba_is_offered_once(host, example, monkeypatch):
    from PerspicaLib.panel.install import offer_numba

    monkeypatch.setitem(sys.modules, "numba", None)
    example.attempt(offer_numba)
    assert "slower NumPy code runs" in host.status("warnings")
    example.attempt(offer_numba)
    assert [package for package, _ in host.installer.requests] == ["numba"]
