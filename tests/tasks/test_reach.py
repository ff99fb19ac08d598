"""Cells that are far apart share a code, and only the entries within reach are measured."""

import json
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from sparse_matrices import drifting_chain, grid, with_hub
from support import compiled_of, edit, run_alone

import thermocircuit
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import frobenius, relative_error


def keeps_forecast(document):
    return document["relative_error"] <= document["error_floor"] + document["forecast_standard_error"] <= 0.05


@pytest.fixture(scope="module")
def shared_grid():
    return thermocircuit.build(grid(10), source="prbs")


def test_a_grid_shares_its_code_and_owns_up_to_the_far_entries(shared_grid):
    result, ideal = thermocircuit.simulate(shared_grid, jobs=1), scipy.linalg.expm(-grid(10).toarray())
    document, is_far = result.to_dict(), result.estimate == 0
    assert keeps_forecast(document) and document["reach"] == 2 and document["colours"] <= 100 / 4
    assert result.relative_error == pytest.approx(relative_error(result.estimate, ideal), rel=1e-4)
    assert [step.partition(":")[0] for step in result.digital_steps] == ["reach"]
    assert document["measured_entries"] == np.sum(~is_far) >= document["resolved_fraction"] * 100**2
    far = frobenius(ideal[is_far]) / frobenius(ideal)
    assert document["error_budget"]["far entries"] == pytest.approx(far, rel=1e-3)
    assert far / 1.5 < document["far_standard_error"] < 1.5 * far
    assert (result.entry_standard_error > 0).all()
    assert frobenius(result.entry_standard_error) / frobenius(result.estimate) == pytest.approx(result.standard_error)
    assert result.relative_error / 2 < result.standard_error < 2 * result.relative_error


def test_far_from_symmetry_the_digits_count_the_leak_and_a_warning_owns_up_to_the_standard_error():
    """The leak is several times the far entries here, and nearly all of it lands on the outermost ring."""
    matrix = (np.eye(100, k=1) - np.eye(100, k=-1)) / 2
    result = thermocircuit.simulate(thermocircuit.build(matrix, reach=3), engine="linear", jobs=1)
    found = result._run.measurement
    errors = found.reach.entries_of(result.estimate - scipy.linalg.expm(-matrix))
    is_outermost = found.reach.distances == 3
    stated = np.maximum(*map(found.reach.entries_of, (result.entry_standard_error, found.bias.entries)))
    assert 0.9 < frobenius(stated[is_outermost]) / frobenius(errors[is_outermost]) < 2
    assert result.relative_error > 1.5 * result.standard_error
    assert any("is too low" in warning for warning in result.warnings)


def test_a_reach_whose_leak_breaks_the_tolerance_is_blamed():
    with pytest.raises(RefusalError, match=r"beyond 3 steps .* leak .* Give --source prbs in place of --reach"):
        thermocircuit.build(np.eye(30, k=1), reach=3)


def test_a_loss_of_heat_is_reported_even_within_the_tolerance():
    result = thermocircuit.simulate(thermocircuit.build(grid(6) / 2, reach=2), jobs=1)
    gaps = result.estimate.sum(axis=1) - 1
    assert np.abs(gaps).max() < 0.05 and gaps.mean() < -0.01
    assert any("sums to 1" in warning and "Lower --tolerance" in warning for warning in result.warnings)


def test_a_design_and_its_result_survive_the_pickling_of_a_process_pool(shared_grid):
    result = thermocircuit.simulate(pickle.loads(pickle.dumps(shared_grid)), engine="linear", jobs=1)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_an_edit_changes_the_estimate_so_the_circuit_computes_it(cli):
    thermocircuit.build(np.diag([0.2, 0.4, 0.6, 0.8, 1.0]) - 0.2 * np.eye(5, k=1), reach=2).save("A.cir")
    printed = cli("simulate", "A.cir", "--jobs", 1, "--check", "--no-report").stdout
    assert "0?" in printed and "under 0.001%" not in printed
    edit("A.cir", "Ga0_1 x0 0 x1 0 -200u", "Ga0_1 x0 0 x1 0 200u")
    assert thermocircuit.simulate("A.cir", jobs=1).estimate[0, 1] < -0.05


@pytest.mark.parametrize("options", [{"reach": "all"}, {"estimator": "autocovariance"}, {"series": "E192"}])
def test_options_that_rule_sharing_out_plan_as_without_it(options):
    design = compiled_of(thermocircuit.build(drifting_chain(100), source="prbs", engine="linear", **options))
    assert not design.plan.code.colours and not design.digital_steps


