import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import settings
from support import COMMAND, TRIANGULAR

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, with an empty folder for temporary files beside it."""
    for name in ("work", "temp"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    monkeypatch.setattr("tempfile.tempdir", None)


@pytest.fixture
def matrix_file():
    np.save("A.npy", TRIANGULAR)
    return "A.npy"


@pytest.fixture
def cli():
    def run(*arguments, expect=0, **keywords):
        done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **keywords)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == expect, done.stderr
        return json.loads(done.stdout) if "--json" in arguments and expect < 2 else done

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
