"""The same results on any executor, through lost workers and cancelling. Dask runs on loopback only."""

import itertools
import json
import multiprocessing
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import chores
import numpy as np
import pytest
from fixtures import PLUGINS
from qgis.core import QgsProcessingException
from running import ROOT, TEMPORARY, line_layer, vertices

from alignfit import api
from alignfit.core import example
from alignfit.core.blas import thread_controls
from alignfit.core.errors import Cancelled
from alignfit.core.network import fit
from alignfit.core.network.cluster import Cluster
from alignfit.core.network.local import LocalWorkers, find_interpreter
from alignfit.core.network.ordered import ordered_map

SURVEY = example.survey()
ROADS = {f"road {n}": SURVEY[40 * n : 40 * n + 45] for n in range(4)} | {"dot": SURVEY[[0, 0]]}
OUTPUTS = dict.fromkeys(("OUTPUT", "CURVES", "OFFSETS", "ROUTES", "PROFILE"), TEMPORARY)
PROMPTLY = 2.0  # seconds


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(fit, "BATCH_POINTS", 60)


@contextmanager
def dask(folder, workers):
    """A real scheduler and workers, each a process of its own."""
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(PLUGINS), str(ROOT / "tests" / "support")])}
    env["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "5s"  # how long the scheduler tries a dead worker
    file = folder / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * workers]
    quiet = {"env": env, "cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen([sys.executable, "-m", "dask", *words, *local], **quiet) for words in commands]
    try:
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        from distributed import Client

        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with dask(tmp_path_factory.mktemp("dask"), workers=2) as (address, _):
        yield address


@pytest.fixture(params=["local", "dask"])
def executor(request):
    local = request.param == "local"
    with LocalWorkers(2, find_interpreter()) if local else Cluster(request.getfixturevalue("scheduler")) as started:
        yield started


def written(run, **parameters):
    layer = line_layer([road[:, :2] @ [1, 1j] for road in ROADS.values()], z=[road[:, 2] for road in ROADS.values()])
    results = run("fitalignment", INPUT=layer, **OUTPUTS, **parameters)
    assert not any("worker" in warning for warning in results.log.warnings)
    rows = [row for name in OUTPUTS for row in results.rows(name)]
    return [row | dict(enumerate(vertices(row["geometry"]))) | {"geometry": None} for row in rows]


def same_as(rows):
    """To rounding: with AVX-512, numpy 1.24's last bit depends on where in memory its arrays lie."""
    return [pytest.approx(row, abs=1e-6) for row in rows]


def test_workers_and_a_cluster_write_the_same_rows_in_the_same_order(run, scheduler):
    alone = written(run)
    assert len(alone) > 200
    assert written(run, WORKERS=2) == same_as(alone)
    assert multiprocessing.active_children() == []
    assert written(run, SCHEDULER=scheduler) == same_as(alone)


def test_workers_fit_the_same_profiles_from_a_dem(run, tmp_path):
    dem = tmp_path / "dem.asc"
    header = "ncols 600\nnrows 200\nxllcorner 419900\nyllcorner 4649700\ncellsize 4"
    np.savetxt(dem, np.tile(400 + 0.08 * np.arange(600), (200, 1)), "%.2f", header=header, comments="")
    alone = written(run, DEM=dem)
    assert max(row.get("grade_in", 0) for row in alone) == pytest.approx(2, abs=0.2)
    assert written(run, DEM=dem, WORKERS=2) == same_as(alone)


def test_any_standard_executor_gives_the_same_fits():
    alone = [row for fit in api.fit_network(ROADS) for row in fit.table()]
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with pool:
            assert [row for fit in api.fit_network(ROADS, executor=pool) for row in fit.table()] == same_as(alone)


def test_an_endless_network_is_read_only_a_little_ahead():
    numbers = itertools.count()
    endless = ((number, np.array([(0, 0), (100, 0)])) for number in numbers)
    with ThreadPoolExecutor(2) as pool:
        assert next(api.fit_network(endless, executor=pool)).status == "ok"
    assert next(numbers) <= 30 * os.cpu_count()


def test_cancelling_stops_a_running_task(executor, tmp_path):
    pulse = tmp_path / "pulse"

    def cancel_once_running():
        if pulse.exists():
            raise Cancelled

    with pytest.raises(Cancelled), executor:
        list(ordered_map(chores.beat, [pulse], executor, cancel_once_running))
    time.sleep(PROMPTLY if isinstance(executor, Cluster) else 0)
    pulse.unlink()
    time.sleep(0.3)
    assert not pulse.exists()


def test_a_killed_worker_loses_no_task(executor, tmp_path):
    marker = tmp_path / "die"
    marker.touch()
    tasks = [(number, marker if number == 3 else None) for number in range(12)]
    numbers, processes = zip(*ordered_map(chores.die_once, tasks, executor))
    assert numbers == tuple(range(12)) and not marker.exists() and os.getpid() not in processes


def test_a_lost_scheduler_loses_no_task(tmp_path):
    warnings = []
    with dask(tmp_path, workers=1) as (address, process), Cluster(address) as cluster:
        results = ordered_map(chores.die_once, [(number, None) for number in range(12)], cluster, warn=warnings.append)
        done = [next(results)]
        process.kill()
        done += results
    assert [number for number, _ in done] == list(range(12)) and len(warnings) == 1


def test_a_broken_standard_pool_loses_no_task(tmp_path):
    marker, warnings = tmp_path / "die", []
    marker.touch()
    tasks = [(number, None if number else marker) for number in range(20)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        done = list(ordered_map(chores.die_once, tasks, pool, warn=warnings.append))
    assert [number for number, _ in done] == list(range(20)) and len(warnings) == 1


def test_workers_use_one_thread_each_and_leave_the_environment_alone():
    before = dict(os.environ)
    with LocalWorkers(1, find_interpreter()) as workers:
        assert list(ordered_map(chores.blas_threads, [None], workers)) == ["1"]
    assert dict(os.environ) == before


def test_blas_is_held_to_one_thread_and_then_let_go():
    if not thread_controls():
        pytest.skip("numpy does not use OpenBLAS here")
    with LocalWorkers(1, find_interpreter()) as workers:  # the test session holds this process's own
        assert list(ordered_map(chores.threads_inside_and_after, [2], workers)) == [(1, 2)]


def test_a_program_that_is_not_python_is_given_up_on():
    warnings = []
    with LocalWorkers(2, "/bin/true") as workers:
        done = list(ordered_map(chores.die_once, [(1, None), (2, None)], workers, warn=warnings.append))
    assert done == [(1, os.getpid()), (2, os.getpid())] and "could not start" in warnings[0]


def test_qgis_itself_is_never_taken_for_the_interpreter(monkeypatch, tmp_path):
    qgis, python = tmp_path / "QGIS", tmp_path / "bin" / "python3"
    qgis.touch(0o755)
    monkeypatch.setattr(sys, "executable", str(qgis))
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert find_interpreter() is None
    python.parent.mkdir()
    python.touch(0o755)
    assert find_interpreter() == str(python)


def test_a_scheduler_that_does_not_answer_is_named(run, monkeypatch):
    monkeypatch.setattr("alignfit.core.network.cluster._TIMEOUT", 0.3)
    with socket.socket() as silent, pytest.raises(QgsProcessingException, match="No Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        written(run, SCHEDULER=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_without_dask_the_message_says_how_to_install_it(run, monkeypatch, scheduler):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(QgsProcessingException, match="needs Dask"):
        written(run, SCHEDULER=scheduler)
