"""Yield, over many draws of the mismatch."""

import numpy as np
import pytest
from support import GENTLE, parts_of

import thermocircuit


def test_unstable_trials_are_counted():
    many = thermocircuit.predict(10 * np.ones((3, 3)), noise="white", mismatch=0.3, trials=30)
    assert 0 < many["unstable_trials"] < 30


def test_the_first_trial_is_the_circuit_that_is_built():
    options = {"hardware": "opamp", "seed": 3}
    first = thermocircuit.predict(GENTLE, mismatch=0.01, trials=1, **options)
    assert first["median_error_floor"] == first["error_floor"]
    built = thermocircuit.build(GENTLE, mismatch=0.01, engine="linear", **options)
    assert built._netlist.compiled.plan.forecast.bias == pytest.approx(first["error_floor"])


def test_the_yield_and_its_interval():
    options = {"hardware": "opamp", "seed": 3}
    tight, loose = (thermocircuit.predict(GENTLE, mismatch=sigma, trials=60, **options) for sigma in (0.001, 0.05))
    assert (tight["yield"], loose["yield"]) == (1, 0)
    edge = 0.025 ** (1 / 60)  # the yield at which 60 good boards in a row have a chance of 2.5%
    assert tight["yield_interval"] == pytest.approx([edge, 1])
    assert loose["yield_interval"] == pytest.approx([0, 1 - edge])


def test_the_most_sensitive_parts_come_first_under_their_names_in_the_parts_list():
    parts = thermocircuit.predict(GENTLE, hardware="opamp", mismatch=0.001, trials=2)["sensitive_parts"]
    listed = parts_of(thermocircuit.build(GENTLE, hardware="opamp"))
    assert parts[0]["reference"] in {row["reference"] for row in listed}
    assert parts[0]["sensitivity"] > parts[-1]["sensitivity"] > 0


def test_predict_gives_the_floor_and_the_yield(cli):
    np.save("A.npy", GENTLE)
    options = ("predict", "A.npy", "--hardware", "lowcost", "--trials", 5)
    document = cli(*options, "--json")
    assert document["stable"] and 0 < document["error_floor"] < 0.2 and 0 <= document["yield"] <= 1
    printed = cli(*options).stdout
    assert all(word in printed for word in ("error floor", "bandwidth", "yield", "not modelled"))
