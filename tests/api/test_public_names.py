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
from thermocircuit.spice.simulators import SIMULATORS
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


def test_a_type_checker_sees_misspelt_keywords_names_and_keys(tmp_path):
    right = [
        "import thermocircuit as t",
        "t.expm([[1]], tolerance=0.1, jobs=2, budget=10, hardware={'opamp': {'gain': 1e5}})",
        "share: float = t.predict([[1]], trials=10)['yield']",
        "bits: int = t.sweep([[1]], {'parts.adc_bits': [8]})['points'][0]['parts.adc_bits']",
        "error: float = t.simulate('A.cir').to_dict()['times'][0]['relative_error']",
    ]
    wrong = [
        "t.build([[1]], tolerence=0.1)",
        "t.build([[1]], source='prsb')",
        "t.biuld",
        "t.predict([[1]])['eror_floor']",
        "t.sweep([[1]], {'seed': [1]})['points'][0]['meet']",
        "t.simulate('A.cir').to_dict()['settings']['tolerence']",
        "t.build([[1]]).plan['lag']",
    ]
    lines = right + wrong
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
    faulted = [lines[int(line.split(":")[1]) - 1] for line in output.splitlines() if ": error:" in line]
    assert faulted == wrong, output


def test_the_public_names():
    calls = {"analyze", "build", "expm", "expnegm", "inv", "predict", "sample", "simulate", "solve", "Design", "Result"}
    calls.add("sweep")
    errors = {"InputError", "RefusalError", "SimulatorError", "ThermocircuitError", "ThermocircuitWarning"}
    assert set(thermocircuit.__all__) == calls | errors | {"__version__"}
    assert all(callable(getattr(thermocircuit, name)) for name in calls | errors)
