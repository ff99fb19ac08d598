"""Resistors and capacitors only, under their own Johnson noise or under white sources."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.constants
import scipy.linalg
from support import SIGMAS, agrees, compiled_of, edit, parts_of, rows_of, run_alone

import thermocircuit
from thermocircuit import InputError, RefusalError
from thermocircuit.circuit.nodal import chip_model
from thermocircuit.model.stationary import equilibrium

KT = scipy.constants.k * 300.15
CHAIN = np.array([[-1.0, 1.0, 0.0], [0.5, -1.0, 0.5], [0.0, 2.0, -2.0]])
"""A reversible generator whose rows sum to zero. Its stationary weights are as 2, 4 and 1."""
CHAIN_FARADS = np.array([2e-12, 4e-12, 1e-12])
STAR = np.array([[0.0, *[1.0] * 5], *[[1.0, *[0.0] * 5]] * 5])


def laplacian(cells):
    """Of a ring with one chord."""
    edges = np.roll(np.eye(cells), 1, axis=0)
    edges[0, cells // 2] = 1
    return np.diag((edges + edges.T).sum(axis=1)) - edges - edges.T


def passive(A, **options):
    return thermocircuit.build(A, hardware="passive", **options)


def values_of(design, kind):
    return np.array([abs(value) for part in compiled_of(design).circuit.of_kind(kind) for _, value in part.instances()])


def test_a_heat_kernel_on_five_nodes_comes_from_thermal_noise_alone():
    design = passive(laplacian(5))
    result = thermocircuit.simulate(design)
    assert result.standard_error < 0.05 and not result.digital_steps
    assert agrees(result, scipy.linalg.expm(-laplacian(5)), compiled_of(design).plan.forecast.bias)
    assert {line[0] for line in design.netlist.splitlines()[1:] if line} == set("*.RCIX")


def test_the_level_is_that_of_the_noise_analysis_of_the_same_parts(ngspice):
    """That analysis knows resistors' noise, and ignores the sources. The mismatch moves every part off the design."""
    design = passive(CHAIN / 4, sign="plus", mismatch=0.2, duration=6000)
    design.save("A.cir")
    circuit, compiled = design.netlist.partition("\n.options")[0], compiled_of(design)
    analyses = "".join(f"noise v(x{cell}) Iprobe dec 50 1 1T\nprint onoise_total\n" for cell in range(3))
    Path("noise.cir").write_text(f"{circuit}\nIprobe 0 x0 AC 1\n.control\n{analyses}quit\n.endc\n.end\n")
    printed = subprocess.check_output([ngspice, "-b", "-n", "noise.cir"], text=True)
    variances = np.array(re.findall(r"onoise_total = (\S+)", printed), float) ** 2
    assert variances == pytest.approx(KT / values_of(design, "capacitor"), rel=2e-3)

    held = equilibrium(chip_model(compiled.circuit)).covariance.diagonal() * compiled.circuit.cell_volts**2
    assert held == pytest.approx(variances, rel=0.05)  # holding the noise for a chip loses a little of the fast modes
    rows = rows_of(run_alone(ngspice, "A.cir"))
    samples = np.array([np.interp(np.arange(30, 6030) * 1e-6, rows[:, 0], volts) for volts in rows[:, 1:].T])
    blocks = (samples**2).reshape(3, 30, -1).mean(axis=2)
    assert (np.abs(blocks.mean(axis=1) - held) < SIGMAS * blocks.std(axis=1, ddof=1) / np.sqrt(30)).all()


def test_the_noise_follows_a_resistor_that_is_edited(ngspice):
    """The covariance stays kT/C whatever the resistor is, and would be 8 times that if its source stayed."""
    passive([[1.0]], duration=4000).save("A.cir")
    [(card, megohms)] = re.findall(r"(noisy_resistor r=([\d.]+)Meg)", Path("A.cir").read_text())
    edit("A.cir", card, f"noisy_resistor r={8 * float(megohms)}Meg")
    variance = np.mean(rows_of(run_alone(ngspice, "A.cir"))[:, 1] ** 2) / (KT / 1e-12)
    assert abs(variance - 1) < SIGMAS * np.sqrt(2 * 8 * float(megohms) / 4000)


@pytest.mark.parametrize("generator", [CHAIN, CHAIN.T], ids=["rows", "columns"])
def test_a_reversible_chain_has_its_weights_as_capacitors(generator):
    design = passive(generator, sign="plus", engine="linear")
    result = thermocircuit.simulate(design)
    assert values_of(design, "capacitor") == pytest.approx(CHAIN_FARADS, rel=1e-5, abs=0)
    assert agrees(result, scipy.linalg.expm(generator), compiled_of(design).plan.forecast.bias)
    assert [step.split(":")[0] for step in result.digital_steps] == ["balancing", "capacitors", "linear engine"]


def test_a_stored_chain_is_analyzed_in_each_cells_own_unit(ngspice):
    passive(CHAIN.T, sign="plus", duration=5000, start="equilibrium").save("A.cir")
    readout = json.loads(Path("A.manifest.json").read_text())["readout"]
    assert readout["volts_per_unit"] * np.array(readout["cell_scales"]) == pytest.approx(np.sqrt(KT / CHAIN_FARADS))
    result = thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir"))
    assert agrees(result, scipy.linalg.expm(CHAIN.T), 0.01)
    assert not [warning for warning in result.warnings if "Diagnosis" in warning or "identity" in warning]


