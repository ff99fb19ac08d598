"""Boards as an 8-bit oscilloscope sees them."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from simulated_scope import Scope, period_of
from support import GENTLE, NON_NORMAL, ROOT, SIGMAS, run_alone

import thermocircuit
from thermocircuit import InputError
from thermocircuit.api.design import netlist_of
from thermocircuit.circuit.passes import add_mismatch
from thermocircuit.common.numeric import relative_error
from thermocircuit.common.units import parse_spice_number
from thermocircuit.spice.waveforms.raw import read_raw

TANKS = ROOT / "netlists/examples/tanks.csv"
SHORT = Scope(1e6, 0.012)
FLAWS = {"boxcar_chips": 0.1, "offset_steps": 1.5, "hum_steps": 2}


class Bench:
    """A design, and a board of it with its own mismatch and with these parts off by a factor."""

    def __init__(self, design, **factors):
        self.design, self.compiled, self.rng = design, netlist_of(design).compiled, np.random.default_rng(0)

        def values(part):
            changed = part.values.copy()
            for index, _ in part.instances():
                changed[index] *= factors.get(part.reference(index), 1)
            return changed

        board = add_mismatch(self.compiled.nominal.revalued(values), self.compiled.hardware.profile, seed=0)
        self.period = period_of(self.compiled, board)

    def save(self, scope, name="scope.csv", **channels):
        return scope.save(name, self.compiled, self.period, self.rng, **channels)

    def analyze(self, scope, **options):
        return thermocircuit.analyze(self.design, self.save(scope), **options)


@cache
def tanks():
    return thermocircuit.build(TANKS, hardware="board")


@pytest.fixture(scope="module")
def fine_rows():
    """Filled by the first test that needs ngspice's waveform of the tanks."""
    return []


@pytest.fixture
def from_ngspice(fine_rows, ngspice):
    if not fine_rows:
        Path("fine.cir").write_text(re.sub(r"(?m)^\.tran .*", ".tran 1u 16m 0 1u uic", tanks().netlist))
        raw = read_raw(Path(run_alone(ngspice, "fine.cir")), "out.raw")
        columns = [raw.names.index(name) for name in ("time", "v(x0)", "v(x1)", "v(x2)", "v(x3)")]
        fine_rows.append(np.concatenate(list(raw.read()))[:, columns])

    def analyze(volts_per_div, boxcar=1, ppm=50):
        rows, time, step_v = fine_rows[0], np.arange(12_000) * 1e-6, volts_per_div / 32
        volts = np.transpose([np.interp(0.0033 + time * (1 + 1e-6 * ppm), rows[:, 0], x) for x in rows.T[1:]])
        codes = uniform_filter1d(volts, boxcar, axis=0) / step_v + np.random.default_rng(0).normal(0, 0.5, volts.shape)
        np.savetxt("scope.csv", np.c_[time, step_v * np.clip(codes.round(), -128, 127)], "%.7e", ",")
        return thermocircuit.analyze(tanks(), "scope.csv")

    return analyze


@pytest.mark.parametrize("scope", [{"volts_per_div": 1}, {"volts_per_div": 0.25, "boxcar": 15}], ids=str)
def test_a_sound_board_passes(scope, from_ngspice):
    result = from_ngspice(**scope)
    assert result.relative_error < 0.025 and result.warnings == []
    steps = [step.split(":")[0] for step in result.digital_steps]
    assert steps == ["regression", "averaging the capture", "hum", "offsets"]


def test_clipping_is_named_and_nothing_else_is_blamed(from_ngspice):
    assert [warning.split(":")[0] for warning in from_ngspice(0.2).warnings] == ["Clipping"]


def test_a_wrong_pattern_rate_is_named_and_followed(from_ngspice):
    result = from_ngspice(0.25, ppm=5000)
    [warning] = result.warnings
    assert warning.startswith("Pattern rate") and "+0.50%" in warning and result.passed


def test_a_rate_too_wrong_to_follow_is_named():
    result = Bench(tanks()).analyze(replace(SHORT, ppm=1e6))
    assert "plays its pattern file at 6.667 kHz" in result.warnings[0]
    assert not any(warning.startswith(("Diagnosis", "Probe", "Offset")) for warning in result.warnings)


@pytest.mark.parametrize("matrix", [TANKS, NON_NORMAL], ids=["tanks", "non-normal"])
def test_smoothing_offsets_and_hum_stay_within_the_error_bar(matrix):
    bench = Bench(thermocircuit.build(matrix, hardware="board"))
    results = [bench.analyze(replace(SHORT, **FLAWS)) for _ in range(4)]
    assert all(result.passed and result.warnings == [] for result in results)
    ratios = [result.relative_error / result.standard_error for result in results]
    assert 1 / SIGMAS < np.mean(ratios) < 2


def test_the_two_stage_board_stays_an_autocovariance():
    bench = Bench(thermocircuit.build(GENTLE, hardware="board", estimator="autocovariance"))
    chip_s, chips = bench.compiled.circuit.chip_s, bench.compiled.plan.code.period_chips
    result = bench.analyze(Scope(20.3 / chip_s, 1.1 * chips * chip_s, **FLAWS))
    assert result.passed and result.warnings == []
    bench.period *= 1.2  # a regression would not notice
    louder = bench.analyze(Scope(20.3 / chip_s, 1.1 * chips * chip_s))
    assert relative_error(louder.estimate, 1.44 * result.estimate) < 0.01


