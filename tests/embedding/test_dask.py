"""Pricing on a cluster that each test starts for itself, on loopback."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rectree
from rectree.cli._app import run
from rectree.pricing import _dask
from rectree.risk import _projection, cash_flows, value_at_risk
from tests.support.books import DATA
from tests.support.files import saved
from tests.support.histories import history_text

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

LOOPBACK = "127.0.0.1"


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host=LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
    )


def client_of(cluster, **options):
    return distributed.Client(cluster.scheduler_address, set_as_default=False, **options)


@contextlib.contextmanager
def workers_of(cluster, count, folder, **options):
    """Start workers in processes of their own."""
    command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address]
    command += ["--host", LOOPBACK, "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    command += ["--dashboard-address", f"{LOOPBACK}:0", "--local-directory", folder]
    workers = [subprocess.Popen(command, **options) for _ in range(count)]
    try:
        yield workers
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


@pytest.fixture(scope="module")
def client():
    with local_cluster(workers=2) as cluster:
        client = client_of(cluster)
        yield client
        client.close()


def test_results_are_the_same_to_the_bit(client, columns, market_curve):
    book = rectree.Book(columns)[60:200]
    settings = {"risk": True, "scenarios": [rectree.Scenario("up", curve_bp=50)]}
    with distributed.get_task_stream(client) as tasks:
        results = rectree.price(book, market_curve, client=client, **settings)
    assert len(tasks.data) > 1
    assert results == rectree.price(book, market_curve, **settings)


def test_a_value_at_risk_is_the_same_to_the_bit(client, columns, tmp_path):
    path = saved(tmp_path, history_text(np.busday_offset("2025-06-30", range(-4, 1))), "par.csv")
    book = rectree.Book(columns)[60:200]
    with distributed.get_task_stream(client) as tasks:
        found = value_at_risk(book, path, client=client)
    assert len(tasks.data) > 1
    assert found.pnl.equals(value_at_risk(book, path).pnl)


def test_cash_flows_are_the_same_to_the_bit(client, columns, market_curve, monkeypatch):
    monkeypatch.setattr(_projection, "_BATCH_BONDS", 25)  # so that a task has several batches
    market = rectree.Market({"USD": market_curve, "EUR": rectree.Curve.flat("2025-06-30", 2.5)})
    curves = np.resize(["USD", "EUR", "USD", "unknown"], len(columns["maturity"]))
    book = rectree.Book({**columns, "curve": curves})
    with distributed.get_task_stream(client) as tasks:
        there = cash_flows(book, market, client=client)
    here = cash_flows(book, market)
    assert len(tasks.data) > 1
    assert here.periods["currency"].n_unique() > 1
    assert there.periods.equals(here.periods)
    assert there.positions.equals(here.positions)


def test_frames_and_empty_books(client, columns, market_curve):
    frame, empty = pd.DataFrame(columns).head(5), rectree.Book(columns)[:0]
    priced = rectree.price(frame, market_curve, client=client)
    assert priced.equals(rectree.price(frame, market_curve))
    assert rectree.price(empty, market_curve, client=client) == rectree.price(empty, market_curve)


def test_command_writes_the_same_file(client, tmp_path, market_curve, expected):
    here, there = tmp_path / "here.csv", tmp_path / "there.csv"
    rectree.price_file(DATA / "book.csv", market_curve, out=here)
    command = [sys.executable, "-c", "from rectree.cli import main; main()", "price"]
    command += [DATA / "book.csv", "--curve", DATA / "curve.csv", "--date", "2025-06-30"]
    with distributed.get_task_stream(client) as tasks:
        subprocess.run(
            [*command, "--out", there, "--scheduler", client.scheduler.address], check=True
        )
    assert tasks.data
    assert there.read_bytes() == here.read_bytes()


def test_cashflows_takes_a_scheduler(client, tmp_path):
    here, there = tmp_path / "here.csv", tmp_path / "there.csv"
    command = ["cashflows", str(DATA / "book.csv"), "--curve", str(DATA / "curve.csv")]
    command += ["--date", "2025-06-30", "--out"]
    assert run([*command, str(here)]) == 0
    with distributed.get_task_stream(client) as tasks:
        assert run([*command, str(there), "--scheduler", client.scheduler.address]) == 0
    assert tasks.data
    assert there.read_bytes() == here.read_bytes()


def test_nothing_is_lost_when_a_worker_dies_mid_run(tmp_path, columns, market_curve, expected):
    first_death = tmp_path / "first death"

    class FatalOnce(rectree.HullWhite):
        """Ends the process of the first worker to use it, without warning, inside its task."""

        def fit(self, curve, horizon_days):
            try:
                first_death.touch(exist_ok=False)
            except FileExistsError:
                return super().fit(curve, horizon_days)
            os._exit(9)

    with (
        local_cluster(workers=0) as cluster,
        client_of(cluster) as client,
        workers_of(cluster, 2, tmp_path) as workers,
    ):
        client.wait_for_workers(2, timeout=120)
        results = rectree.price(columns, market_curve, FatalOnce(), client=client)
        assert {worker.poll() for worker in workers} == {None, 9}
    assert results == expected


def test_progress_counts_each_bond_once(client, tmp_path, market_curve):
    done = []
    out = tmp_path / "out.csv"
    rectree.price_file(
        DATA / "book.csv", market_curve, out=out, client=client, progress=done.append
    )
    assert len(done) > 1
    assert np.sum(done) == 200


def test_fault_of_the_whole_run_arrives_as_it_would_locally(client, columns):
    negative = rectree.Curve.flat("2025-06-30", -0.5)
    with pytest.raises(rectree.InputError, match="Give the model a shift"):
        rectree.price(columns, negative, rectree.BlackKarasinski(), client=client)


def test_worker_with_another_version_is_named(client, columns, market_curve, monkeypatch):
    other = type("Other", (), {"__version__": "99.0", "__file__": rectree.__file__})
    monkeypatch.setattr(_dask, "rectree", other)
    with pytest.raises(rectree.InputError, match=r"worker has rectree .* Install rectree 99\.0"):
        rectree.price(columns, market_curve, client=client)


def test_worker_with_other_code_of_the_same_version_is_named(tmp_path, columns, market_curve):
    copy, caches = tmp_path / "rectree", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(rectree.__file__).parent, copy, ignore=caches)
    with open(copy / "pricing" / "_settings.py", "a") as source:
        source.write("DEFAULT_TOLERANCE = 0.5\n")
    with local_cluster(workers=0) as cluster, client_of(cluster) as client:
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        with workers_of(cluster, 1, tmp_path, cwd=tmp_path, env=environment):
            client.wait_for_workers(1, timeout=120)
            with pytest.raises(rectree.InputError, match=r"worker has rectree .* with other code"):
                rectree.price(columns, market_curve, client=client)


def test_missing_dask_is_named(columns, market_curve, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(rectree.InputError, match=r"pip install .dask\[distributed\]"):
        rectree.price(columns, market_curve, client=object())


def test_unusable_clients_are_refused(client, columns, market_curve):
    with pytest.raises(rectree.InputError, match=r"must be a blocking dask\.distributed\.Client"):
        rectree.price(columns, market_curve, client=client.scheduler.address)
    closed = distributed.Client(client.scheduler.address, set_as_default=False)
    closed.close()
    with pytest.raises(rectree.InputError, match="client is closed"):
        rectree.price(columns, market_curve, client=closed)


@pytest.mark.parametrize("is_listening", [False, True])
def test_scheduler_that_does_not_answer(is_listening, monkeypatch):
    monkeypatch.setattr(_dask, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind((LOOPBACK, 0))
        if is_listening:
            silent.listen()
        address = f"tcp://{LOOPBACK}:{silent.getsockname()[1]}"
        with pytest.raises(rectree.InputError, match=f"no Dask scheduler answered at {address}"):
            _dask.connect(address).__enter__()


@pytest.mark.parametrize("address", ["", f"tcp://{LOOPBACK}:port", f"pigeon://{LOOPBACK}:0"])
def test_malformed_address(address):
    with pytest.raises(rectree.InputError, match="tcp://HOST:PORT"):
        _dask.connect(address).__enter__()


def test_address_of_a_worker(client):
    with pytest.raises(rectree.InputError, match="that of a Worker"):
        _dask.connect(next(iter(client.nthreads()))).__enter__()


def test_cluster_with_no_workers(columns, market_curve, monkeypatch):
    monkeypatch.setattr(_dask, "CONNECT_SECONDS", 2.0)
    monkeypatch.setattr(_dask, "NO_WORKER_SECONDS", 0.1)
    with local_cluster(workers=0) as cluster, client_of(cluster) as client:
        with pytest.raises(rectree.InputError, match="has no workers"):
            _dask.connect(cluster.scheduler_address).__enter__()
        with pytest.raises(rectree.InputError, match="has had no workers"):
            rectree.price(columns, market_curve, client=client)


def test_scheduler_that_stops_mid_run(columns, market_curve, tmp_path):
    pd.DataFrame(columns).to_csv(book := tmp_path / "book.csv", index=False)
    out = tmp_path / "out.csv"
    brief = dask.config.set({"distributed.comm.timeouts.connect": "3s"})  # the worker's farewell
    with brief, local_cluster(workers=1) as cluster, client_of(cluster, timeout=3) as client:

        def stop(_):
            cluster.sync(cluster.scheduler.close)

        with pytest.raises(rectree.InputError, match="scheduler was lost"):
            rectree.price_file(book, market_curve, out=out, client=client, progress=stop)
    assert not out.exists()
