"""Whatever a segment's sums depend on is in its checkpoint's key or stamp. Each case changes one thing alone."""

import shutil
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, TRIANGULAR

import thermocircuit
from thermocircuit.circuit.code import Code
from thermocircuit.circuit.nodal import chip_model
from thermocircuit.design.sources import NOISE_SOURCES
from thermocircuit.export.netlist import load_netlist
from thermocircuit.measure.segments import Segment
from thermocircuit.measure.sums import Sums
from thermocircuit.model.converter import Converter
from thermocircuit.run.checkpoint import Checkpoints
from thermocircuit.run.engines import ENGINES
from thermocircuit.run.engines.spice import SpiceRunner
from thermocircuit.run.keys import equations_key
from thermocircuit.run.prepare import build_netlist
from thermocircuit.run.requests import read_request
from thermocircuit.spice.simulators import SIMULATORS

SEGMENT = Segment(run_seed=0, index=1, start_lags=200, lags=200, blocks=4)
DRAW = np.random.default_rng(0).random
SUMS = Sums(np.arange(4), DRAW((4, 3, 2, 2)), DRAW((5, 2, 2)), DRAW((9, 2)), DRAW((2, 2)), 9, ("a",), 0.5, DRAW((2, 2)))


def changed(value, path, new):
    """A copy of a frozen value with one nested field replaced."""
    name, _, rest = path.partition(".")
    new = changed(getattr(value, name), rest, new) if rest else new
    return replace(value, **{name: new}) if is_dataclass(value) else View(value, **{name: new})


class View:
    """A value with some attributes overlaid, so that one can change without those that are computed from it."""

    def __init__(self, value, **others):
        self.__dict__.update(others, _value=value)

    def __getattr__(self, name):
        return getattr(self._value, name)


@pytest.fixture(scope="module")
def netlist():
    return build_netlist(read_request(TRIANGULAR, {"duration": 100, "hardware": "opamp", "source": "pwl"}))


def store(compiled, identity="one", **versions):
    return Checkpoints(Path("checkpoints"), compiled, identity, versions)


def test_every_field_of_the_sums_comes_back(netlist):
    store(netlist.compiled).save(SEGMENT, SUMS)
    loaded = store(netlist.compiled).load(SEGMENT)
    assert all(np.array_equal(getattr(loaded, field.name), getattr(SUMS, field.name)) for field in fields(Sums))


@pytest.mark.parametrize(
    ("path", "new"),
    [
        ("sample_period_s", 1.0),
        ("readout.lag_samples", 0),
        ("readout.converter", Converter(8, 4.0)),
        ("circuit.volts_per_unit", 0.123),
        ("plan.burn_in_lags", 1000),
        ("settings.start", "equilibrium"),
    ],
)
def test_each_element_of_the_key(path, new, netlist):
    compiled = View(netlist.compiled, readout=View(netlist.compiled.readout))
    store(compiled).save(SEGMENT, SUMS)
    assert store(compiled).load(SEGMENT)
    assert store(changed(compiled, path, new)).load(SEGMENT) is None


def test_the_runners_identity_is_in_the_key_and_the_key_in_the_stamp(netlist):
    first, second = store(netlist.compiled), store(netlist.compiled, "another")
    first.save(SEGMENT, SUMS)
    assert second.load(SEGMENT) is None
    second.save(SEGMENT, SUMS)
    one, other = Path().glob("checkpoints/*/*.npz")
    shutil.copy(one, other)
    assert [first.load(SEGMENT), second.load(SEGMENT)].count(None) == 1


@pytest.mark.parametrize("name", ["run_seed", "index", "start_lags", "lags", "blocks"])
def test_each_element_of_the_stamp(name, netlist):
    """The file is put under the other segment's name, so that the stamp alone can tell."""
    checkpoints, other = store(netlist.compiled), replace(SEGMENT, **{name: 7})
    checkpoints.save(SEGMENT, SUMS)
    [path] = Path().glob("checkpoints/*/*.npz")
    contents = path.read_bytes()
    path.unlink()
    checkpoints.save(other, SUMS)
    assert checkpoints.load(other)
    next(Path().glob("checkpoints/*/*.npz")).write_bytes(contents)
    assert checkpoints.load(other) is None


@pytest.mark.parametrize(
    ("path", "new"),
    [
        ("dialect", SIMULATORS["gnucap"]),
        ("deck.fingerprint", "0"),
        ("deck.step_s", 1e-9),
        ("deck.max_step_s", 1e-9),
        ("deck.uses_initial_conditions", False),
    ],
)
def test_each_element_of_a_simulators_identity(path, new, netlist):
    first, same, other = (
        SpiceRunner(netlist.compiled, one, None).identity
        for one in (netlist, View(netlist), changed(View(netlist), path, new))
    )
    assert first == same != other


@pytest.mark.parametrize(
    ("path", "new"),
    [
        ("circuit.lag_s", 1.0),
        ("circuit.chips_per_lag", 64),
        ("circuit.source", NOISE_SOURCES["trnoise"]),
        ("circuit.amplifier.offset_v", 0.01),
        ("circuit.amplifier.second_pole_hz", 2e7),
        ("circuit.switch.on_resistance_ohm", 99.0),
        ("plan.forecast.settling_lags", 99.0),
        ("plan.code", Code(5, 2)),
        ("model.banks", ("x",)),
        ("part.name", "other"),
        ("part.nodes", ("other", "0")),
        ("part.values", np.array([1.0, 2.0])),
    ],
)
def test_each_element_of_the_linear_engines_identity(path, new, netlist):
    def identity(of):
        return equations_key(View(of, circuit=View(of.circuit, parts=[of.part])), of.model.banks)

    compiled = changed(netlist.compiled, "plan.code", Code(4, 2))
    given = View(compiled, model=View(chip_model(compiled.circuit)), part=next(compiled.circuit.parts))
    assert identity(given) == identity(View(given)) != identity(changed(given, path, new))


@pytest.mark.parametrize(("name", "key"), [("ideal", "368b6293d5ec"), ("opamp", "b10dbad5f8d1")])
def test_a_released_design_keeps_its_key(name, key):
    netlist = load_netlist(ROOT / "tests" / "released" / "format1" / name / "two_cell.cir")
    store(netlist.compiled, ENGINES["ngspice"].runner(netlist, netlist.compiled).identity).save(SEGMENT, SUMS)
    assert [path.name for path in Path("checkpoints").iterdir()] == [key]


def test_checkpoints_of_another_version_are_reused_and_the_result_says_so(monkeypatch):
    def run():
        result = thermocircuit.simulate(thermocircuit.build(TRIANGULAR, duration=300), output="out", report=False)
        return result.to_dict(), [warning for warning in result.warnings if "checkpoints" in warning]

    version = run()[0]["versions"]["ngspice"]
    assert run()[1] == []
    monkeypatch.setattr("thermocircuit.spice.simulators.ngspice.Ngspice.version", lambda _: "99")
    document, [warning] = run()
    assert document["segments_reused"] == document["segments"]
    assert warning.startswith(f"Reused checkpoints from ngspice {version}; this run has ngspice 99.")
