"""Hand edits that `simulate` has to treat as plain ngspice would, although it runs the file in segments."""

from pathlib import Path

import pytest
from support import SIGMAS, TRIANGULAR, agrees, edit, run_alone

import thermocircuit
from thermocircuit import RefusalError
from thermocircuit.common.numeric import frobenius
from thermocircuit.export.netlist import load_netlist


def agrees_with_plain_ngspice(result, ngspice):
    plain = thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir"))
    return agrees(result, plain.estimate, bias=SIGMAS * plain.standard_error)


def test_a_part_after_the_end_card_counts(ngspice):
    thermocircuit.build(TRIANGULAR, duration=2000).save("A.cir")
    edit("A.cir", "\n.end\n", "\n.end\nRp x0 0 100\n")
    result = thermocircuit.simulate("A.cir")
    assert agrees_with_plain_ngspice(result, ngspice)
    assert result.to_dict()["netlist_edited"]
    assert "Kept the cards after .end, as ngspice does. Other simulators ignore them." in result.warnings


def test_a_fault_that_starts_late_is_not_skipped(ngspice, short_segments):
    design = thermocircuit.build(TRIANGULAR, duration=4000)
    design.save("A.cir")
    edit("A.cir", "\n.end\n", "\nBshort x0 0 i=time>1.2m?v(x0)*10m:0\n.end\n")
    result = thermocircuit.simulate("A.cir")
    assert agrees_with_plain_ngspice(result, ngspice)
    assert result.absolute_error > 6 * frobenius(result.entry_standard_error)
    assert "Bshort depends on the time, so the run was one piece, on one core." in result.warnings


@pytest.mark.parametrize(
    ("card", "is_timed"),
    [("Ihum 0 x0 SIN(0 1m 50)", True), ("Vk k 0 dc 0 pulse (0 1 3m)", True), ("Bk x0 0 i=1u*exp(v(x0))", False)],
)
def test_which_edits_depend_on_the_time(card, is_timed):
    thermocircuit.build(TRIANGULAR, duration=100, source="pwl").save("A.cir")
    edit("A.cir", "\n.end\n", f"\n{card}\n.end\n")
    assert bool(load_netlist(Path("A.cir")).timed_edit) == is_timed
    if is_timed:
        with pytest.raises(RefusalError, match="depends on the time, so the run cannot be cut into segments"):
            thermocircuit.simulate("A.cir")


def test_a_maximum_step_that_would_freeze_the_noise_is_shortened():
    thermocircuit.build([[1, 0.6], [-0.3, 1.5]]).save("A.cir")
    edit("A.cir", " 0 250n uic", " 0 200n uic")
    result = thermocircuit.simulate("A.cir", duration=3000)
    assert result.relative_error < 0.02 + SIGMAS * result.standard_error
    assert result.warnings[0].startswith("Shortened the maximum step to 167 ns")


def test_a_long_tran_card_is_named_in_the_refusal():
    thermocircuit.build(TRIANGULAR, duration=500).save("A.cir")
    edit("A.cir", " 519u ", " 2 ")
    with pytest.raises(RefusalError, match=r"Cause: the length that --duration, or the \.tran card, asks for"):
        thermocircuit.simulate("A.cir", budget=5)


@pytest.mark.parametrize("hardware", ["ideal", "board"])
def test_a_coded_source_with_another_amplitude_still_runs_in_segments(ngspice, hardware):
    thermocircuit.build(TRIANGULAR, source="prbs", hardware=hardware).save("A.cir")
    edit("A.cir", "Bn u 0 v={", "Bn u 0 v={0.9*")
    result = thermocircuit.simulate("A.cir")
    assert result.to_dict()["segments"] > 1
    plain = thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir"))
    assert result.estimate == pytest.approx(plain.estimate, abs=1e-3)
