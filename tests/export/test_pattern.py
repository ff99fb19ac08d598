"""The pattern's files, against what ngspice plays, sigrok reads and an emulated Pico puts out."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from emulated_pico import Pico
from spicelib import RawRead
from support import GENTLE, compiled_of, run_alone

import thermocircuit
from thermocircuit.export import pattern
from thermocircuit.export.pico import pico_program

OPAMP = {"hardware": "opamp", "source": "prbs", "series": "E96"}
BOARD = {"hardware": "board"}
CHOPPED = BOARD | {"estimator": "autocovariance"}


def table(text):
    remark, names, *rows = text.splitlines()
    return remark, dict(zip(names.split(","), np.loadtxt(rows, delimiter=",", ndmin=2).T, strict=True))


@pytest.mark.parametrize(("options", "last"), [(BOARD, "hi"), (CHOPPED, "s")])
def test_the_pattern_is_what_ngspice_plays(ngspice, options, last):
    design = thermocircuit.build(GENTLE, tolerance=0.2, **options)
    remark, bits = table(pattern.pattern_files(compiled_of(design), "A", [])["A.pattern.csv"])
    chip_s, chips = 1 / float(re.search(r"chip_rate_hz=([^;]+)", remark)[1]), len(bits[last])
    assert list(bits) == ["u0", "u1", last, "sync"]
    assert np.flatnonzero(bits.pop("sync")).tolist() == [0]
    cards = f".save v(u0) v(u1) v({last})\n.tran {chip_s} {(chips + 50) * chip_s} 0 {chip_s / 4} uic\n.end\n"
    Path("A.cir").write_text(design.netlist.partition("\n.save")[0] + "\n" + cards)
    raw = RawRead(run_alone(ngspice, "A.cir"), dialect="ngspice", verbose=False)
    for name, column in bits.items():
        volts = np.interp((np.arange(chips + 50) + 0.5) * chip_s, raw.get_wave("time"), raw.get_wave(f"v({name})"))
        assert volts == pytest.approx(3.3 * np.resize(column, chips + 50), abs=0.2)  # the level has a tolerance


def test_a_very_long_pattern_comes_as_its_two_codes(monkeypatch):
    compiled = compiled_of(thermocircuit.build(GENTLE, **OPAMP))
    bits = table(pattern.pattern_files(compiled, "A", [])["A.pattern.csv"])[1]
    chips = len(bits["s"])
    monkeypatch.setattr(pattern, "_MOST_ROWS", chips - 1)
    files = pattern.pattern_files(compiled, "A", [])
    apart = table(files["A.pattern.csv"])[1] | table(files["A.chopper.csv"])[1]
    assert len(apart["u0"]) * len(apart["s"]) == chips
    apart["sync"] = np.resize(apart["sync_u"], chips) * np.resize(apart["sync_s"], chips)
    assert all(np.array_equal(np.resize(apart[name], chips), bits[name]) for name in bits)


def files_for(options):
    return pattern.pattern_files(compiled_of(thermocircuit.build(GENTLE, tolerance=0.3, **options)), "A", [])


@pytest.mark.parametrize("options", [BOARD, CHOPPED])
def test_sigrok_reads_the_dump_as_it_is(options):
    files = files_for(options)
    remark, bits = table(files["A.pattern.csv"])
    Path("A.vcd").write_text(files["A.pattern.vcd"])
    done = subprocess.run(["sigrok-cli", "-I", "vcd", "-i", "A.vcd", "-O", "csv"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert f": {', '.join(bits)}\n" in done.stdout
    samples = np.loadtxt(re.findall(r"(?m)^[01],.*", done.stdout), delimiter=",")
    per_chip = int(re.search(r"samplerate: (\d+)", done.stdout)[1]) / float(re.search(r"hz=([^;]+)", remark)[1])
    assert len(samples) == round(per_chip * len(bits["sync"]))
    middles = ((np.arange(len(bits["sync"])) + 0.5) * per_chip).astype(int)
    assert np.array_equal(samples[middles].T, list(bits.values()))


@pytest.mark.parametrize("options", [BOARD, CHOPPED, OPAMP | {"noise": "white"}, CHOPPED | {"auto_zero": True}])
def test_an_emulated_pico_plays_the_pattern_over_the_wrap(options):
    files = files_for(options)
    remark, bits = table(files["A.pattern.csv"])
    chips, pico = 2 * len(bits["sync"]) + 3, Pico(files["A.pico.py"])
    gpios = dict(re.findall(r"# (\w+) +GP(\d+)", files["A.pico.py"]))
    assert list(gpios) == list(bits)
    levels = pico.pins(1 + 16 * chips)[1:]  # at every cycle, after the first word is pulled
    for name, gpio in gpios.items():
        assert np.array_equal(levels >> int(gpio) & 1, np.repeat(np.resize(bits[name], chips), 16))
    assert 1 / (16 * pico.cycle_s) == pytest.approx(float(re.search(r"hz=([^;]+)", remark)[1]), rel=1e-4)


@pytest.mark.parametrize("pins", [8, 9, 16])
def test_a_restarted_pico_plays_from_the_first_chip_whatever_it_played_before(pins):
    bits = np.random.default_rng(pins).integers(2, size=(7, pins))
    pico = Pico(pico_program([{"u0": np.arange(3) > 0}, {"s": np.arange(4) > 1}], "sync", 1e-4, ""))
    pico.run(pico_program([{f"u{pin}": bits[:, pin] for pin in range(pins)}], "sync", 1e-4, ""))
    with_sync = np.column_stack([bits, np.arange(7) == 0])
    assert np.array_equal(pico.pins(16 * 14)[8::16], np.tile(with_sync @ 2 ** np.arange(pins + 1), 2))


def test_a_pico_holds_the_two_stage_boards_pattern_with_auto_zero_or_names_the_remedy(monkeypatch):
    compiled = compiled_of(thermocircuit.build(GENTLE, auto_zero=True, tolerance=0.2, **CHOPPED))
    files = pattern.pattern_files(compiled, "A", [])
    [feed, _] = Pico(files["A.pico.py"]).channels
    assert feed.count == len(table(files["A.pattern.csv"])[1]["sync"])
    monkeypatch.setattr("thermocircuit.export.pico.MOST_BYTES", feed.count - 1)
    with pytest.raises(SystemExit, match=f"takes {feed.count} bytes.*Build with --no-auto-zero"):
        Pico(pattern.pattern_files(compiled, "A", [])["A.pico.py"])


def test_build_says_that_a_pico_cannot_hold_the_pattern_and_its_remedy_works(cli, monkeypatch):
    monkeypatch.setattr("thermocircuit.export.pico.MOST_BYTES", 100)  # so that a small design is too large
    np.savetxt("A.csv", GENTLE, delimiter=",")
    build = ("build", "A.csv", "--hardware", "board", "--estimator", "autocovariance", "--tolerance", 0.3, "--kicad")
    [warning] = cli(*build, "--auto-zero", "--json")["warnings"]
    assert re.match(r"A.pico.py will not play: the pattern takes \d+ bytes.*Build with --no-auto-zero", warning)
    assert "Warning" not in cli(*build, "--no-auto-zero").stderr
    assert Pico(Path("netlists/A.kicad/A.pico.py").read_text()).channels


def test_saving_a_design_warns_of_a_pico_program_that_will_not_play(monkeypatch):
    monkeypatch.setattr("thermocircuit.export.pico.MOST_BYTES", 1)
    design = thermocircuit.build(GENTLE, tolerance=0.3, **BOARD)
    with pytest.warns(thermocircuit.ThermocircuitWarning, match="will not play.*wider --tolerance"):
        design.save("A.cir", kicad=True)


def test_the_pico_states_its_dividers_error():
    program = pico_program([{"u0": np.arange(3) > 0}], "sync", 1e-6 / 3, "")
    error_ppm = 1e6 * abs(16 * Pico(program).cycle_s * 3e6 - 1)
    assert error_ppm > 100
    assert f"{error_ppm:.1f} ppm" in program


@pytest.mark.parametrize(
    ("cells", "chips", "chip_s", "cause"),
    [(17, 31, 1e-4, "17 cells"), (9, 16383, 1e-4, "32766 bytes"), (2, 31, 0.01, "8.38 ms"), (2, 31, 1e-7, "128 ns")],
)
def test_what_a_pico_cannot_play_stops_with_the_reason(cells, chips, chip_s, cause):
    program = pico_program([{f"u{cell}": np.ones(chips, bool) for cell in range(cells)}], "sync", chip_s, "")
    with pytest.raises(SystemExit, match=cause):
        Pico(program)
