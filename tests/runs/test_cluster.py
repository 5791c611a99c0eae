"""A real scheduler and real workers, each a process of its own, on loopback."""

import json
import signal
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest

import nsigma
from nsigma.cli import main
from nsigma.models import REFERENCE_PRIOR
from nsigma.runs import cluster
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse, Exact, WrightFisher
from nsigma.simulators.table import Table
from nsigma.spectra import Design

distributed = pytest.importorskip("distributed")

POINT = nsigma.Parameters(5, 50, 50)
EVERY_MODEL = nsigma.Prior(
    Ns=(1, 300),
    NUd=(1, 30),
    NUn=(10, 100),
    growth=(0.5, 50),
    growth_time=(0.01, 0.3),
    dfe_shape=(0.1, 3),
    sequenced=(0.1, 1),
)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def scheduler(start, until, tmp_path_factory):
    def launch():
        folder = tmp_path_factory.mktemp("dask")
        file, quiet = folder / "scheduler.json", {"output": subprocess.DEVNULL}
        quiet["env"] = {"DASK_TEMPORARY_DIRECTORY": folder}
        words = ("--port", 0, "--scheduler-file", file, *LOOPBACK)
        process = start("distributed.cli.dask_scheduler", *words, **quiet)
        until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]

        def add_worker():
            words = (address, "--nthreads", 1, "--no-nanny", *LOOPBACK)
            return start("distributed.cli.dask_worker", *words, **quiet)

        return SimpleNamespace(process=process, address=address, add_worker=add_worker)

    return launch


@pytest.fixture(scope="module")
def running(scheduler):
    dask = scheduler()
    dask.add_worker()
    with distributed.Client(dask.address, set_as_default=False) as dask.client:
        dask.client.wait_for_workers(1, timeout=120)
        yield dask


@pytest.mark.parametrize(
    ("simulator", "prior", "rows"),
    [(Coarse(), REFERENCE_PRIOR, 60_000), (Exact(), EVERY_MODEL, 3072)],
    ids=["coarse", "exact"],
)
def test_a_table_is_the_same_on_one_thread_on_two_and_when_a_worker_is_killed(
    running, until, tmp_path, simulator, prior, rows
):
    table, client = Table(simulator, Design(20, "split"), prior, seed=1), running.client

    def collect(workspace):
        return table.collect(rows, lambda counts: counts, workspace).data

    survivors, doomed = set(client.nthreads()), running.add_worker()
    client.wait_for_workers(2, timeout=120)
    (address,) = set(client.nthreads()) - survivors
    # Frozen, it is sure to die with work in hand.
    doomed.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(collect, Workspace(1, tmp_path, client))
        try:
            until(lambda: client.processing()[address] and any(tmp_path.rglob("*.npz")))
            assert not run.done()
        finally:
            doomed.kill()
    for workspace in (Workspace(1), Workspace(2), Workspace(1, tmp_path)):
        np.testing.assert_array_equal(run.result(), collect(workspace))


def test_the_verbs_take_a_client_an_address_or_a_cluster(running, tmp_path):
    options = {"replicates": 16, "simulator": "exact", "seed": 1}
    there = nsigma.simulate(POINT, 10, scheduler=running.client, **options)
    np.testing.assert_equal(asdict(there), asdict(nsigma.simulate(POINT, 10, **options)))
    here = asdict(nsigma.expected_sfs(POINT, 10, seed=1))
    like_jobqueue = SimpleNamespace(scheduler_info={}, scheduler_address=running.address)
    for place in (running.address, like_jobqueue):
        np.testing.assert_equal(
            asdict(nsigma.expected_sfs(POINT, 10, seed=1, scheduler=place)), here
        )
    assert running.client.status == "running"


