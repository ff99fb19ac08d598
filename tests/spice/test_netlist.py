"""The netlist as a document."""

import re
from pathlib import Path

import numpy as np
import pytest
from PySpice.Spice.Netlist import Circuit
from support import NON_NORMAL, TRIANGULAR, edit

import thermocircuit
from thermocircuit.common.units import parse_spice_number
from thermocircuit.matrix.examples import example
from thermocircuit.spice.netlist.text import continued


def test_folding_a_long_card_loses_nothing():
    card = "\t".join(f"node{index}" for index in range(60))
    assert continued(card).replace("\n+", "").split() == card.split()


def test_the_netlist_is_hierarchical_and_every_passive_is_positive():
    design = thermocircuit.build(example("haar", 30))
    circuit = design.to_pyspice()
    assert isinstance(circuit, Circuit)
    assert {"s_unit", "integrator", "chopper", "ou_cell", "s_unit_array", "ou_array"} <= set(circuit.subcircuit_names)
    values = re.findall(r"^[RC]\w+ \S+ \S+ ([^{\s]+)$", design.netlist, re.MULTILINE)
    values += re.findall(r" [rc]\w+=(\S+)", design.netlist)
    assert len(values) > 30 * 29
    assert min(map(parse_spice_number, values)) > 0
    assert max(map(len, design.netlist.splitlines())) <= 120


@pytest.mark.parametrize("noise", ["two-stage", "cholesky"])
def test_a_large_netlist_has_the_cards_that_pyspice_would_write(noise):
    design = thermocircuit.build(example("haar", 50), noise=noise, estimator="autocovariance")
    written = design.netlist.replace("\n+ ", " ").splitlines()
    expected = [line.strip() for line in str(design.to_pyspice()).splitlines()[1:] if line]
    assert [line for line in written[1:] if line and line != "* TESTBENCH"][: len(expected)] == expected


def test_the_couplings_are_the_matrixs_own_entries():
    found = re.findall(r"^Ga(\d)_(\d) \S+ 0 \S+ 0 (\S+)$", thermocircuit.build(NON_NORMAL).netlist, re.MULTILINE)
    couplings = {(int(row), int(column)): 1e3 * parse_spice_number(value) for row, column, value in found}
    assert couplings == pytest.approx({at: v for at, v in np.ndenumerate(NON_NORMAL) if v and at[0] != at[1]})


def test_the_same_input_gives_the_same_bytes(cli, cli_process, matrix_file):
    for name, run in (("one", cli), ("two", cli_process)):
        run("build", matrix_file, "-o", f"{name}/A.cir", "--hardware", "opamp", "--mismatch", "0.01")
    for name in ("A.cir", "A.manifest.json"):
        assert Path("one", name).read_bytes() == Path("two", name).read_bytes()


def test_a_file_name_cannot_inject_a_line(cli):
    name = "a\n*#shell touch ran\n.include x;{b}.npy"
    np.save(name, TRIANGULAR)
    [path, _] = cli("build", name, "--json")["files"]
    title, *lines = Path(path).read_text().splitlines()
    assert re.fullmatch(r"thermocircuit: exp\(-A\) of the 2x2 matrix [\w.]+", title)
    assert lines == thermocircuit.build(TRIANGULAR).netlist.splitlines()[1:]


def test_the_seed_and_the_length_in_the_file_are_obeyed():
    design = thermocircuit.build(TRIANGULAR, duration=500)
    design.save("A.cir")
    edit("A.cir", "seed=1 ", "seed=8 ")
    edit("A.cir", " 519u ", " 719u ")
    result = thermocircuit.simulate("A.cir")
    assert np.array_equal(result.estimate, thermocircuit.simulate(design, seed=7, duration=700).estimate)


@pytest.mark.parametrize("dialect", ["ngspice", "gnucap"])
def test_a_long_title_stays_on_one_line(dialect, cli):
    np.save(name := "a" * 60, 1e5 * TRIANGULAR)
    cli("build", f"{name}.npy", "--tau", 1.23456789123e-5, "--dialect", dialect, "--duration", 30, "-o", "A.cir")
    assert Path("A.cir").read_text().splitlines()[0].endswith(f"A) of the 2x2 matrix {name}")


@pytest.mark.parametrize("options", [{"seed": 1}, {"duration": 101}])
def test_noise_as_data_is_not_run_beyond_what_the_file_holds(options):
    thermocircuit.build(TRIANGULAR, source="pwl", duration=100).save("A.cir")
    with pytest.raises(thermocircuit.RefusalError, match="holds its noise as data"):
        thermocircuit.simulate("A.cir", **options)
