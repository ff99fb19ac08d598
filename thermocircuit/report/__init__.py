"""A run as pictures and as a page."""

from functools import cache

from thermocircuit.report import figures, page
from thermocircuit.statistics.finished_run import FinishedRun


def report_files(run: FinishedRun) -> dict[str, bytes | str]:
    picture = cache(lambda draw: figures.png(draw, run))
    estimate, error = page.main_figures(run)
    return {
        "report.html": page.report(run, picture),
        "error.png": picture(error),
        "matrices.png": picture(estimate),
    }


def notebook_html(run: FinishedRun) -> str:
    return page.summary(run, figures.png(page.main_figures(run)[0], run))
