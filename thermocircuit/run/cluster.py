"""Run segments on a Dask cluster. The workers get a netlist and return sums, so they need no shared files."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from thermocircuit.common.errors import InputError, MachineError, SimulatorError
from thermocircuit.common.units import printable
from thermocircuit.common.version import VERSION
from thermocircuit.design.settings import Settings
from thermocircuit.run.engines import Engine
from thermocircuit.run.harness import Workers
from thermocircuit.spice.simulators.process import stall_limit_s

_CONNECT_S = 8


@contextmanager
def cluster_workers(address: str, engine: Engine, settings: Settings) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install distributed") from None
    # Dask's tracebacks would bury our one-line errors.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address!r} is not an address ({error}). Write tcp://HOST:PORT.") from None
    except (OSError, RuntimeError):
        raise MachineError(
            f"Cannot reach a Dask scheduler at {printable(address)}. Check the address, and that `dask scheduler` runs."
        ) from None
    try:
        monitor = _ClusterMonitor(client, address)
        while not (threads := monitor.count_threads()):
            time.sleep(0.2)
        versions = _inspect_workers(client, engine, settings)
        yield Workers(client.get_executor(pure=False), threads, versions, monitor.count_threads)
    finally:
        with suppress(Exception):
            client.close(timeout=2)


class _ClusterMonitor:
    """The monitor raises an error if the scheduler or the last worker is lost. Dask itself would wait for ever."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._seen = client, printable(address), time.monotonic()

    def count_threads(self) -> int:
        try:
            if self._client.status != "running":
                raise ConnectionError
            threads = sum(self._client.nthreads(callback_timeout=_CONNECT_S + stall_limit_s()).values())
        except Exception:
            raise MachineError(f"Lost the Dask scheduler at {self._address}. Start it, and run again.") from None
        if threads:
            self._seen = time.monotonic()
        elif time.monotonic() - self._seen > stall_limit_s():
            raise MachineError(f"The Dask scheduler has no workers. Start some with `dask worker {self._address}`.")
        return threads


def _installed(engine: Engine, settings: Settings) -> tuple[str, dict[str, str]]:
    return VERSION, engine.versions(settings)


def _inspect_workers(client: Any, engine: Engine, settings: Settings) -> dict[str, str]:
    versions = defaultdict(set)
    try:
        timeout_s = _CONNECT_S + stall_limit_s()
        reports = client.run(_installed, engine, settings, on_error="return", callback_timeout=timeout_s)
    except OSError:
        raise MachineError("The Dask cluster stopped answering. Check its scheduler and workers.") from None
    for worker, report in reports.items():
        if isinstance(report, SimulatorError):
            raise MachineError(f"On the Dask worker {worker}: {report}")
        # This worker has just gone, and Dask will do without it.
        if isinstance(report, OSError):
            continue
        if isinstance(report, BaseException) or report[0] != VERSION:
            raise MachineError(f"The Dask worker {worker} lacks thermocircuit {VERSION}. Install it there.")
        for program, version in report[1].items():
            versions[program].add(version)
    return {program: ", ".join(sorted(names)) for program, names in versions.items()}
