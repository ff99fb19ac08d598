"""A run as pictures and as a page."""

from thermocircuit.report import figures, page
from thermocircuit.statistics.finished_run import FinishedRun


def report_files(run: FinishedRun) -> dict[str, bytes | str]:
    pictures = {name: figures.png(draw, run) for name, draw in figures.ALL.items()}
    return {
        "report.html": page.report(run, pictures),
        "error.png": pictures["error"],
        "matrices.png": pictures["matrices"],
    }


def notebook_html(run: FinishedRun) -> str:
    return page.summary(run, figures.png(figures.matrices, run))
