"""Gate a netlist in pytest: the tests fail if an edit spoils the circuit's answer."""

import pytest

import thermocircuit


@pytest.fixture
def netlist(tmp_path):
    """In your project, return the path of the netlist that you keep and edit, with its manifest beside it."""
    path = tmp_path / "A.cir"
    thermocircuit.build([[1, 2], [0, 2]], source="prbs", tolerance=0.01).save(path)
    return path


def test_the_circuit_gives_the_exponential(netlist):
    result = thermocircuit.simulate(netlist)
    assert result.passed, "\n".join(result.warnings)


def test_it_does_so_when_cold_and_when_hot(netlist):
    found = thermocircuit.sweep(netlist, {"temperature_c": [-40, 125]})
    assert found["passed"], [point for point in found["points"] if not point["passed"]]