def test_a_hub_gains_nothing_and_a_refusal_says_so():
    with pytest.raises(RefusalError, match=r"gain nothing.*hubs.*Row 1 has 99 others within 1 step"):
        thermocircuit.expnegm(with_hub(grid(10)), source="prbs", budget=0.1)
    with pytest.raises(RefusalError, match=r"hubs.*Row 1 has 1,088 others"):
        thermocircuit.build(with_hub(grid(33)))


def test_the_colours_depend_on_the_graph_alone(shared_grid):
    other = grid(10)
    other.data *= np.random.default_rng(0).uniform(-1, 1, other.nnz)
    codes = (compiled_of(each).plan.code for each in (shared_grid, thermocircuit.build(other, reach=2, seed=5)))
    assert next(codes).colours == next(codes).colours


def test_one_unusual_neighbourhood_is_in_the_forecast():
    matrix = drifting_chain(200).tolil()
    matrix[123, 123] = -2
    design = thermocircuit.build(1e9 * matrix, tau=1e-9, source="prbs")
    for seed in range(2):
        document = thermocircuit.simulate(design, engine="linear", seed=seed, jobs=1).to_dict()
        assert document["reach"] and keeps_forecast(document)


def test_auto_zero_goes_with_it():
    plain, twice = (
        thermocircuit.expnegm(drifting_chain(12), reach=2, auto_zero=each, jobs=1) for each in (False, True)
    )
    assert relative_error(twice, plain) < 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "trrandom"}, "--source trrandom"),
        ({"hardware": "opamp"}, "--hardware opamp"),
        ({"mismatch": 0.01}, "--mismatch 0.01"),
        ({"times": [0.5]}, "--times"),
        ({"plan": "blind"}, "--plan blind"),
        ({"estimator": "regression"}, "--estimator regression"),
        ({"estimator": "autocovariance"}, "give --reach a number"),
        ({"reach": "all"}, "--reach all"),
        ({"reach": 1}, "beyond 1 step are 11"),
        ({"reach": 0}, "auto, all, or a whole number"),
        ({"function": "inverse"}, "the limit is 1024"),
    ],
)
def test_what_a_large_circuit_lacks_is_refused_by_name(options, message):
    with pytest.raises((InputError, RefusalError), match=message):
        thermocircuit.build(grid(33), **options)


@pytest.mark.usefixtures("blank_figures")
def test_a_sweep_may_mix_numbers_and_words():
    study = thermocircuit.sweep(drifting_chain(6), {"reach": [3, "all"]}, source="prbs", jobs=1, output="out")
    assert [point["meets"] for point in study["points"]] == [True, True]


def test_a_stored_colouring_is_checked(shared_grid):
    shared_grid.save("A.cir")
    document = json.loads(Path("A.manifest.json").read_text())
    assert len(document["matrix"]) == 100
    colours = document["design"]["plan"]["code"]["colours"]
    colours[0] = colours[1]
    Path("A.manifest.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="colours` does not suit `reach`"):
        thermocircuit.simulate("A.cir")


def test_beyond_the_dense_limit_from_a_file_to_the_report(cli, ngspice):
    scipy.sparse.save_npz("A.npz", matrix := drifting_chain(1030) / 3)
    cli("build", "A.npz", "-o", "A.cir", "--parts-list")
    assert Path("A.manifest.json").stat().st_size < 1030**2
    document = cli("simulate", "A.cir", "-o", "out", "--jobs", 1, "--json")
    estimate = scipy.sparse.load_npz("out/estimate.npz")
    assert keeps_forecast(document) and document["scored_columns"] == 1030 and not Path("out/estimate.npy").exists()
    ideal = scipy.linalg.expm(-matrix.toarray())
    assert relative_error(estimate.toarray(), ideal) == pytest.approx(document["relative_error"], rel=1e-3)
    assert "Error against distance" in Path("out/report.html").read_text()

    again = thermocircuit.simulate("A.cir", output="out", report=False)
    assert again.to_dict()["segments_reused"] == document["segments"] > 1 and not (again.estimate - estimate).nnz
    assert relative_error(thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir")).estimate, estimate) < 1e-3


def test_nothing_is_dense_beyond_the_limit():
    cells = 1800
    matrix = drifting_chain(cells) / 3
    tracemalloc.start()
    try:
        result = thermocircuit.simulate(thermocircuit.build(matrix), engine="linear", jobs=1)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.passed and isinstance(result.estimate, scipy.sparse.csr_array) and peak_bytes < 4 * cells**2
