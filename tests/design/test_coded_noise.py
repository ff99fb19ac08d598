"""--source prbs: the codes, the circuit under them, and an error bar that has no scatter to go by."""

import json
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from spicelib import RawRead
from support import GENTLE, NON_NORMAL, POSITIVE_DEFINITE, compiled_of, edit, run_alone

import thermocircuit
from thermocircuit import InputError, RefusalError
from thermocircuit.circuit.code import TAPS, Code, pattern
from thermocircuit.circuit.source import Signals
from thermocircuit.common.numeric import relative_error
from thermocircuit.design.sources import NOISE_SOURCES, prbs
from thermocircuit.export.netlist import Netlist, load_netlist
from thermocircuit.matrix.examples import example
from thermocircuit.measure.sums import Accumulator
from thermocircuit.spice.simulators.simulator import Stretch

VARIANTS = {
    "two-stage": (NON_NORMAL, {"tolerance": 1e-3}),
    "cholesky": (NON_NORMAL, {"noise": "cholesky"}),
    "regression": (GENTLE, {"estimator": "regression"}),
    "white": (NON_NORMAL, {"noise": "white"}),
    "capacitive": (NON_NORMAL, {"coupling": "capacitive"}),
    "blind": (GENTLE, {"plan": "blind"}),
    "op-amps": (GENTLE, {"hardware": "opamp", "tolerance": 0.03}),
    "real values": (NON_NORMAL, {"series": "E192", "mismatch": 0.001, "adc_bits": 12, "tolerance": 0.05}),
    "inverse": (POSITIVE_DEFINITE, {"function": "inverse", "tolerance": 1e-3}),
    "complex": ([[0.3j, 1], [0.2 - 0.5j, -0.4]], {}),
    "stiff": ([[1e6, 0, 0], [-1e6, 1, 0], [0, -1, 0]], {}),
}


def coded(A=NON_NORMAL, **options):
    return thermocircuit.build(A, source="prbs", **{"tolerance": 0.01} | options)


def circular_correlation(a, b):
    return np.fft.irfft(np.fft.rfft(a) * np.fft.rfft(b).conj(), len(a)) / len(a)


@pytest.mark.parametrize("degree", TAPS)
def test_every_shift_register_has_its_full_period(degree):
    for seed in range(4 if degree < 15 else 1):  # the taps and their mirror image
        signs = 1.0 - 2 * pattern(Code(degree, 0), 1, seed).source_bits
        np.testing.assert_allclose(len(signs) * circular_correlation(signs, signs)[1:], -1, atol=1e-6)


@pytest.mark.parametrize("zone", [1, 8])
def test_over_one_period_the_codes_have_the_correlations_of_white_noise(zone):
    code = Code(6, zone)
    noise, sign = NOISE_SOURCES["prbs"].values(
        Signals(cells=3, rms_v=1.0, chip_s=1e-6, chips=0, seed=5, steps_per_chip=2, code=code), 1000, code.period_chips
    )
    reach = code.spacing_chips(3)
    for i, j in np.ndindex(3, 3):
        np.testing.assert_allclose(
            circular_correlation(noise[:, i], noise[:, j])[:reach], np.eye(reach)[0] * (i == j), atol=1e-12
        )
    np.testing.assert_allclose(circular_correlation(sign, sign)[: zone + 1], np.eye(zone + 1)[0], atol=1e-12)


@pytest.mark.parametrize(("A", "options"), VARIANTS.values(), ids=VARIANTS)
def test_each_variant_keeps_its_tolerance_and_knows_its_error(A, options):
    design = coded(A, **options)
    spice, linear = thermocircuit.simulate(design), thermocircuit.simulate(design, engine="linear")
    assert spice.passed and linear.passed
    assert spice.relative_error <= compiled_of(design).plan.forecast.irreducible
    assert 1 / 3 < spice.relative_error / spice.standard_error < 3
    assert not any("memory" in warning for warning in spice.warnings)


