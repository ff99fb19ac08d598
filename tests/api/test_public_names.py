"""The names and keywords that the package offers."""

import subprocess
import sys
from dataclasses import fields
from pathlib import Path

from support import ROOT

import thermocircuit
from thermocircuit.circuit.starts import STARTS
from thermocircuit.design.couplings import COUPLINGS
from thermocircuit.design.options import DesignOptions
from thermocircuit.design.plan.planner import PLANNING_MODES
from thermocircuit.design.settings import CHOICES, Settings
from thermocircuit.design.sources import NOISE_SOURCES
from thermocircuit.design.stages import NOISE_STAGES
from thermocircuit.run.engines import ENGINES
from thermocircuit.spice.simulators.programs import SIMULATORS
from thermocircuit.tasks import TASKS


def test_the_keywords_the_settings_and_the_tables_agree():
    assert DesignOptions.__annotations__.keys() - {"key"} == {field.name for field in fields(Settings)}
    tables = {
        "function": TASKS,
        "source": NOISE_SOURCES,
        "noise": NOISE_STAGES,
        "engine": ENGINES,
        "plan": PLANNING_MODES,
        "coupling": COUPLINGS,
        "start": STARTS,
        "simulator": SIMULATORS,
    }
    of_solve_and_sample = {"solve", "covariance", "precision"}
    assert all(set(CHOICES[name]) == table.keys() - of_solve_and_sample for name, table in tables.items())


def test_a_type_checker_sees_misspelt_keywords_and_names(tmp_path):
    lines = [
        "import thermocircuit as t",
        "t.expm([[1]], tolerance=0.1, jobs=2)",
        "t.build([[1]], tolerence=0.1)",
        "t.biuld",
    ]
    Path("use.py").write_text("\n".join(lines))
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=silent",
        "--ignore-missing-imports",
        tmp_path / "work/use.py",
    ]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert [line.split(":")[1] for line in output.splitlines() if ": error:" in line] == ["3", "4"]


def test_the_public_names():
    calls = {"analyze", "build", "expm", "expnegm", "inv", "predict", "sample", "simulate", "solve", "Design", "Result"}
    calls.add("sweep")
    errors = {"InputError", "RefusalError", "SimulatorError", "ThermocircuitError", "ThermocircuitWarning"}
    assert set(thermocircuit.__all__) == calls | errors | {"__version__"}
    assert all(callable(getattr(thermocircuit, name)) for name in calls | errors)
