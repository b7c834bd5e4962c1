"""Campaigns and spectra on executors, among them a real Dask cluster on loopback."""

import json
import multiprocessing
import os
import socket
import time
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import eicp
from eicp import gallery
from eicp.campaign import cluster, load_comparison
from eicp.cli.main import main

PROBLEMS = {str(n): n * np.eye(n) for n in range(1, 7)}


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # Dask always serves its status routes; this keeps them on loopback
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path_factory.mktemp("dask"),
        silence_logs=50,
    ) as local:
        yield local


def test_a_method_that_crashes_does_not_break_a_process_pool():
    methods = {"mine": lambda problem: os._exit(7) if problem.n == 2 else np.ones(problem.n)}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        comparison = eicp.compare(PROBLEMS, methods, executor=pool)
    assert [row.eigenvalue for row in comparison] == pytest.approx([1, None, 3, 4, 5, 6])
    assert "exit status 7" in comparison["2", "mine"].message


def test_rows_keep_their_order_when_runs_finish_out_of_order(tmp_path):
    def waiting(problem):
        while problem.n == 1 and b'"problem": "6"' not in (tmp_path / "rows.jsonl").read_bytes():
            time.sleep(0.01)
        return np.ones(problem.n)

    with ThreadPoolExecutor(2) as pool:
        comparison = eicp.compare(PROBLEMS, [waiting], executor=pool, out=tmp_path)
    assert [row.eigenvalue for row in comparison] == pytest.approx([1, 2, 3, 4, 5, 6])


def test_a_failing_executor_loses_no_finished_row(tmp_path):
    class Failing(ThreadPoolExecutor):
        left = 2

        def submit(self, *call):
            self.left -= 1
            return super().submit(*call if self.left >= 0 else [lambda: 1 / 0])

    with Failing(1) as pool, pytest.raises(BrokenExecutor, match="ZeroDivisionError") as caught:
        eicp.compare(PROBLEMS, "bas", executor=pool, out=tmp_path)
    assert caught.value.result.rows == load_comparison(tmp_path).rows
    assert caught.value.result.problems == ["1", "2"]
    assert all(row.success for row in eicp.compare(PROBLEMS, "bas", out=tmp_path))


def test_a_campaign_survives_a_killed_dask_worker(dask, tmp_path, eventually):
    marker = tmp_path / "orphan"

    def killing(problem):
        if problem.n == 3 and not marker.exists():
            marker.write_text(str(os.getpid()))
            psutil.Process().parent().kill()  # the Dask worker that started this run
            time.sleep(600)
        return np.ones(problem.n)

    eicp.register_method("killing", killing)
    with cluster.scheduler_executor(dask.scheduler_address) as executor:
        comparison = eicp.compare(PROBLEMS, "killing", executor=executor, out=tmp_path / "out")
    assert [row.eigenvalue for row in comparison] == pytest.approx([1, 2, 3, 4, 5, 6])
    assert len((tmp_path / "out" / "results.csv").read_text().splitlines()) == 7
    orphan = int(marker.read_text())
    eventually(lambda: not psutil.pid_exists(orphan) or psutil.Process(orphan).status() == psutil.STATUS_ZOMBIE)


def test_a_spectrum_survives_a_killed_dask_worker(dask, tmp_path):
    marker = tmp_path / "killed"

    def die_once(function, *arguments):
        if not marker.exists():
            marker.touch()
            psutil.Process().kill()
        return function(*arguments)

    class Saboteur(Executor):
        submitted = 0

        def submit(self, *call):
            self.submitted += 1
            return executor.submit(die_once, *call) if self.submitted == 2 else executor.submit(*call)

    A = gallery.uniform(13)
    expected = eicp.spectrum(A)
    with cluster.scheduler_executor(dask.scheduler_address) as executor:
        found = eicp.spectrum(A, executor=Saboteur())
    assert marker.exists() and found.complete
    assert found.eigenvalues == pytest.approx(expected.eigenvalues, rel=1e-12)


def test_the_scheduler_flag_of_both_commands(dask, capsys):
    flags = ["--scheduler", dask.scheduler_address, "--json"]
    tasks = dask.scheduler.n_tasks
    assert main(["compare", "gallery:fathy:3,4", "--methods", "bas", *flags]) == 0
    assert [row["success"] for row in json.loads(capsys.readouterr().out)["rows"]] == [True, True]
    assert dask.scheduler.n_tasks == tasks + 2
    assert main(["spectrum", "gallery:uniform:6", *flags]) == 0
    assert dask.scheduler.n_tasks > tasks + 2
    expected = eicp.spectrum(gallery.uniform(6)).eigenvalues
    assert json.loads(capsys.readouterr().out)["eigenvalues"] == pytest.approx(expected)


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(eicp.InputError, match="Cannot reach"), cluster.scheduler_executor(address):
            pytest.fail("connected to nothing")
