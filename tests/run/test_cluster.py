"""A real Dask scheduler and real worker processes, on 127.0.0.1."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from support import TRIANGULAR, wait_until

import thermocircuit

LOCAL_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        address_file = folder / "scheduler.json"
        self._start("dask_scheduler", "--port", "0", "--scheduler-file", address_file)
        wait_until(lambda: address_file.exists() and address_file.read_text().strip().endswith("}"))
        self.address = json.loads(address_file.read_text())["address"]

    def _start(self, program, *arguments, **environment):
        home = self.folder / f"process{len(self.processes)}"  # so that no files are shared
        home.mkdir()
        command = [sys.executable, "-m", f"distributed.cli.{program}", *map(str, arguments), *LOCAL_ONLY]
        environment = os.environ | {"TMPDIR": str(home)} | environment
        self.processes.append(subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def workers(self, count, **environment):
        options = (self.address, "--nthreads", "1", "--no-nanny")
        started = [self._start("dask_worker", *options, **environment) for _ in range(count)]
        with Client(self.address) as client:
            client.wait_for_workers(count, timeout=60)
        return started


@pytest.fixture
def cluster(tmp_path):
    thermocircuit.build(TRIANGULAR, duration=8000).save("A.cir")
    cluster = Cluster(tmp_path)
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


@pytest.mark.usefixtures("blank_figures")
def test_runs_equal_the_local_ones_while_workers_are_lost_and_stop_without_a_sound_one(cluster, cli, monkeypatch):
    """One cluster goes through all of it, since each of its processes takes seconds to start."""
    local = thermocircuit.simulate("A.cir")
    local_sweep = thermocircuit.sweep("A.cir", {"seed": [1, 2, 3]}, duration=100, jobs=1)
    victim, survivor = cluster.workers(2)
    monkeypatch.setenv("THERMOCIRCUIT_NGSPICE", "not-needed-here")
    simulate = ("simulate", "A.cir", "--scheduler", cluster.address, "--no-report")
    sweep = ("sweep", "A.cir", "--vary", "seed=1,2,3", "--duration", 100, "--scheduler", cluster.address, "--json")

    def kill_during_the_run():
        wait_until(lambda: len(list(Path("out").glob("checkpoints/*/*.npz"))) >= 2)
        victim.kill()
        assert not Path("out/estimate.npy").exists()

    with ThreadPoolExecutor(1) as pool:
        killing = pool.submit(kill_during_the_run)
        cli(*simulate, "-o", "out")
        killing.result()
    assert np.array_equal(np.load("out/estimate.npy"), local.estimate)
    assert cli(*sweep)["points"] == local_sweep["points"]

    survivor.kill()
    with Client(cluster.address) as client:  # until the scheduler has noticed, it would wait for the worker's answer
        wait_until(lambda: not client.nthreads())
    with monkeypatch.context() as impatient:
        impatient.setenv("THERMOCIRCUIT_STALL_SECONDS", "1")
        assert "has no workers" in cli(*sweep, "-o", "lost", expect=3).stderr

    cluster.workers(1, THERMOCIRCUIT_NGSPICE="absent")
    error = cli(*simulate, expect=3).stderr
    assert error.startswith("Error: On the Dask worker tcp://127.0.0.1:")
    assert "ngspice was not found" in error


def test_an_unreachable_scheduler(cli, matrix_file, monkeypatch):
    monkeypatch.setattr("thermocircuit.run.cluster._CONNECT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        error = cli("run", matrix_file, "--scheduler", address, expect=3).stderr
    assert (
        error
        == f"Error: Cannot reach a Dask scheduler at {address}. Check the address, and that `dask scheduler` runs.\n"
    )
