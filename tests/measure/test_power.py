"""The supplies' power, against Ohm's law and against ngspice's own `.meas`."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import GENTLE, TRIANGULAR, compiled_of, edit, run_alone, write_profile

import thermocircuit
from thermocircuit.spice.cards.reader import read_cards
from thermocircuit.spice.netlist.supplies import find_supplies

# An inverter on the chopper's control. It draws current only just after a chip's boundary, where no sample lies.
CLOCK_DRIVER = """.param rail=1.8
Vdd vdd 0 DC {rail}
.model n nmos level=1 vto=0.5 kp=2m
.model p pmos level=1 vto=-0.5 kp=2m
Bgate gate 0 v=0.9+0.9*v(s)
Mn clock gate 0 0 n
Mp clock gate vdd vdd p
Cclock clock 0 30p
"""
MODEL = """.subckt amp p m vcc vee out
G1 0 x p m 2m
C1 x 0 30p
R1 x 0 50meg
Bclip x 0 i=max(v(x)-4,0)+min(v(x)+4,0)
E1 y 0 x 0 1
Ro y out 20
Vfake inner 0 100
Rfake inner 0 1
Rq vcc vee {ohms}
.ends
"""


def build_with(cards, **options):
    design = thermocircuit.build(TRIANGULAR, **{"source": "prbs", **options})
    design.save("A.cir")
    edit("A.cir", " uic\n.end\n", f"\n{cards}\n.end\n")
    return compiled_of(design)


def vendor_design(ohms):
    Path("amp.lib").write_text(MODEL.replace("{ohms}", ohms))
    pins = '["plus", "minus", "vcc", "vee", "out"]'
    profile = write_profile(f'[vendor]\nfile = "amp.lib"\nsubcircuit = "amp"\npins = {pins}\nsupply_v = 5')
    return thermocircuit.build(GENTLE, hardware=profile, source="prbs", tolerance=0.2)


def test_a_clocked_circuit_draws_what_meas_finds(ngspice):
    built = build_with(CLOCK_DRIVER + ".save i(vdd)")
    start_s = built.plan.burn_in_lags * built.circuit.lag_s
    edit("A.cir", "\n.end\n", f"\n.meas tran mean_current avg i(vdd) from={start_s}\n.end\n")
    printed = subprocess.run([ngspice, "-b", "-n", "A.cir"], capture_output=True, text=True, timeout=60).stdout
    watts = -1.8 * float(re.search(r"mean_current\s*=\s*(\S+)", printed)[1])

    result = thermocircuit.simulate("A.cir", output="out", report=False)
    assert result.supply_power_w == pytest.approx(watts, rel=0.02)
    document = result.to_dict()
    assert document["energy_j"] == pytest.approx(document["supply_power_w"] * document["time_to_solution_s"])
    assert any(warning.startswith("Left out .meas (mean_current)") for warning in result.warnings)

    resumed = thermocircuit.simulate("A.cir", output="out", report=False)
    assert resumed.to_dict()["segments_reused"] == document["segments"] > 1
    assert resumed.supply_power_w == result.supply_power_w
    assert thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir")).supply_power_w == pytest.approx(watts, rel=0.02)


def test_every_kind_of_supply_counts_once(ngspice):
    build_with(
        ".param half=1.5\nV+ p 0 {2*half}\nV- 0 n dc 2\nRload p n 1k\nVammeter p q 0\nRq q 0 3k\n"
        ".subckt rail out\nVr out 0 {half+1}\n.ends\nXrail r rail\nRr r 0 2.5k\n.save i(v+) v(p) v(q)",
        source="trrandom",
        duration=40,
    )
    result = thermocircuit.simulate("A.cir")
    assert result.supply_power_w == pytest.approx(25e-3 + 3e-3 + 2.5e-3)
    assert any(warning.startswith("Left out .save of v(q):") for warning in result.warnings)

    partial = thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir"))
    assert partial.supply_power_w == pytest.approx(3 * 6e-3)
    assert any("the waveforms lack i(v-), i(v.xrail.vr), v(r)" in warning for warning in partial.warnings)


@pytest.mark.usefixtures("blank_figures")
def test_a_vendors_supplies_count_and_its_inner_sources_do_not(cli, ngspice):
    design = vendor_design("5k")
    design.save("A.cir")
    amplifiers = len(compiled_of(design).circuit.cell_volts) * sum(
        part.kind.name == "AMPLIFIER" for part in compiled_of(design).circuit.parts
    )
    printed = cli("simulate", "A.cir", "-o", "out").stdout
    assert f"supply power    {amplifiers * 20} mW on average" in printed
    assert "roughly" not in printed and "Left out" not in printed
    assert f"{amplifiers * 20} mW on average" in Path("out/report.html").read_text()
    plain = thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir"))
    assert plain.supply_power_w == pytest.approx(amplifiers * 20e-3)


def test_a_model_that_draws_no_current_does_not_make_the_answer_free():
    design = vendor_design("1T")
    document = thermocircuit.simulate(design).to_dict()
    assert 0 < document["supply_power_w"] < 1e-8
    assert document["energy_j"] == compiled_of(design).expense(document["duration_lags"]).energy_j
    assert document["energy_assumptions"].startswith("The models draw no real current")


@pytest.mark.usefixtures("blank_figures")
def test_the_ideal_circuits_energy_is_not_printed_for_another(cli):
    thermocircuit.build(TRIANGULAR, source="prbs").save("A.cir")
    assert "roughly" in cli("simulate", "A.cir", "-o", "built", "--no-report").stdout
    edit("A.cir", "\n.end\n", "\nRp x0 0 1meg\n.end\n")
    assert not re.search(r"\d .?J\b", cli("simulate", "A.cir", "-o", "edited").stdout)
    assert "not known: the netlist was edited" in Path("edited/report.html").read_text()
    assert cli("simulate", "A.cir", "-o", "edited", "--no-report", "--json")["supply_power_w"] is None


def test_checkpoints_without_power_stay_valid_and_say_so():
    build_with("Vdd vdd 0 1\nRdd vdd 0 1k")
    first = thermocircuit.simulate("A.cir", output="out", report=False)
    for path in Path("out/checkpoints").glob("*/*.npz"):
        with np.load(path) as stored:
            arrays = {name: stored[name] for name in stored if not name.startswith(("suppl", "level"))}
        np.savez(path, **arrays)
    again = thermocircuit.simulate("A.cir", output="out", report=False)
    assert (again.estimate == first.estimate).all()
    assert again.supply_power_w is None
    assert any("the reused checkpoints do not record it" in warning for warning in again.warnings)


@pytest.mark.parametrize(
    ("text", "volts"),
    [
        ("V1 a 0 dc=5 ac 1", [5]),
        ("V1 a b 9", [9]),
        ("Vos a b 5m\nVhi hi 0 3.3\nVs a 0 sin(0 1 1k)\nVac a 0 ac 1", []),
        ("Vdd a 0 pwl(0 0 1u 1.8)", [None]),
        (".param v=2 w=3\nV1 a 0 {v}\nV2 b 0 'w'", [2, 3]),
        (".param v=2\n.param v=3\nV1 a 0 {v}", [None]),
        (".param v=2 * 3\nV1 a 0 {v}", [None]),
        (".if (1)\nV1 a 0 1\n.else\nV1 a 0 2\n.endif", [None]),
        (".global top\n.subckt s\nV1 top 0 4\nV2 inner 0 7\n.ends\nX1 s", [4]),
        (".subckt unused a\nV1 a 0 4\n.ends", []),
    ],
)
def test_which_sources_are_supplies(text, volts):
    assert [supply.volts for supply in find_supplies(read_cards(text, "the test", {}))] == volts
