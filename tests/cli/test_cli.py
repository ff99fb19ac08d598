"""The commands, as a user types them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import TRIANGULAR, run_alone

RESULT_KEYS = {
    *("format", "dimension", "engine", "estimator", "noise", "seed", "tolerance", "relative_error", "absolute_error"),
    *("standard_error", "passed", "integration_time_s", "wall_time_s", "digital_steps", "warnings"),
}


@pytest.mark.usefixtures("blank_figures")
def test_from_an_example_to_a_result(cli, ngspice):
    cli("example", "haar", 3, "-o", "H.csv")
    assert "paper's bound" in cli("build", "H.csv", "--tolerance", 0.15).stdout
    summary = cli("simulate", "netlists/H.cir").stdout
    assert "Result for exp(-A) of H, 3x3" in summary
    names = {path.name for path in Path("sim_results/H").iterdir()}
    assert {"estimate.npy", "result.json", "report.html", "error.png", "matrices.png"} <= names
    assert list(Path().rglob("*.raw")) == []
    stored = json.loads(Path("sim_results/H/result.json").read_text())
    assert stored.keys() >= RESULT_KEYS
    assert stored["command"] == "thermocircuit simulate netlists/H.cir"

    analyzed = cli("analyze", "netlists/H.cir", run_alone(ngspice, "netlists/H.cir"), "--no-report", "--json")
    assert analyzed["duration_lags"] == pytest.approx(stored["duration_lags"], abs=1)
    assert not Path("sim_results/H/report.html").exists()


def test_run_reads_standard_input(cli_process):
    cli_process("run", "-", "--duration", 200, "--no-report", input="1 2\n0 2\n")
    assert Path("sim_results/stdin/stdin.cir").is_file()


def test_a_kept_raw_file_can_be_analysed(cli, matrix_file):
    cli("run", matrix_file, "--duration", 200, "--keep-raw", "--no-report", "-o", "out")
    assert cli("analyze", "out/A.cir", "out/raw/segment-00000.raw", "--no-report", "--json")["duration_lags"] > 99


def test_over_budget_run_refuses(cli, matrix_file):
    options = (matrix_file, "--tolerance", 0.001, "--budget", 5)
    assert "Error: This run is forecast to take" in cli("run", *options, expect=2).stderr
    assert not Path("sim_results").exists()


def test_over_budget_build_warns(cli, matrix_file):
    options = (matrix_file, "--tolerance", 0.001, "--budget", 5)
    assert "Warning: This run is forecast to take" in cli("build", *options).stderr
    assert Path("netlists/A.cir").is_file()


def test_an_input_is_never_overwritten(cli):
    Path("out").mkdir()
    np.save("out/estimate.npy", TRIANGULAR)
    for command in (("run", "out/estimate.npy", "-o", "out"), ("build", "out/estimate.npy", "-o", "out/estimate.npy")):
        assert "is an input, and would be overwritten" in cli(*command, expect=2).stderr
    assert np.array_equal(np.load("out/estimate.npy"), TRIANGULAR)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["build", "absent.npy"], "absent.npy"),
        (["run", "A.npy", "--jobs", "0"], "--jobs must be a whole number from 1 to 1024, not 0."),
        (["run", "A.npy", "-o", "A.npy"], "A.npy is a file, and the result needs a folder."),
        (["build", "A.npy", "-o", "x" * 300], "File name too long"),
        (["simulate", "A.npy"], "There is no A.manifest.json beside the netlist."),
        (["example", "haar", "2", "-o", "A.doc"], "Cannot write a matrix as '.doc'."),
        (["scaling", "--dimensions", "8,big"], "Dimensions must be whole numbers"),
    ],
)
def test_bad_input_is_exit_2(arguments, message, cli, matrix_file):
    assert message in cli(*arguments, expect=2).stderr


def test_help_loads_nothing_heavy():
    code = "import sys, thermocircuit.cli; print({'numpy', 'scipy', 'matplotlib', 'PySpice'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
