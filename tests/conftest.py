import gc
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import settings
from support import COMMAND, ROOT, TRIANGULAR
from threadpoolctl import threadpool_limits

from thermocircuit.cli import commands

# The suite has a worker on each core already. The variable reaches libraries loaded later, and child processes.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1, user_api="blas")

# Without a cache of bytecode, each of the suite's child processes would spend most of a second compiling the package.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector from searching, again and again, the modules and tests that live until the end."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, with an empty folder for temporary files beside it."""
    for name in ("work", "temp"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    monkeypatch.setattr("tempfile.tempdir", None)


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    """The tests share the figures of cells with each other, and not with the user or with an earlier pass."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has a folder of its own within that of the pass
        folder = folder.parent
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """What a command prints must not depend on how busy the machine is."""
    monkeypatch.setattr("thermocircuit.cli.progress.LOG_DELAY_S", float("inf"))
    monkeypatch.setattr("thermocircuit.run.pace.SETTLING_S", float("inf"))


@pytest.fixture
def short_segments(monkeypatch):
    """Cuts runs into segments of a few hundred lags, for tests that need several segments and no precision."""
    monkeypatch.setattr("thermocircuit.run.engines.spice._SHORTEST_SEGMENT_S", 0)


@pytest.fixture
def blank_figures(monkeypatch):
    """Figures are set up but not painted, which saves a second in a test that looks only at text and files."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda figure, file, **_: file.write(b"blank"))
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda engine, figure: None)


@pytest.fixture
def matrix_file():
    np.save("A.npy", TRIANGULAR)
    return "A.npy"


def checked(done, arguments, expect):
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stderr
    return json.loads(done.stdout) if "--json" in arguments and expect < 2 else done


@pytest.fixture
def cli_process():
    """Runs a command as a process of its own, for tests of the process itself. Keywords go to `subprocess.run`."""

    def run(*arguments, expect=0, **keywords):
        done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **keywords)
        return checked(done, arguments, expect)

    return run


@pytest.fixture
def cli():
    """Runs a command in this process, which saves the seconds that the imports take."""

    def run(*arguments, expect=0):
        words = [str(argument) for argument in arguments]
        with mock.patch("sys.argv", ["thermocircuit", *words]), warnings.catch_warnings(record=True) as caught:
            result = CliRunner().invoke(commands.cli, words, prog_name="thermocircuit", catch_exceptions=False)
        shown = "".join(f"{warning.category.__name__}: {warning.message}\n" for warning in caught)
        done = subprocess.CompletedProcess(words, result.exit_code, result.stdout, result.stderr + shown)
        return checked(done, arguments, expect)

    return run


@pytest.fixture
def ngspice():
    found = shutil.which(os.environ.get("THERMOCIRCUIT_NGSPICE", "ngspice"))
    assert found, "ngspice is missing: run `make ngspice`"
    return found


@pytest.fixture
def gnucap():
    found = shutil.which(os.environ.get("THERMOCIRCUIT_GNUCAP", "gnucap"))
    assert found, "gnucap is missing: run `make gnucap`"
    return found


@pytest.fixture
def pdk_root(monkeypatch):
    """The folder that holds sky130A, which is also set as $PDK_ROOT."""
    folders = (ROOT / os.environ.get("PDK_ROOT", ".pdk"), ROOT / ".pdk")
    library = Path("sky130A/libs.tech/combined/continuous/sky130.lib.spice")
    found = next((folder for folder in folders if (folder / library).is_file()), None)
    assert found, "sky130's models are missing: run `make sky130`"
    monkeypatch.setenv("PDK_ROOT", str(found))
    return found


@pytest.fixture
def faulty_ngspice(ngspice, tmp_path, monkeypatch):
    """Installs a stand-in, for provoking faults. Its body sees `raw`, `deck` and `real()`, which runs ngspice."""

    def install(body):
        script = tmp_path / "stand-in"
        script.write_text(
            f"#!{sys.executable}\nimport os, pathlib, signal, subprocess, sys, time\n"
            f"def real(): return subprocess.call([{ngspice!r}, *sys.argv[1:]])\n"
            "if sys.argv[1] == '-v': sys.exit(real())\n"
            f"raw, deck = map(pathlib.Path, sys.argv[-2:])\n{body}\n"
        )
        script.chmod(0o755)
        monkeypatch.setenv("THERMOCIRCUIT_NGSPICE", str(script))

    return install