@pytest.mark.parametrize("most_plain_values", [2**17, 1000], ids=["plain tables", "packed tables"])
def test_the_netlist_runs_alone_and_the_manifest_tells_how_long_to_average(most_plain_values, ngspice, monkeypatch):
    monkeypatch.setattr(prbs, "_MOST_PLAIN_VALUES", most_plain_values)
    coded(noise="two-stage", tolerance=0.002).save("A.cir")
    assert ("packed" in Path("A.cir").read_text()) == (most_plain_values == 1000)
    raw = RawRead(run_alone(ngspice, "A.cir"), dialect="ngspice", verbose=False)
    readout = json.loads(Path("A.manifest.json").read_text())["readout"]
    first, count, lag = (
        round(readout[key] / readout["sample_period_s"]) for key in ("burn_in_s", "average_s", "lag_s")
    )
    grid = readout["sample_period_s"] * np.arange(first, first + count + lag)
    x = np.array(
        [np.interp(grid, raw.get_trace("time").get_wave(), raw.get_trace(n).get_wave()) for n in readout["nodes"]]
    )
    by_hand = np.exp(readout["shift"]) * x[:, lag:] @ x[:, :count].T / count
    assert relative_error(by_hand, scipy.linalg.expm(-NON_NORMAL)) < 0.002
    assert relative_error(thermocircuit.analyze("A.cir", "out.raw").estimate, by_hand) < 1e-6
    assert relative_error(thermocircuit.simulate("A.cir").estimate, by_hand) < 1e-4


@pytest.mark.usefixtures("blank_figures")
def test_check_passes_a_sound_netlist_and_fails_it_with_one_coupling_two_per_cent_off(cli):
    np.save("A.npy", NON_NORMAL)
    cli("build", "A.npy", "--source", "prbs", "--tolerance", 0.001)
    command = ("simulate", "netlists/A.cir", "--check")
    summary = " ".join(cli(*command).stdout.split())
    assert "Coded noise is deterministic" in summary and "PASS" in summary
    assert "does not fall as 1/sqrt(T)" in Path("sim_results/A/report.html").read_text(encoding="utf-8")
    edit("netlists/A.cir", "Ga0_1 x0 0 x1 0 1.1m", "Ga0_1 x0 0 x1 0 1.122m")
    assert cli(*command, "--json", "--no-report", expect=1)["segments"] > 1


@pytest.mark.parametrize(
    ("old", "new"),
    [("Cx x 0 1n", "Cx x 0 5n"), ("Cx x 0 1n", "Cx x 0 1n\nRm x m 5k\nCm m 0 2n")],
    ids=["slower cells", "a hidden time constant"],
)
def test_an_edit_that_lengthens_the_memory_is_noticed(old, new):
    coded().save("A.cir")
    sound = thermocircuit.simulate("A.cir")
    edit("A.cir", old, new)
    edited = thermocircuit.simulate("A.cir")
    assert any("memory is longer than its codes" in warning for warning in edited.warnings)
    assert sound.warnings == []
    assert edited.standard_error > 10 * sound.standard_error


@pytest.mark.parametrize("options", [{}, {"noise": "white"}], ids=["autocovariance", "regression"])
def test_a_code_that_is_too_short_shows_in_the_error_bar(options):
    built = compiled_of(coded(**options))
    short = replace(built.plan, code=replace(built.plan.code, degree=built.plan.code.degree - 1)).lasting(1)
    result = thermocircuit.simulate(thermocircuit.Design(Netlist(replace(built, plan=short))))
    assert result.relative_error > 0.02
    assert 1 / 3 < result.relative_error / result.standard_error < 3


def test_the_seed_picks_among_equally_good_codes_and_the_jobs_change_nothing():
    design = coded()
    results = [thermocircuit.simulate(design, seed=seed) for seed in range(4)]
    assert all(result.passed for result in results)
    assert len({result.estimate.tobytes() for result in results}) == 4
    assert np.array_equal(thermocircuit.simulate(coded(seed=3), jobs=1).estimate, results[3].estimate)
    design.save("A.cir")
    edit("A.cir", "Cx x 0 1n", "Cx x 0 1.001n")
    with pytest.raises(RefusalError, match="holds the codes of its seed"):
        thermocircuit.simulate("A.cir", seed=1)


