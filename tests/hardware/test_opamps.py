"""Circuits built from op-amps."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from support import GENTLE, NON_NORMAL, TRIANGULAR, agrees, compiled_of, edit, write_profile

import thermocircuit
from thermocircuit import RefusalError
from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.parts import Kind
from thermocircuit.model.stationary import equilibrium


def test_the_default_op_amp_design_runs_on_ngspice_with_no_controlled_source_outside_its_models():
    design = thermocircuit.build(NON_NORMAL, hardware="opamp", duration=5000)
    result = thermocircuit.simulate(design)
    assert agrees(result, scipy.linalg.expm(-NON_NORMAL), 0.025)
    assert not any("Clipping" in warning for warning in result.warnings)
    outside_models = re.sub(r"\.subckt (opamp|prbs) .*?\.ends", "", design.netlist, flags=re.DOTALL)
    assert not re.search(r"^[BEFGH]", outside_models, re.MULTILINE)


def test_the_lag_follows_the_amplifier():
    fast, slow = (
        thermocircuit.predict(NON_NORMAL, hardware=write_profile(f"[opamp]\ngain_bandwidth_hz = {hertz}"))
        for hertz in (1e7, 1e5)
    )
    assert slow["lag_s"] == pytest.approx(100 * fast["lag_s"])
    assert slow["error_budget"]["bandwidth"] < 0.005


def test_a_slow_amplifier_gives_the_predicted_error_and_is_blamed():
    profile = write_profile("[opamp]\ngain_bandwidth_hz = 1e6\n[scaling]\nlag_s = 4e-5")
    options = {"hardware": profile, "source": "prbs"}
    predicted, design = thermocircuit.predict(NON_NORMAL, **options), thermocircuit.build(NON_NORMAL, **options)
    result, from_the_codes = thermocircuit.simulate(design), compiled_of(design).plan.forecast.leftover
    assert abs(result.relative_error - predicted["error_floor"]) < from_the_codes < predicted["error_floor"] / 2
    assert max(predicted["error_budget"], key=predicted["error_budget"].get) == "bandwidth"


@pytest.mark.parametrize(
    ("text", "lags", "warning"),
    [
        ("[scaling]\nvolts_per_unit = 3", 300, "Clipping: Xx0 (OU integrator)"),
        ("[opamp]\nslew_rate_v_per_s = 5e3\n[scaling]\nlag_s = 200e-6", 16, "Slew limiting: "),
    ],
)
def test_an_overdriven_amplifier_is_named(text, lags, warning):
    result = thermocircuit.simulate(thermocircuit.build(GENTLE, hardware=write_profile(text), duration=lags))
    assert any(found.startswith(warning) for found in result.warnings)


def test_an_edit_that_drives_the_amplifiers_into_the_rails_is_named():
    thermocircuit.build(TRIANGULAR, hardware="opamp", duration=200).save("A.cir")
    edit("A.cir", "Ra0_1 ", "Iruin 0 jx0 10m\nRa0_1 ")
    with pytest.raises(thermocircuit.SimulatorError, match=r"latched up.*Xx0"):
        thermocircuit.simulate("A.cir")


def test_dropped_couplings_are_reported():
    [warning] = thermocircuit.build([[1, 1e-5], [-1e-5, 1]], hardware="opamp").warnings
    assert warning.startswith("Dropped 2 of 4 OU couplings as too weak to build. The strongest was Ra0_1, 1 GΩ")


def test_an_unstable_design_is_refused_and_predicted():
    A, options = [[0, 12], [-12, 0]], {"noise": "white", "hardware": write_profile("[scaling]\nlag_s = 1e-6")}
    assert thermocircuit.predict(A, **options)["stable"] is False
    with pytest.raises(RefusalError, match="unstable: the amplifiers are too slow for this lag"):
        thermocircuit.build(A, **options)


def test_the_rails_are_as_many_sigmas_from_each_signal_as_the_manual_says():
    compiled = compiled_of(thermocircuit.build(NON_NORMAL, hardware="opamp", adc_bits=12))
    circuit = compiled.circuit
    model, rail_v = chip_model(circuit), circuit.amplifier.rail_v
    rms_v = circuit.volts_per_unit * np.sqrt(equilibrium(model).covariance.diagonal())
    sigmas = {bank: rail_v / rms_v[model.span(bank)].max() for bank in ("p", "q", "x")}
    sigmas["u"] = rail_v / circuit.of_kind(Kind.NOISE)[0].values.max()
    assert min(sigmas["u"], sigmas["p"]) == pytest.approx(6.5, rel=0.05)
    assert sigmas["x"] == pytest.approx(9, rel=0.03)
    assert sigmas["q"] == pytest.approx(9, rel=0.06)
    assert compiled.readout.converter.full_scale == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("hardware", ["board", "fast.toml"])
def test_a_design_for_ngspice_alone_is_not_rewritten_for_gnucap(hardware):
    Path("fast.toml").write_text("[opamp]\noutput_resistance_ohm = 50\n")
    design = thermocircuit.build([[2, -1], [-1, 2]], hardware=hardware, source="prbs")
    with pytest.raises(thermocircuit.InputError, match="gnucap cannot run a board, or an amplifier"):
        thermocircuit.simulate(design, simulator="gnucap")
