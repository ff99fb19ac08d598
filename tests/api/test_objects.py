"""What a design and a result show of themselves."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import GENTLE, POSITIVE_DEFINITE, TRIANGULAR, rows_of, run_alone

import thermocircuit
from thermocircuit.spice.waveforms.raw import read_raw

FIVE_CELLS = np.diag([1.0, 1.2, 1.4, 1.6, 1.8]) + 0.3 * np.eye(5, k=1)


def test_the_plan_is_the_one_that_is_run():
    design = thermocircuit.build(GENTLE, hardware={"opamp": {}, "scaling": {"lag_s": 2e-3}}, source="prbs")
    plan, stored = design.plan, thermocircuit.simulate(design).to_dict()
    assert design.lag_s == plan["lag_s"] == pytest.approx(2e-3)
    assert stored["integration_time_s"] == pytest.approx(plan["duration_lags"] * design.lag_s)
    shared = plan.keys() & stored.keys()
    assert len(shared) == 9 and all(plan[key] == pytest.approx(stored[key]) for key in shared)


@pytest.mark.parametrize("options", [{}, {"reach": 2}])
def test_the_waveforms_are_every_cells_volts_at_the_times_that_they_name(ngspice, options):
    thermocircuit.build(FIVE_CELLS, source="prbs", tolerance=0.1, **options).save("A.cir")
    names, rows = read_raw(Path(run_alone(ngspice, "A.cir")), "it").names, rows_of("out.raw")
    results = [thermocircuit.simulate("A.cir", engine=engine, jobs=1) for engine in ("ngspice", "linear")]
    for result in (*results, thermocircuit.analyze("A.cir", "out.raw")):
        times_s, volts = result.waveforms
        cells = [np.interp(times_s, rows[:, 0], rows[:, names.index(f"v(x{cell})")]) for cell in range(5)]
        assert volts.shape == (len(times_s), 5) and len(times_s) > 20
        # A slip of one sample would move them by more than their steps from one sample to the next.
        assert np.linalg.norm(volts - np.transpose(cells)) < 0.25 * np.linalg.norm(np.diff(volts, axis=0))


def test_the_waveforms_of_draws_are_a_stride_apart_on_the_linear_engine():
    draws = thermocircuit.sample(POSITIVE_DEFINITE, 20, engine="linear", output="out", report=False)
    [path] = Path("out").glob("*.cir")
    times_s, volts = thermocircuit.simulate(path).waveforms
    stride_s = json.loads(path.with_suffix(".manifest.json").read_text())["readout"]["stride_s"]
    assert np.diff(times_s) == pytest.approx(stride_s) and volts.shape[1] == draws.shape[1]


def test_a_result_shows_as_a_table_and_plots_itself():
    matrix = pd.DataFrame(TRIANGULAR, ["hot", "$cold$"], ["hot", "$cold$"])
    result = thermocircuit.simulate(thermocircuit.build(matrix, source="prbs", engine="linear"))
    table = re.search(r"<table.*?</table>", result._repr_html_())[0]
    shown = np.array(re.findall(r"<td[^>]*>([-\d.e]+)", table), float).reshape(2, 2)
    assert "<th>$cold$</th>" in table and shown == pytest.approx(result.estimate, abs=0.05)
    figure = result.plot()
    assert figure.axes[0].images[0].get_array().data == pytest.approx(result.estimate)
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.usefixtures("blank_figures")
def test_a_result_with_times_says_which_one_it_shows_and_gives_the_error_at_each():
    result = thermocircuit.simulate(thermocircuit.build(GENTLE, source="prbs", engine="linear", times=[0.5, 2]))
    shown = result._repr_html_()
    assert "<th>estimate at time 1</th>" in shown and result.plot().axes[0].get_title() == "estimate at time 1"
    assert re.findall(r"<th>Time ([\d.]+)</th><td[^>]*>error [\d.]+%", shown) == ["0.5", "2"]