def test_a_capture_taken_as_the_sheet_says_has_the_predicted_noise():
    tanks().save("tanks.cir", kicad=True)
    sheet = Path("tanks.kicad/tanks.scope.txt").read_text()
    volts, rate, length = (re.search(rf"([\d.]+ \w?){unit} o", sheet)[1] for unit in ("V/div", "S/s", "s"))
    numbers = [parse_spice_number(text.replace(" ", "").replace("M", "Meg")) for text in (rate, length, volts)]
    bench, predicted = Bench(tanks()), thermocircuit.predict(TANKS, hardware="board")["error_budget"]["oscilloscope"]
    results = [bench.analyze(Scope(*numbers)) for _ in range(4)]
    assert all(result.passed and result.warnings == [] for result in results)
    estimates = np.array([result.estimate for result in results])
    scatter = np.sqrt(estimates.var(axis=0, ddof=1).sum()) / np.linalg.norm(estimates[0])
    assert predicted / 2 < scatter < 2 * predicted


def test_predict_charges_a_converters_rounding():
    predicted = thermocircuit.predict(TANKS, hardware="board", adc_bits=8, engine="linear")
    found = thermocircuit.simulate(
        thermocircuit.build(TANKS, hardware="board", adc_bits=8, engine="linear")
    ).relative_error
    assert found / 2 < predicted["error_budget"]["ADC"] <= predicted["error_floor"] < 2 * found


@pytest.mark.parametrize("calibrate", [False, True])
def test_a_wrong_bias_resistor_is_named_and_fails(calibrate):
    result = Bench(tanks(), Rbg0=1.5).analyze(SHORT, calibrate=calibrate)
    assert not result.passed and re.match(r"Offset: .* Rbg0 .* the probes", result.warnings[0])


def test_a_bias_resistor_that_acts_as_a_probe_does_is_named_with_it():
    [warning] = Bench(thermocircuit.build(np.diag([1.0, 2.0]), hardware="board"), Rbg1=1.5).analyze(SHORT).warnings
    assert re.match(r"Offset: .* the probes, or .* Rbg1 ", warning)


@pytest.mark.parametrize("factor", [0.82, 1.18])
def test_a_coupling_that_is_a_little_off_is_not_blamed_on_the_probes(factor):
    [warning] = Bench(tanks(), Ra1_0=factor).analyze(SHORT).warnings
    assert warning.startswith("Diagnosis: Ra1_0 ")


@pytest.mark.parametrize("timing", ["sync", "triggered"])
def test_eight_cells_on_four_channels(timing):
    bench = Bench(thermocircuit.build(np.random.default_rng(0).normal(0, 8**-0.5, (8, 8)), hardware="board"))
    scope = Scope(2e5, 0.1, **FLAWS)
    groups = [[0, 1, 2], [5, 4, 3], [6, 7]] if timing == "sync" else [[0, 1, 2, 3], [7, 6, 5, 4]]
    files = [bench.save(scope, f"{cells[0]}.csv", cells=cells, **{timing: True}) for cells in groups]
    result = thermocircuit.analyze(bench.design, files)
    assert result.passed and result.warnings == list(bench.compiled.warnings)
    with pytest.raises(InputError, match=r"has (a|no) column titled x[46]"):
        thermocircuit.analyze(bench.design, files[:-1])


def test_records_shorter_than_a_period_are_pooled():
    bench = Bench(tanks())
    files = [bench.save(Scope(1e6, 0.004), f"{number}.csv") for number in range(12)]
    with pytest.raises(InputError, match="is too short"):
        thermocircuit.analyze(tanks(), files[0])
    pooled = thermocircuit.analyze(tanks(), files, records=True)
    assert pooled.passed and pooled.standard_error < bench.analyze(SHORT).standard_error


@pytest.mark.parametrize("blank", ["", ",,,,", " , , , , ", "0.012,,,,"])
def test_blank_rows_at_the_end(blank):
    bench = Bench(tanks())
    volts = bench.period[np.arange(0, 128 * 80, 128) % len(bench.period)]
    np.savetxt("scope.csv", np.c_[bench.compiled.circuit.chip_s * np.arange(80), volts], "%.9g", ",")
    plain = thermocircuit.analyze(tanks(), "scope.csv")
    Path("scope.csv").write_text(Path("scope.csv").read_text() + f"{blank}\n" * 100)
    assert plain.passed and np.array_equal(thermocircuit.analyze(tanks(), "scope.csv").estimate, plain.estimate)


@pytest.mark.parametrize(
    ("matrix", "ranges"),
    [([[1, 0.5], [2, 30]], 2), ([[1, 10, 0], [0, 1, 10], [0, 0, 1]], 2)],
    ids=["stiff", "Jordan"],
)
def test_cells_of_very_different_size_get_their_own_range(matrix, ranges):
    """Balancing brings two of the Jordan block's cells to a like size, so that they share a range."""
    setting = thermocircuit.predict(matrix, hardware="board")["instrument"]
    assert len(set(setting["volts_per_div"])) == ranges
    scope = Scope(setting["sample_rate_hz"], min(setting["length_s"], 20), setting["volts_per_div"])
    assert Bench(thermocircuit.build(matrix, hardware="board")).analyze(scope).passed
