"""ngspice's solvers, and platforms other than this one."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from support import rows_of, run_alone

import thermocircuit
from thermocircuit.matrix.examples import example


@pytest.mark.parametrize(("cells", "uses_klu"), [(8, False), (16, True)])
def test_large_segments_ask_for_klu_and_it_changes_only_the_rounding(cells, uses_klu, ngspice):
    design = thermocircuit.build(example("ginibre", cells, 0), noise="white", duration=64, tolerance=0.3)
    thermocircuit.simulate(design, output="out", keep_raw=True, report=False)
    assert "klu" not in next(Path("out").glob("*.cir")).read_text()
    deck = Path("out/raw/segment-00000.cir").read_text()
    assert (".options klu" in deck) == uses_klu
    Path("plain.cir").write_text(deck.replace(".options klu", ""))
    kept, plain = (rows_of(path) for path in ("out/raw/segment-00000.raw", run_alone(ngspice, "plain.cir")))
    np.testing.assert_allclose(kept, plain, atol=1e-6)


WITHOUT_POSIX = """
import importlib, os, pkgutil, signal, subprocess, sys
import filelock  # it chooses its lock by the platform, so it keeps this one's
for module, names in {
    os: "killpg getuid geteuid setsid getpgid sched_getaffinity O_NOFOLLOW O_DIRECTORY wait4 fork mkfifo",
    signal: "SIGHUP SIGKILL SIGXFSZ SIGPIPE SIGALRM SIGQUIT",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
subprocess.Popen.kill = subprocess.Popen.terminate  # as on Windows
import thermocircuit.cli
"""
IMPORT_EVERY_MODULE = """
for found in pkgutil.walk_packages(thermocircuit.__path__, "thermocircuit."):
    if not found.name.endswith("__main__"):
        importlib.import_module(found.name)
"""


def test_it_imports_and_runs_without_the_names_that_windows_lacks(matrix_file, faulty_ngspice, tmp_path, monkeypatch):
    def run_after(code, *options):
        command = [sys.executable, "-c", f"{code}thermocircuit.cli.main()", "run", matrix_file, "--duration", "300"]
        return subprocess.run([*command, "--no-report", *options], capture_output=True, text=True, timeout=120)

    done = run_after(WITHOUT_POSIX + IMPORT_EVERY_MODULE)
    assert done.returncode == 0, done.stderr
    assert Path("sim_results/A/estimate.npy").exists()

    faulty_ngspice("time.sleep(600)")  # it has to be ended without a process group
    monkeypatch.setenv("THERMOCIRCUIT_STALL_SECONDS", "1")
    done = run_after(WITHOUT_POSIX, "--seed", "1")
    assert (done.returncode, "it hangs" in done.stderr) == (3, True), done.stderr
    assert list((tmp_path / "temp").iterdir()) == []


def test_compiling_pyspice_warns_nobody():
    """A copy has no .pyc files. Python 3.11 needs -W to show what later ones show by default."""
    shutil.copytree(Path(find_spec("PySpice").origin).parent, "PySpice", ignore=shutil.ignore_patterns("__pycache__"))

    def warned(code):
        done = subprocess.run([sys.executable, "-B", "-W", "always", "-c", code], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return "escape sequence" in done.stderr

    assert warned("import PySpice.Spice.Netlist")
    assert not warned("import thermocircuit; thermocircuit.build([[1.0]]).save('A.cir')")
