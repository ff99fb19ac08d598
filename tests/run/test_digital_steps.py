"""A result lists what was done digitally."""

import pytest
from support import NON_NORMAL

import thermocircuit


@pytest.mark.parametrize(
    ("A", "options", "steps"),
    [
        (NON_NORMAL, {}, []),
        (NON_NORMAL, {"noise": "cholesky"}, ["cholesky"]),
        (NON_NORMAL, {"coupling": "capacitive"}, ["inverse"]),
        (NON_NORMAL, {"start": "equilibrium"}, ["equilibrium start"]),
        (NON_NORMAL, {"estimator": "regression"}, ["regression"]),
        (NON_NORMAL, {"engine": "linear"}, ["linear engine"]),
        ([[0.5, 1e9], [1e-10, 0.2]], {}, ["balancing"]),
        ([[1000.0, 0, 0], [-1000, 1, 0], [0, -1, 0]], {}, ["regression", "squaring"]),
    ],
)
def test_every_digital_step_is_listed_and_no_other(A, options, steps):
    design = thermocircuit.build(A, duration=300, **options)
    result = thermocircuit.simulate(design)
    for listed in (
        result.digital_steps,
        result.to_dict()["digital_steps"],
        thermocircuit.predict(A, **options)["digital_steps"],
    ):
        assert [step.split(":")[0] for step in listed] == steps
    assert all(f"Done digitally - {step}:" in design.netlist for step in steps if step != "linear engine")


def test_the_summary_of_the_linear_engine_says_what_it_is(cli, matrix_file):
    summary = " ".join(cli("run", matrix_file, "--engine", "linear", "--no-report").stdout.split())
    assert "stepped digitally, with a matrix exponential" in summary
    assert "nothing but" not in summary
