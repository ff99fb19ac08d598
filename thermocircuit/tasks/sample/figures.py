"""Draw the report's figure of the draws."""

import numpy as np
from matplotlib.figure import Figure

from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.tasks.figures import BLUE, ORANGE
from thermocircuit.tasks.sample.draws import Draws
from thermocircuit.tasks.task import Panel

_MOST_POINTS = 2000


def draws_panel(finished: FinishedRun) -> Panel:
    measurement = finished.measurement
    assert isinstance(measurement, Draws)
    return Panel("The draws", draws, facts=[(name.capitalize(), text) for name, text in measurement.summary_rows])


def draws(finished: FinishedRun) -> Figure:
    assert isinstance(finished.measurement, Draws)
    rms, figure = np.sqrt(finished.measurement.estimate.diagonal()), Figure(figsize=(10, 3.2))
    left, right = figure.add_axes((0.09, 0.16, 0.37, 0.74)), figure.add_axes((0.57, 0.16, 0.4, 0.74))
    scores = finished.measurement.draws[: 100 * _MOST_POINTS // len(rms), rms > 0] / rms[rms > 0]
    grid = np.linspace(-4, 4, 41)
    left.hist(scores.ravel(), grid.tolist(), density=True, color=BLUE, label="standardised draws")
    left.plot(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), color=ORANGE, label="Gaussian")
    left.set(title=f"excess kurtosis {np.mean(scores**4) / np.mean(scores**2) ** 2 - 3:+.2f}")
    left.legend(loc="upper left")
    right.plot(scores[:-1, 0][:_MOST_POINTS], scores[1:, 0][:_MOST_POINTS], ".", color=BLUE, ms=2)
    right.set(title="the first cell: each draw against the one before")
    return figure
