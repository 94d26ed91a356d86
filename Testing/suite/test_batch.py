import csv
import json
import shutil
import subprocess
import sys
import time

import pytest
from distributed import Client

from helpers.dask_cluster import dask_cluster
from PerspicaLib.commands.cluster import Cluster, ClusterSettings
from PerspicaLib.core.kernels import thread_count

MANIFEST = """id,command,input,labels,units,fwhm
copy,convert,scan.nii.gz,,,
<curves>,info,scan.nii.gz,,,
curves,organs curves,copy,labels.nii.gz,Bq/ml,
again,organs curves,scan.nii.gz,labels.nii.gz,MBq/cc,
broken,convert,broken.nii.gz,,,
after broken,info,broken,,,
"""


def read_csv(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask"), workers=2) as started:
        yield started


@pytest.fixture
def run_batch(study, perspica, cluster):
    def run(manifest):
        (study / "manifest.csv").write_text(manifest, encoding="utf-8")
        ended = perspica("batch", study / "manifest.csv", study / "out", "--scheduler", cluster[0])
        return ended, {row["id"]: row for row in read_csv(study / "out" / "summary.csv")}

    return run


def test_rows_chain_and_a_bad_one_costs_only_itself_and_those_that_need_it(study, run_batch):
    (study / "broken.nii.gz").write_bytes((study / "scan.nii.gz").read_bytes()[:-60])
    ended, rows = run_batch(MANIFEST)
    assert ended.code == 1
    assert [key for key, row in rows.items() if row["status"] == "done"] == [
        "copy",
        "curves",
        "again",
    ]
    assert "broken.nii.gz" in rows["broken"]["message"]
    assert "'broken', which failed" in rows["after broken"]["message"]
    assert (study / "out" / rows["copy"]["output"]).name == "copy.nii.gz"
    curves = [row for row in read_csv(study / "out" / "curves.csv") if row["organ"] == "heart"]
    assert [(row["id"], float(row["start_s"]), float(row["mean"])) for row in curves] == [
        ("curves", 0, 10),
        ("curves", 60, 20),
        ("again", 0, 1e-5),
        ("again", 60, 2e-5),
    ]
    overview = (study / "out" / "overview.html").read_text(encoding="utf-8")
    assert overview.count("data:image/png") == 3
    assert "&lt;curves&gt;" in overview


def test_a_second_run_does_only_what_is_missing_or_changed(study, run_batch):
    for ending in (".nii.gz", ".json"):
        shutil.copy(study / f"scan{ending}", study / f"second{ending}")
    manifest = "id,command,input,out\na,convert,scan.nii.gz\nb,convert,second.nii.gz\nc,info,b\n"

    def redone(text=manifest):
        ended, rows = run_batch(text)
        assert ended.code == 0, ended.err
        return [key for key, row in rows.items() if row["reused"] == "no"]

    assert redone() == ["a", "b", "c"]
    assert redone() == []
    (study / "out" / "a" / "a.nii.gz").unlink()
    assert redone() == ["a"]
    sidecar = json.loads((study / "second.json").read_text())
    (study / "second.json").write_text(json.dumps({**sidecar, "FrameDuration": [60, 300]}))
    assert redone() == ["b", "c"]
    assert redone(manifest.replace("scan.nii.gz", "scan.nii.gz,a.nrrd")) == ["a"]


def test_a_worker_killed_in_mid_job_costs_only_its_row(study):
    (study / "manifest.csv").write_text(
        "id,command,input,fwhm,paper,lambda,nu,iterations\n"
        "endless,tnv,scan.nii.gz,4,yes,1,1,100000\n"
        + "".join(f"row{n},convert,scan.nii.gz\n" for n in range(6))
    )
    with dask_cluster(study, workers=2) as (address, workers), Client(address) as client:
        line = ["-c", "import sys, PerspicaLib.commands.main as m; sys.exit(m.main())", "batch"]
        words = [study / "manifest.csv", study / "out", "--scheduler", address]
        with subprocess.Popen([sys.executable, *line, *words]) as batch:
            while not any((study / "out" / "endless").glob(".perspica-running-*")):
                assert batch.poll() is None
                time.sleep(0.01)
            running = client.run(
                lambda dask_worker: (
                    __import__("os").getpid(),
                    [task.run_spec.args[1].task.id for task in dask_worker.state.executing],
                )
            )
            (pid,) = (pid for pid, rows in running.values() if rows == ["endless"])
            next(worker for worker in workers if worker.pid == pid).kill()
    assert batch.returncode == 1
    rows = read_csv(study / "out" / "summary.csv")
    assert [row["status"] for row in rows] == ["failed"] + ["done"] * 6
    assert "worker died" in rows[0]["message"]


def test_local_workers_share_the_cores_and_listen_on_loopback_alone(monkeypatch):
    import psutil

    def look(_):
        import threadpoolctl

        import PerspicaLib.core.blur  # noqa: F401 (loads the BLAS)

        return thread_count(), {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    monkeypatch.setenv("PERSPICA_THREADS", "2")
    with Cluster(ClusterSettings(), task_count=4) as local:
        assert list(local.map(look, range(4))) == [(1, {1})] * 4
        pids = [psutil.Process().pid, *local.client.run(lambda: psutil.Process().pid).values()]
        sockets = [s for pid in pids for s in psutil.Process(pid).net_connections()]
    assert len(pids) == 3
    assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
