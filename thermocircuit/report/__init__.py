"""A record as pictures and as a page."""

from thermocircuit.report import figures, page
from thermocircuit.statistics.record import Record


def report_files(record: Record) -> dict[str, bytes | str]:
    pictures = {name: figures.png(draw, record) for name, draw in figures.ALL.items()}
    return {
        "report.html": page.report(record, pictures),
        "error.png": pictures["error"],
        "matrices.png": pictures["matrices"],
    }


def notebook_html(record: Record) -> str:
    return page.summary(record, figures.png(figures.matrices, record))
