"""The linear model, derived from the parts, against ngspice running the same parts."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import GENTLE, NON_NORMAL, POSITIVE_DEFINITE, SIGMAS, agrees, compiled_of, edit, run_alone

import thermocircuit
from thermocircuit.circuit import wiring
from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.numeric import frobenius
from thermocircuit.export.netlist import Netlist
from thermocircuit.matrix.examples import example
from thermocircuit.model.stepping import steppings
from thermocircuit.spice.waveforms.raw import read_raw

VARIANTS = {
    "two-stage": {},
    "cholesky": {"noise": "cholesky"},
    "direct": {"noise": "direct"},
    "white": {"noise": "white"},
    "capacitive": {"coupling": "capacitive"},
    "capacitive cholesky": {"coupling": "capacitive", "noise": "cholesky"},
    "inverse": {"function": "inverse"},
    "op-amps": {"hardware": "opamp"},
    "op-amps cholesky": {"hardware": "opamp", "noise": "cholesky"},
    "op-amps direct": {"hardware": "opamp", "noise": "direct"},
    "op-amps inverse": {"hardware": "opamp", "function": "inverse"},
}
SAMPLED_VARIANTS = VARIANTS | {
    "trnoise": {"source": "trnoise"},
    "equilibrium": {"start": "equilibrium"},
    "coarse converter": {"adc_bits": 3},
}


def matrix_for(options):
    return POSITIVE_DEFINITE if options.get("function") else NON_NORMAL


@pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)
def test_the_model_reproduces_ngspice_chip_by_chip(options, ngspice):
    """Given ngspice's own noise, the stepped model must give ngspice's next state, with every part 5% off."""
    design = thermocircuit.build(matrix_for(options), duration=40, mismatch=0.05, **options)
    circuit = design._netlist.compiled.circuit
    models = [chip_model(circuit, stepping) for stepping in steppings(compiled_of(design).plan.recipe.steps_per_chip)]
    model = models[0]
    nodes = [f"v({path})" for bank in (*model.banks, "u") for path in wiring.node_paths(circuit, bank)]
    nodes += ["v(s)"] * circuit.has_chopper
    Path("A.cir").write_text(design.netlist.replace(".save ", f".save {' '.join(nodes)} "))
    recording = read_raw(Path(run_alone(ngspice, "A.cir")), "out.raw")
    [rows] = recording.pieces()
    # From version 42 on a knot drifts by rounding, so its row is looked up, and not interpolated across the edge.
    chips = rows[:, 0] / circuit.chip_s
    knots = np.abs(chips - np.arange(5, round(chips[-1]))[:, None]).argmin(axis=1)
    assert np.abs(chips[knots] - chips[knots].round()).max() < 1e-8
    columns = [recording.names.index(node) for node in nodes]
    states = rows[knots][:, columns[: 3 * len(model.banks)]] / circuit.volts_per_unit
    held = rows[knots[1:] - 1][:, columns[states.shape[1] :]]
    noise = held[:, :3] / next(circuit.parts).values

    # The steps that were taken have to be one of the forecast's patterns, and that one has to fit.
    taken = np.diff(chips[knots[0] : knots[1] + 1])
    patterns = [np.repeat(*zip(*stepping, strict=True)) for stepping in steppings(len(taken) - 3)]
    [model] = [m for m, pattern in zip(models, patterns, strict=True) if np.allclose(pattern, taken)]
    expected = sum(
        sign * (states[:-1] @ step.transition.T + noise @ step.noise.T + step.offset)
        for step, sign in ((model.mean, 1), (model.chopped, held[:, -1:]))
        if step
    )
    assert np.abs(states[1:] - expected).max() < 1e-5 * np.abs(states).max()


@pytest.mark.parametrize("options", SAMPLED_VARIANTS.values(), ids=SAMPLED_VARIANTS)
def test_the_engines_agree_on_a_circuit_with_wrong_parts(options):
    A = POSITIVE_DEFINITE if options.get("function") else GENTLE
    design = thermocircuit.build(A, tolerance=0.1, duration=2500, mismatch=0.1, **options)
    spice = thermocircuit.simulate(design)
    linear = thermocircuit.simulate(design, engine="linear", duration=200_000)
    step_error = design._netlist.compiled.floor_by_cause["simulator steps"]
    assert agrees(spice, linear.estimate, step_error + linear.standard_error)

    floor = thermocircuit.predict(A, tolerance=0.1, mismatch=0.1, **options)["error_floor"]
    noise = frobenius(linear.entry_standard_error) / frobenius(design._netlist.compiled.problem.ideal)
    assert abs(linear.relative_error - floor) < SIGMAS * noise < floor


def test_the_linear_engine_refuses_an_edited_netlist_but_not_a_reformatted_one():
    thermocircuit.build(NON_NORMAL, duration=1000).save("A.cir")
    edit("A.cir", "Cx x 0 1n", "* a remark\r\ncx  x 0\n+ 1n ; another")
    assert thermocircuit.simulate("A.cir", engine="linear").to_dict()["engine"] == "linear"
    edit("A.cir", "+ 1n", "+ 1.1n")
    with pytest.raises(thermocircuit.RefusalError) as refusal:
        thermocircuit.simulate("A.cir", engine="linear")
    assert (
        str(refusal.value) == "The linear engine cannot model a netlist that was edited by hand. Use --engine ngspice."
    )


def test_the_linear_engine_needs_no_ngspice_and_ignores_the_jobs(monkeypatch):
    monkeypatch.setenv("THERMOCIRCUIT_NGSPICE", "absent")
    A = example("haar", 50)  # large enough for the sketch, the block products and single precision
    design = thermocircuit.build(A, engine="linear", tolerance=0.1)
    one, two = (thermocircuit.simulate(design, jobs=jobs) for jobs in (1, 2))
    assert np.array_equal(one.estimate, two.estimate)
    assert one.relative_error == pytest.approx(np.hypot(one.standard_error, one.to_dict()["error_floor"]), rel=0.1)


@pytest.mark.parametrize("options", [{}, {"hardware": "opamp"}], ids=["ideal", "op-amps"])
def test_an_equilibrium_start_has_unit_variance_at_once(options, ngspice):
    """Over all cells and seeds, x² averages 1 just after time zero, where a start from rest gives almost 0."""
    compiled = thermocircuit.build(NON_NORMAL, start="equilibrium", duration=16, **options)._netlist.compiled
    assert compiled.plan.burn_in_lags == 0
    squares = []
    for seed in range(16):
        Netlist(replace(compiled, settings=replace(compiled.settings, seed=seed))).save(Path("A.cir"))
        rows = next(read_raw(Path(run_alone(ngspice, "A.cir")), "out.raw").pieces())
        squares += list((rows[3, 1:] / compiled.circuit.volts_per_unit) ** 2)
    assert abs(np.mean(squares) - 1) < SIGMAS * np.sqrt(2 / len(squares))


def test_each_segment_of_an_equilibrium_start_draws_its_own_first_state(short_segments):
    thermocircuit.build(NON_NORMAL, start="equilibrium", tolerance=0.1).save("A.cir")
    thermocircuit.simulate("A.cir", duration=1000, output="out", keep_raw=True, report=False)
    decks = [Path("A.cir"), *Path("out/raw").glob("*.cir")]
    starts = [tuple(re.findall(r"v\(x0\)=(\S+)", deck.read_text())) for deck in decks]
    assert len(set(starts)) == len(decks) > 2
    assert {len(start) for start in starts} == {1}
