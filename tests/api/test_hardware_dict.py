"""A profile given as a dict does what the same profile in a file does."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import GENTLE, ROOT, TRIANGULAR, compiled_of

import thermocircuit
from thermocircuit import InputError
from thermocircuit.design.settings import Settings
from thermocircuit.hardware import load_hardware

PROFILES = ROOT / "thermocircuit/hardware/profiles"


def tables_of(name):
    return tomllib.loads((PROFILES / f"{name}.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["lowcost", "board"])
def test_a_dict_builds_what_its_file_builds(name):
    from_dict, from_file = (thermocircuit.build(GENTLE, hardware=each) for each in (tables_of(name), name))
    assert from_dict.netlist == from_file.netlist


def test_it_outlives_the_dict_in_a_manifest_and_in_the_line_that_repeats_the_run():
    tables = {"opamp": {"gain": np.float32(1e4)}, "parts": {"adc_bits": np.int64(10)}}
    design = thermocircuit.build(TRIANGULAR, hardware=tables, engine="linear", tolerance=0.2)
    tables["opamp"]["gain"] = 10
    design.save("A.cir")
    result = thermocircuit.simulate(design)
    assert "hardware={'opamp': {'gain': 10000.0}, 'parts': {'adc_bits': 10}}" in result.to_dict()["command"]
    repeated = eval(result.to_dict()["command"], {"thermocircuit": thermocircuit, "A": TRIANGULAR})
    for other in (repeated, thermocircuit.simulate("A.cir")):
        assert np.array_equal(other.estimate, result.estimate)
    with pytest.raises(thermocircuit.RefusalError, match="Try: "):  # the advice builds the stored design again
        thermocircuit.simulate("A.cir", engine="ngspice", tolerance=0.05, budget=0.01)


def test_predict_and_sweep_take_it():
    rough, fine = ({"opamp": {"offset_v": 0}, "parts": {"coupling_bits": bits}} for bits in (4, 12))
    floors = [thermocircuit.predict(TRIANGULAR / 0.7, hardware=each)["error_floor"] for each in (rough, fine)]
    assert floors[0] != floors[1]
    for vary, fixed in ({"hardware": [rough, fine]}, None), ({"parts.coupling_bits": [4, 12]}, rough):
        found = thermocircuit.sweep(TRIANGULAR / 0.7, vary, hardware=fixed, jobs=1)
        assert [point["error_floor"] for point in found["points"]] == floors
    [point] = thermocircuit.sweep(TRIANGULAR / 0.7, {"hardware": fine}, jobs=1)["points"]
    assert point["error_floor"] == floors[1]


def test_its_paths_start_in_the_current_folder_and_are_inputs():
    Path("amp.lib").write_text(".subckt AMP p m o\nE1 o 0 p m 1e6\n.ends\n")
    vendor = {"file": Path("amp.lib"), "subcircuit": "AMP", "pins": ("plus", "minus", "out"), "supply_v": 5}
    figures = vars(load_hardware(Settings(hardware="opamp")).profile.opamp)
    design = thermocircuit.build(GENTLE, hardware={"vendor": vendor, "opamp": figures})
    assert compiled_of(design).hardware.profile.vendor.subcircuit == "AMP"
    with pytest.raises(InputError, match="is an input"):
        design.save("amp.lib")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"gain": 1e5}, 'a dict of tables, such as {"opamp": {"gain": 1e5}}, but \'gain\' holds 100000.0'),
        ({"opamps": {}}, "hardware: unknown table 'opamps'. Did you mean 'opamp'?"),
        ({"opamp": {"gian": 1e5}}, "hardware: unknown [opamp] key 'gian'. Did you mean 'gain'?"),
        ({"opamp": {"gain": float("nan")}}, "hardware: [opamp] gain must be a number from 10 to 1e+12, not nan."),
        ({"opamp": {"gain": None}}, "gain must be a number from 10 to 1e+12, not None."),
        ({"opamp": {"gain": 1j}}, "hardware holds 1j, but a profile's values are numbers"),
        ({"cells": {}}, "hardware: [cells] lacks file"),
    ],
)
def test_a_mistake_is_named(tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        thermocircuit.build(TRIANGULAR, hardware=tables)


def test_a_dict_without_active_parts_is_warned_of():
    assert 'Add "opamp": {}' in " ".join(thermocircuit.build(TRIANGULAR, hardware={"parts": {}}).warnings)