def test_a_batch_is_the_same_here_on_a_cluster_and_when_it_was_killed(
    running, simulated, start, until, tmp_path
):
    for k, locus in enumerate(simulated(Design(20, "split"), 8)):
        pooled = nsigma.Spectrum(locus.values.sum(axis=0), locus.n)
        nsigma.write_sfs(locus if k % 2 else pooled, tmp_path / f"{k}.csv")
    (tmp_path / "list.csv").write_text("\n".join(["file", *(f"{k}.csv" for k in range(8))]))
    words = ["batch", "--list", str(tmp_path / "list.csv"), "--no-report", "-o"]
    doomed = start("nsigma", *words, tmp_path / "killed", "--threads", 2)
    until(lambda: any(tmp_path.glob("killed/fits/[0-9s]*/row.json")))
    doomed.kill()
    doomed.wait()
    assert not (tmp_path / "killed" / "results.csv").exists()
    for name, flags in {"here": [], "killed": [], "dask": ["--scheduler", running.address]}.items():
        assert main([*words, str(tmp_path / name), "--threads", "1", *flags]) == 0
    assert len({path.read_bytes() for path in tmp_path.glob("*/results.csv")}) == 1
    # Processes and the cluster's workers spell options as the command line that sent the work.
    records = [path.read_text() for path in tmp_path.glob("*/fits/*/row.json")]
    assert sum("Read with --annotation" in text for text in records) == 3 * 4
    assert not any(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("kind", [Exact, WrightFisher])
def test_a_demography_reaches_the_workers(running, kind):
    simulator = kind(N=300, demography=[(0.2, 0.5, 0.5), (0.1, 1, 8)])
    point = nsigma.Parameters(20, 20, 20, dfe_shape=0.4)
    loci = [
        asdict(nsigma.simulate(point, 10, replicates=16, simulator=simulator, seed=1, **where))
        for where in ({"scheduler": running.client}, {"threads": 1}, {"threads": 2})
    ]
    np.testing.assert_equal(loci[:2], loci[1:])


def test_a_simulators_own_error_comes_back_as_it_is(running):
    with pytest.raises(ValueError, match="no common ancestor"):
        nsigma.simulate(POINT, 10, simulator=Exact(burn_in=0.001), scheduler=running.client)


def test_workers_with_another_release_or_without_the_code_are_named(running, monkeypatch):
    with pytest.raises(OSError, match="Install nsigma"):
        Workspace(client=running.client).compute(__import__, "nsigma_is_not_installed")
    monkeypatch.setattr(cluster, "version", lambda _: "99")
    with pytest.raises(ValueError, match=r"A worker has nsigma .*, and this is 99"):
        nsigma.simulate(POINT, 10, scheduler=running.client)


@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_a_run_waits_for_workers_but_not_for_a_lost_scheduler(
    scheduler, until, fate, caplog, monkeypatch
):
    dask = scheduler()
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(nsigma.simulate, POINT, 10, replicates=50_000, scheduler=dask.address)
        until(lambda: "has no workers" in caplog.text or run.done())
        assert not run.done()
        monkeypatch.setattr(cluster, "_SILENCE_SECONDS", 1)
        dask.process.send_signal(getattr(signal, fate))
        with pytest.raises(OSError, match="connection to the Dask scheduler was lost"):
            run.result(timeout=60)
    assert caplog.text.count("has no workers") == 1
    # A thread left waiting would keep Python from exiting.
    until(lambda: not any(x.name.startswith("nsigma") for x in threading.enumerate()), 30)


@pytest.mark.parametrize("listening", [False, True], ids=["closed port", "silent socket"])
def test_an_unreachable_scheduler_gets_one_message(listening, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        words = f"simulate --Ns 5 --NUd 50 --NUn 50 -n 10 --scheduler {address} -o"
        assert main([*words.split(), str(tmp_path / "x.npz")]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert f"No Dask scheduler answers at {address}" in message


def test_what_is_no_address_is_refused():
    with pytest.raises(ValueError, match="not a scheduler's address"):
        nsigma.simulate(POINT, 10, scheduler="")
    with pytest.raises(TypeError, match="address or a Dask Client"):
        nsigma.simulate(POINT, 10, scheduler=8786)


def test_a_function_from_a_notebook_gives_the_same_loci_on_a_cluster(running):
    cell = "def f(p, n, rng):\n    return rng.poisson(SCALE * p['theta'] / np.arange(1, n))"
    exec(cell, notebook := {"__name__": "__main__", "np": np, "SCALE": 2})
    model = nsigma.CustomModel(notebook["f"], {"theta": (1, 100)})
    table = Table(model.simulator(), Design(6), model.prior, seed=1)
    there, here = (
        table.collect(300, lambda counts: counts, workspace).data
        for workspace in (Workspace(1, client=running.client), Workspace(1))
    )
    np.testing.assert_array_equal(there, here)