def test_a_duration_is_rounded_up_to_whole_periods_and_checkpoints_are_reused():
    design = coded(noise="cholesky")
    period = compiled_of(design).plan.period_lags
    assert period != round(period)  # so the last segment ends within a lag
    once = thermocircuit.simulate(design)
    first, again = (thermocircuit.simulate(design, duration=2.5 * period, output="out", report=False) for _ in range(2))
    assert first.to_dict()["duration_lags"] == 3 * period
    assert any("3 whole periods" in warning for warning in first.warnings)
    assert relative_error(first.estimate, once.estimate) < 0.1 * 0.01
    assert again.to_dict()["segments_reused"] == first.to_dict()["segments"]
    assert (again.standard_error, again.warnings) == (first.standard_error, first.warnings)


def test_the_sources_of_64_cells_take_a_few_kilobytes():
    design = coded(example("wishart", 64), tolerance=0.05)
    sources = re.findall(r"^\.subckt (?:white_source|prbs).*?\.ends", design.netlist, re.DOTALL | re.MULTILINE)
    assert len(sources) == 3 and sum(map(len, sources)) < 20_000
    assert compiled_of(design).digital_steps == ()


def newton_iterations_per_step(ngspice, deck):
    Path("counted.cir").write_text(deck.replace("\n.tran", "\n.options acct\n.tran"))
    command = [ngspice, "-b", "-n", "-r", "counted.raw", "counted.cir"]
    log = subprocess.run(command, check=True, capture_output=True, text=True, timeout=120).stdout
    iterations, steps = (
        int(re.search(rf"{name} = (\d+)", log)[1]) for name in ("Transient iterations", "Accepted timepoints")
    )
    return iterations / steps


def test_newtons_method_does_not_stall_when_the_netlist_runs_alone(ngspice):
    netlist = coded(example("wishart", 32), tolerance=0.05).netlist
    assert newton_iterations_per_step(ngspice, re.sub(r"(?m)^(\.tran \S+) \S+", r"\1 20u", netlist)) < 3


@pytest.mark.parametrize("card", ["", ".options abstol=1p"], ids=["without abstol", "with the user's own"])
def test_newtons_method_does_not_stall_in_a_segment(card, ngspice):
    coded(example("wishart", 32), tolerance=0.05).save("A.cir")
    [own] = re.findall(r"(?m)^\.options abstol.*", Path("A.cir").read_text())
    edit("A.cir", own, card)
    netlist = load_netlist(Path("A.cir"))
    deck = netlist.dialect.segment(
        netlist.deck,
        netlist.compiled,
        Stretch(seed=1, start_lags=0, lags=20, saved=["v(x0)"], initial_conditions="", is_edited=netlist.is_edited),
    )
    assert netlist.is_edited == bool(card)  # so a netlist from before that card keeps its checkpoints
    assert re.findall(r"(?m)^\.options abstol.*", deck) == [card or own]
    assert newton_iterations_per_step(ngspice, deck) < 3


def test_a_balancing_may_not_magnify_rounding_beyond_the_tolerance():
    assert thermocircuit.simulate(coded(np.diag(np.arange(1.0, 16), -1), sign="plus"), engine="linear").passed


def test_a_blind_plan_covers_the_slowest_mode_that_its_bounds_allow():
    rates = 100 * np.random.default_rng(0).random((4, 4))
    design = coded(np.diag(rates.sum(axis=1)) - rates, plan="blind", noise="white", tolerance=0.003)
    assert thermocircuit.simulate(design, engine="linear").passed


@pytest.mark.parametrize(
    "A",
    [
        np.diag(np.arange(1.0, 12), -1),
        [[0, 30, 1, 1], [-100, 0, 1, 1], [0, 0, 0, -6], [0, 0, 500, 0]],
        [[0, 1e-8, 0], [-2e10, -3, 2e10], [70, 0, -70]],
    ],
    ids=["nilpotent", "fast rotation", "badly scaled"],
)
def test_the_error_bar_follows_the_step_error_of_hard_matrices(A):
    result = thermocircuit.simulate(coded(A, sign="plus", noise="white"))
    assert 1 / 2 < result.relative_error / result.standard_error < 2


def test_a_random_start_is_refused():
    with pytest.raises(InputError, match="Use --start burn-in"):
        coded(start="equilibrium")


