"""A result lists what was done digitally."""

import pytest
from support import GENTLE

import thermocircuit


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({}, []),
        ({"noise": "cholesky"}, ["cholesky"]),
        ({"coupling": "capacitive"}, ["inverse"]),
        ({"start": "equilibrium"}, ["equilibrium start"]),
        ({"estimator": "regression"}, ["regression"]),
        ({"engine": "linear"}, ["linear engine"]),
    ],
)
def test_every_digital_step_is_listed_and_no_other(options, steps):
    design = thermocircuit.build(GENTLE, duration=300, **options)
    result = thermocircuit.simulate(design)
    for listed in (
        result.digital_steps,
        result.to_dict()["digital_steps"],
        thermocircuit.predict(GENTLE, **options)["digital_steps"],
    ):
        assert [step.split(":")[0] for step in listed] == steps
    assert all(f"Done digitally - {step}:" in design.netlist for step in steps if step != "linear engine")


def test_the_summary_of_the_linear_engine_says_what_it_is(cli, matrix_file):
    summary = " ".join(cli("run", matrix_file, "--engine", "linear", "--no-report").stdout.split())
    assert "stepped digitally, with a matrix exponential" in summary
    assert "nothing but" not in summary
