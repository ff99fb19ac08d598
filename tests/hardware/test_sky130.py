"""The shipped transistor-level design, on the real kit."""

import math
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import GENTLE, compiled_of

import thermocircuit as tc
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.export.netlist import Netlist, load_netlist
from thermocircuit.hardware.cells.device_noise import noise_rms_v
from thermocircuit.hardware.profile_file import SHIPPED, read_profile
from thermocircuit.run.prepare import expected_wall_s, prepare
from thermocircuit.spice.cards.reader import read_cards

SHEAR = np.array([[1.0, -0.7], [0.4, 1.1]])
TWO_STAGES = {"hardware": "sky130", "noise": "two-stage", "estimator": "autocovariance"}


def test_without_the_kit_it_says_how_to_get_one(cli, monkeypatch):
    monkeypatch.delenv("PDK_ROOT", raising=False)
    np.save("A.npy", SHEAR)
    assert "python -m thermocircuit.sky130 FOLDER" in cli("run", "A.npy", "--hardware", "sky130", expect=2).stderr


def test_the_two_stages_are_all_devices_of_the_kit_and_give_the_answer(pdk_root):
    design = tc.build(GENTLE, **TWO_STAGES)
    result = tc.simulate(design, jobs=1)
    assert result.relative_error < 0.035 and "ideal_" not in design.netlist
    assert result.to_dict()["ideal_blocks"] == [
        *("Istart in bias", "the codes' logic pins", "the chopper's clock"),
        *("the supply", "the common mode", "the readout"),
    ]
    compiled = compiled_of(design)
    assert result.supply_power_w == pytest.approx(compiled.hardware.power(compiled.circuit, 1).watts, rel=0.1)
    assert 0 < compiled.floor_by_cause["devices' noise"] < 0.002

    moved = compiled.moved({"cells.corner": "ll"})
    tc.Design(Netlist(moved)).save("moved.cir")
    stored = load_netlist(Path("moved.cir"))
    assert not stored.is_edited and stored.compiled.circuit.lag_s == moved.circuit.lag_s < 0.8e-6
    assert stored.compiled.moved({"cells.corner": "tt"}).circuit.lag_s == pytest.approx(1e-6, rel=2e-4)


def test_a_sweep_tunes_the_clock_to_a_corner_whose_time_constants_are_a_third_longer(pdk_root):
    vary = {"cells.corner": ["hh"], "cells.temperature_c": [70]}
    study = tc.sweep([[1.0]], vary, simulate=True, jobs=1, **TWO_STAGES)
    (point,) = study["points"]
    assert point["lag_s"] == pytest.approx(1.32e-6, rel=0.02) and point["relative_error"] < 0.035
    assert any(step.startswith("clock tuning") for step in study["digital_steps"])


def test_the_time_that_is_told_follows_the_devices_and_the_budget_keeps_its_own_forecast(pdk_root):
    """On the reference machine this command takes 19 s. Release 0.4.0 accepted it within a budget of 8 s."""
    A = np.eye(4) + np.random.default_rng([130, 4]).standard_normal((4, 4)) / 2
    netlist = Netlist(compiled_of(tc.build(A, **TWO_STAGES)))
    assert expected_wall_s(prepare(netlist, {"budget": 8})) == pytest.approx(19, rel=0.2)
    with pytest.raises(RefusalError, match=r"take 7.7 s .* low for this hardware: expect about 1\d s"):
        prepare(netlist, {"budget": 7})


def test_the_area_is_that_of_the_devices(pdk_root):
    cells = read_profile("sky130").cells

    def area_um2(block, size):
        figures = cells.figures(block)
        return 1e12 * figures.at(figures.areas_m2, np.array(size)).item()

    assert area_um2("resistor", 1 / 200e3) == pytest.approx(0.35 * (200e3 - 963) / 997, rel=0.01)
    assert area_um2("capacitor", 1.6e-12) == pytest.approx(8 * 9.85**2, rel=0.01)
    assert 1e12 * cells.blocks["switch"].area_m2 == pytest.approx(2 * 0.35)


def test_the_forecast_noise_is_what_ngspice_finds_in_the_whole_circuit(pdk_root, ngspice):
    """Only the one-stage circuit can be checked so, since a noise analysis cannot follow a chopper."""
    design = tc.build(SHEAR, hardware="sky130", noise="cholesky")
    circuit = re.sub(r"(?m)^\.(tran|save|end$).*", "", design.netlist.partition("\n")[2])
    cards = [card.text for card in read_cards(circuit, Path("circuit"), {})]
    analyses = [f"noise v(x{cell}) vprobe dec 10 1k 10Meg\nprint onoise_total" for cell in range(2)]
    deck = ["noise", *cards, "Vprobe probe 0 DC 0 AC 1", ".control", *analyses, "quit", ".endc", ".end\n"]
    Path("noise.cir").write_text("\n".join(deck), encoding="utf-8")
    printed = subprocess.run([ngspice, "-b", "-n", "noise.cir"], capture_output=True, text=True, timeout=120).stdout
    found_v = max(map(float, re.findall(r"onoise_total = (\S+)", printed)), default=math.nan)
    compiled = compiled_of(design)
    assert noise_rms_v(compiled.circuit, compiled.hardware.cells) == pytest.approx(found_v, rel=0.2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('resistor = "poly_resistor"', "", "tuned_clock needs a resistor and a capacitor"),
        ("tuned_clock = true", "tuned_clock = 1", "tuned_clock must be true or false"),
        ('file = "sky130.lib"', 'file = "absent.lib"', "absent.lib, which is not a file. Mend the path, or put the"),
        ('support = "bias"', "", "names no support to drive them"),
        ("supply_v = 1.8", "supply_v = 1.2", "common_mode_v of 1.1 V with a supply_v of 1.2 V"),
        ("logic_v = 1.8", "logic_v = 0", "logic_v must be a number"),
    ],
)
def test_a_copy_with_a_bad_key_is_refused(pdk_root, old, new, message):
    Path("sky130.lib").write_bytes((SHIPPED / "sky130.lib").read_bytes())
    Path("own.toml").write_text((SHIPPED / "sky130.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_profile("own.toml")