@pytest.mark.parametrize("zone", [3, 5, 7, 23, 211])
def test_legendre_and_almost_perfect_codes_have_the_correlations_of_white_noise(zone):
    code = Code(7, zone, legendre_chips=103)
    signals = Signals(cells=3, rms_v=1.0, chip_s=1e-6, chips=0, seed=zone, steps_per_chip=2, code=code)
    noise, sign = NOISE_SOURCES["prbs"].values(signals, 0, code.period_chips)
    drive, reach = noise * sign[:, None], code.spacing_chips(3)
    for i, j in np.ndindex(3, 3):
        expected = np.eye(reach)[0] * (i == j)
        np.testing.assert_allclose(circular_correlation(drive[:, i], drive[:, j])[:reach], expected, atol=1e-12)
    np.testing.assert_allclose(circular_correlation(sign, sign)[: zone + 1], np.eye(zone + 1)[0], atol=1e-12)
    assert code.chopper_chips == 2 * (zone + 1)


@pytest.mark.parametrize(("zone", "prime"), [(6, None), (1, 13), (1, 15), (5, 3)])
def test_lengths_that_no_code_has_are_refused(zone, prime):
    with pytest.raises(ValueError, match=r"prime|common factor"):
        Code(5, zone, legendre_chips=prime)


def test_a_sparse_circuit_shares_its_lookups_and_each_source_plays_its_own_code(ngspice):
    path = np.eye(8, k=1) + np.eye(8, k=-1)
    links = np.kron(path, np.eye(8)) + np.kron(np.eye(8), path)
    coded((np.diag(links.sum(axis=1)) - links) / 4, tolerance=0.05).save("A.cir")
    netlist = load_netlist(Path("A.cir"))
    compiled, nodes = netlist.compiled, [f"v(u{cell})" for cell in range(64)]
    assert compiled.plan.code.legendre_chips and "code_window" in netlist.text
    first = compiled.plan.code.source_chips - 10  # so that the sequence wraps round
    stretch = Stretch(seed=1, start_lags=first, lags=30, saved=nodes, initial_conditions="", is_edited=False)
    assert newton_iterations_per_step(ngspice, netlist.dialect.segment(netlist.deck, compiled, stretch)) < 2.3
    raw = RawRead("counted.raw", dialect="ngspice", verbose=False)
    chips = np.ceil(raw.get_trace("time").get_wave() / compiled.circuit.chip_s - 1e-6).astype(int) - 1
    expected, _ = compiled.circuit.source.values(
        compiled.signals, first * compiled.circuit.chips_per_lag, chips[-1] + 1
    )
    played = np.array([raw.get_trace(node).get_wave() for node in nodes]).T
    np.testing.assert_allclose(played[chips >= 0], expected[chips[chips >= 0]], rtol=1e-8)


def test_a_large_coded_segment_keeps_one_block_of_sums():
    readout = replace(compiled_of(coded()).readout, balance=np.ones(200))
    accumulator = Accumulator(readout, [0, 10, 20, 30])
    samples = np.random.default_rng(0).standard_normal((30 + readout.tail_samples, 1, 200))
    accumulator.add(samples)
    [products] = accumulator.sums().products
    np.testing.assert_allclose(products[0], samples[:30, 0].T @ samples[:30, 0], atol=1e-10)


@pytest.mark.parametrize("options", [{"source": "prbs"}, {"start": "equilibrium", "duration": 300}])
def test_sections_with_too_many_ports_stand_at_the_top_level_and_give_the_same_answer(options, monkeypatch):
    A = example("wishart", 6)
    nested = thermocircuit.simulate(thermocircuit.build(A, **options))
    monkeypatch.setattr("thermocircuit.circuit.wiring.MOST_PORTS", 5)
    design = thermocircuit.build(A, **options)
    assert ".subckt s_unit_array" not in design.netlist and ".subckt white_sources" not in design.netlist
    assert relative_error(thermocircuit.simulate(design).estimate, nested.estimate) < 1e-6


def test_the_codes_leave_room_for_the_steps_of_both_versions():
    """Here the steps of ngspice 46 err more than those of 39."""
    A = [[0.4403, 0.4495, 0.0532], [0.4495, 0.9245, -0.9955], [0.0532, -0.9955, -0.0221]]
    assert compiled_of(coded(A, tolerance=1e-4)).plan.forecast.irreducible < 1e-4