@pytest.mark.parametrize(
    ("A", "options", "is_solved_for"),
    [
        (scipy.linalg.block_diag(-CHAIN, laplacian(4), [[0.0]]), {}, False),
        (laplacian(4) - np.diag([0.5, 0, 0, 0]), {"times": [0.5, 2]}, False),
        (STAR, {"sign": "plus"}, True),
    ],
    ids=["disconnected", "negative row sum", "hub"],
)
def test_every_cell_gets_a_positive_resistor_to_ground(A, options, is_solved_for):
    design = passive(A, engine="linear", **options)
    [leaks] = [part.values for part in compiled_of(design).circuit.parts if part.label == "Rg"]
    result = thermocircuit.simulate(design)
    ideal = scipy.linalg.expm(A if "sign" in options else -A)
    assert (leaks > 0).all() and agrees(result, ideal, compiled_of(design).plan.forecast.bias)
    assert any("linear solve" in step for step in result.digital_steps) == is_solved_for


def test_white_sources_give_the_inverse():
    A = laplacian(4) + np.diag([1.0, 2.0, 1.0, 1.5])
    design = passive(A, function="inverse", tolerance=0.1)
    assert agrees(thermocircuit.simulate(design), np.linalg.inv(A), compiled_of(design).plan.forecast.bias)
    assert {part["kind"] for part in parts_of(design)} == {"resistor", "capacitor", "noise"}


def test_white_sources_give_draws_of_a_precision():
    A = laplacian(4) + np.eye(4)
    draws = thermocircuit.sample(A, 2000, of="precision", hardware="passive")
    covariance = np.linalg.inv(A)
    standard_errors = np.hypot(np.sqrt(np.outer(*[covariance.diagonal()] * 2)), covariance) / np.sqrt(len(draws))
    assert (np.abs(draws.T @ draws / len(draws) - covariance) < SIGMAS * standard_errors).all()


def test_coded_sources_drive_unequal_capacitors():
    design = passive(CHAIN.T, sign="plus", noise="white", source="prbs", tolerance=0.001)
    assert thermocircuit.simulate(design).passed


def test_the_prediction_says_what_the_readout_needs():
    found = thermocircuit.predict(laplacian(8), hardware="passive", series="E24")
    assert found["noise"] == "thermal" and found["error_budget"]["rounding"] > 0 and found["energy_j"] > 0
    assert re.search(
        r"64\.4 µV RMS.*energy goes into the readout.* 3\.2 nV per root hertz over 4 MHz", found["energy_assumptions"]
    )


@pytest.mark.parametrize(
    ("A", "options", "cause"),
    [
        ([[1, -1, 0], [-1, 2, 0.25], [0, 0.25, 1]], {}, "row 2, column 3 is 0.25.*negative resistor. Use"),
        (CHAIN, {}, "row 1, column 2 is 1,.*the other --sign"),
        ([[1, -1], [0, 1]], {}, "row 1, column 2 is -1, and its mirror image is 0. A resistor conducts both ways"),
        (
            [[-3, 1, 2], [2, -3, 1], [1, 2, -3]],
            {"sign": "plus"},
            r"\(row 1, column 3\), \(row 3, column 2\), \(row 2, column 1\) violate detailed",
        ),
        ([[1, 1j], [-1j, 1]], {}, "row 1, column 2 .*complex"),
        ([[1 + 1j]], {}, r"row 1, column 1 is 1\+1j. No resistor is complex"),
        ([[1, -1], [-1e-14, 1]], {}, "capacitors of rows 2 and 1"),
        ([[2, -1, 0], [-1, 2, -1], [0, -1, 2]], {"function": "inverse"}, "in row 2,"),
    ],
)
def test_a_matrix_that_no_network_holds_is_refused_with_its_entry(A, options, cause):
    with pytest.raises(RefusalError, match=cause):
        passive(A, **options)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"hardware": "ideal", "noise": "thermal"}, "--hardware passive"),
        ({"hardware": "opamp", "noise": "thermal"}, "--hardware passive"),
        ({"hardware": "passive", "noise": "two-stage"}, "--hardware ideal"),
        ({"hardware": "passive", "coupling": "capacitive"}, "--hardware ideal"),
        ({"hardware": "passive", "source": "prbs"}, "--noise white"),
        ({"hardware": "passive", "plan": "blind"}, "Leave out --plan"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, remedy):
    with pytest.raises(InputError, match=remedy):
        thermocircuit.build(laplacian(4), **options)


def test_gnucap_refuses_thermal_noise_with_a_remedy_that_works():
    with pytest.raises(RefusalError, match="Build with --noise white --source pwl"):
        thermocircuit.simulate(passive(laplacian(2)), simulator="gnucap")
    driven = passive(laplacian(2), noise="white", source="pwl", tolerance=0.3)
    assert thermocircuit.simulate(driven, simulator="gnucap").passed
