"""The results do not depend on the workers, even when one is killed."""

import os
import signal
import socket

import pytest

from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.study.sweep.grid import make_grid
from rxapp.study.sweep.run import Sweep
from rxapp.study.sweep.settings import Sampling, Workers
from rxapp.study.sweep.simulate import Simulation

# Some points stop at their errors, so that batches which ran ahead must be thrown away.
POINTS = make_grid({"sigma": ["0.4", "0.45", "0.5"], "detector": ["ideal"]}, Sampling(60_000, 300))


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "one.csv"
    results = Sweep(POINTS, Simulation(Workers(1)), path).run()
    assert {result.symbols < 60_000 for result in results.values()} == {True, False}
    return path.read_bytes()


def test_local_processes_write_the_same_file(expected, tmp_path):
    Sweep(POINTS[-1:], Simulation(Workers(2)), tmp_path / "two.csv").run()
    Sweep(POINTS, Simulation(Workers(1)), tmp_path / "two.csv").run()
    assert (tmp_path / "two.csv").read_bytes() == expected


def test_a_dask_cluster_that_loses_a_worker_writes_the_same_file(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        workers = Workers(scheduler=cluster.scheduler_address)
        sweep = Sweep(POINTS, Simulation(workers), tmp_path / "dask.csv")
        steps = sweep.steps()
        next(steps)
        victim, process_id = client.run(os.getpid).popitem()
        os.kill(process_id, signal.SIGKILL)
        assert len(list(steps)) > 20
        assert victim not in client.nthreads()
    assert (tmp_path / "dask.csv").read_bytes() == expected


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1", "127.0.0.1:99999"])
def test_a_malformed_scheduler_address_is_refused(address, tmp_path):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        Sweep(POINTS, Simulation(Workers(scheduler=address)), tmp_path / "none.csv").run()


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("rxapp.study.sweep.pools._CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        workers = Workers(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
        with pytest.raises(DeviceError, match="No Dask scheduler answers"):
            Sweep(POINTS, Simulation(workers), tmp_path / "none.csv").run()
