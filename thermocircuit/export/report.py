"""Show a run as a page with pictures, and in brief for a notebook. Every piece of text passes through `escape`."""

import base64
import io
import math
from collections.abc import Iterable
from functools import cache, partial
from html import escape
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from thermocircuit.common import progress
from thermocircuit.common.shared_state import ignoring_warnings
from thermocircuit.common.units import counted, percent, printable, quantity, share_of_error, wall_time
from thermocircuit.export.schematic import schematic_svg
from thermocircuit.measure import entries
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.tasks.task import Draw, Panel, ReportLayout, task_of

_UNKNOWN_ENERGY = "not known: the netlist was edited, and no supply's current shows what it draws."
_WORST_ENTRIES = 5
# These warnings say that a font lacks a letter. They are silenced, since the tables carry every label as text.
_MISSING_LETTERS = "Glyph|Matplotlib currently"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    # A label such as $x$ has to stay text.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}


@progress.step("drawing the report")
def report_files(finished: FinishedRun) -> dict[str, bytes | str]:
    layout, picture = task_of(finished.compiled).report(finished), cache(lambda draw: _png(draw, finished))

    def section(panel: Panel) -> str:
        return _panel(panel, picture(panel.draw))

    estimate = Panel("Estimate, ideal and difference", layout.estimate)
    svg = schematic_svg(finished.compiled.nominal)
    sections = {
        estimate.title: section(estimate) + _entries(finished) + _note(_resolved_note(finished, layout)),
        **{panel.title: section(panel) for panel in (*layout.details, layout.error, *layout.evidence)},
        "Error budget": _budget(finished),
        "Schematic": f'<div class="schematic">{svg[svg.index("<svg") :]}</div>',
        "To repeat this run": _repeat(finished),
    }
    body = "".join(f"<section><h2>{title}</h2>{content}</section>\n" for title, content in sections.items())
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    page = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{_title(finished)}</title><style>{style}</style></head>\n"
        f"<body><main><h1>{_title(finished)}</h1>{_verdict(finished)}\n{body}</main></body></html>\n"
    )
    return {"report.html": page, "error.png": picture(layout.error.draw), "matrices.png": picture(layout.estimate)}


def notebook_html(finished: FinishedRun) -> str:
    """Return the table of entries, the verdict, and the pictures of the estimate and of any further times."""
    layout = task_of(finished.compiled).report(finished)
    picture = _image(_png(layout.estimate, finished), "Estimate, ideal and difference")
    table = _entries(finished) + _note(_resolved_note(finished, layout))
    body = f"<h4>{_title(finished)}</h4>{table}{_verdict(finished)}{picture}"
    body += "".join(f"<h5>{panel.title}</h5>{_panel(panel, _png(panel.draw, finished))}" for panel in layout.details)
    # These classes keep MathJax away, so that a label such as $x$ stays text.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def estimate_figure(finished: FinishedRun) -> Figure:
    """Return the report's first figure. It is not pyplot's, so it brings its own way to show in a notebook."""
    with rc_context(_STYLE):
        figure: Figure = task_of(finished.compiled).report(finished).estimate(finished)
    vars(figure)["_repr_png_"] = partial(_figure_png, figure)
    return figure


def _panel(panel: Panel, png: bytes) -> str:
    text = _image(png, f"Figure: {panel.title}")
    if panel.note:
        text += _note(panel.note)
    return text + _facts(panel.facts) if panel.facts else text


def _png(draw: Draw, finished: FinishedRun) -> bytes:
    with ignoring_warnings(_MISSING_LETTERS), rc_context(_STYLE):
        return _figure_png(draw(finished))


def _figure_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def _text(text: str) -> str:
    return escape(printable(text, 2000))


def _title(finished: FinishedRun) -> str:
    problem = finished.compiled.problem
    return _text(f"{problem.formula} of {problem.matrix.name}, {problem.size.replace('x', '×')}")


def _note(text: str) -> str:
    return f'<p class="note">{_text(text)}</p>'


def _image(png: bytes, description: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img style="max-width:100%" alt="{description}" src="{source}">'


def _facts(rows: Iterable[tuple[str, str]]) -> str:
    cells = (f'<tr><th>{_text(name)}</th><td style="text-align:left">{_text(text)}</td></tr>' for name, text in rows)
    return f'<table class="facts">{"".join(cells)}</table>'


def _verdict(finished: FinishedRun) -> str:
    compiled, measurement = finished.compiled, finished.measurement
    recipe, cost = compiled.plan.recipe, finished.expense
    word = "PASS" if finished.passed else "FAIL"
    when = " at the worst time" if measurement.at_times else ""
    if measurement.worst_error > max(each.relative_error for each in (measurement, *measurement.at_times)):
        when += " in scaled units"
    headline = (
        f'<p class="verdict {word.lower()}"><strong>{word}</strong> The error against scipy is '
        f"<b>{percent(measurement.worst_error)}</b>{when}, {finished.verdict}. "
        f"The estimate's standard error, its uncertainty as judged from the waveforms alone, is "
        f"<b>{percent(measurement.standard_error)}</b>. "
        f"The error floor, a forecast bias that a longer run does not remove, is "
        f"<b>{share_of_error(finished.floor)}</b>.</p>"
    )
    cells = counted(compiled.circuit.cells, "cell")
    origin = "a waveform file" if finished.engine == "file" else f"the {compiled.runs_on} engine"
    rows = [
        ("Done digitally", "; ".join(finished.digital_steps) or "nothing but the averaging and scalar factors"),
        ("Circuit", f"{cells}, {recipe.summary}, from {origin}"),
        ("Machine", compiled.hardware.method_note(compiled.circuit, recipe) or ""),
        ("Still ideal", "; ".join(compiled.ideal_blocks)),
        ("Noise", recipe.source.disclosure or ""),
        ("Lag", f"{quantity(compiled.circuit.lag_s, 's')}: the circuit's unit of time"),
        *((name.capitalize(), text) for name, text in task_of(compiled).plan_rows(compiled) if name != "warning"),
        ("Circuit time", f"{quantity(cost.time_to_solution_s, 's')}, for {measurement.lags:,.0f} lags"),
        ("Supply power", finished.power.text(compiled) if finished.power else ""),
        ("Energy", f"{energy}. {cost.energy_assumptions}" if (energy := finished.energy.figure) else _UNKNOWN_ENERGY),
    ]
    warnings = "".join(f'<p class="warning">{_text(warning)}</p>' for warning in finished.warnings)
    return headline + warnings + _facts((name, text) for name, text in rows if text)


def _entries(finished: FinishedRun) -> str:
    """Return a table of the estimate: every entry of a small matrix, or the entries furthest off in a large one."""
    problem, measurement = finished.compiled.problem, finished.measurement
    rows, columns = problem.names
    floors = measurement.entry_floors
    title = "estimate at time 1" if measurement.at_times else "estimate"

    def measured(row: int, column: int) -> str:
        error = measurement.entry_standard_error[row, column]
        text = measurement.written(row, column)
        style = ' class="unresolved"' if text.endswith(entries.UNRESOLVED) else ""
        return f"<td{style}>{text} <small>± {error:.2g}, floor {floors[row, column]:.1g}</small></td>"

    if max(problem.ideal.shape) <= entries.MOST_ROWS_SHOWN:
        head = [title, *columns]
        lines = [
            f"<th>{_text(name)}</th>" + "".join(measured(row, c) for c in range(len(columns)))
            for row, name in enumerate(rows)
        ]
    else:
        head = ["furthest off: row", "column", title, "ideal"]
        lines = [
            f"<th>{_text(rows[r])}</th><th>{_text(columns[c])}</th>{measured(r, c)}"
            f"<td>{measurement.ideal[r, c]:.4g}</td>"
            for r, c in measurement.furthest_off(_WORST_ENTRIES)
        ]
    lines.insert(0, "".join(f"<th>{_text(name)}</th>" for name in head))
    return f'<div class="scroll"><table class="numbers">{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def _resolved_note(finished: FinishedRun, layout: ReportLayout) -> str:
    marks = layout.unresolved_marks if finished.measurement.resolved_fraction() < 1 else ""
    return f"{finished.measurement.legend().capitalize()}.{marks}"


def _budget(finished: FinishedRun) -> str:
    shares = {**finished.compiled.floor_by_cause, "standard error": finished.measurement.standard_error}
    largest = max(share for share in shares.values() if math.isfinite(share)) or 1.0
    rows = "".join(
        f"<tr><th>{_text(cause)}</th><td>{share_of_error(share)}</td>"
        f'<td class="bar"><div style="width:{100 * min(share / largest, 1):.1f}%"></div></td></tr>'
        for cause, share in shares.items()
    )
    floor = percent(finished.compiled.plan.forecast.bias)
    edited = ["The budget is that of the netlist before it was edited."] if finished.is_edited else []
    shares_note = f"A share is how far its cause moves the answer. Shares may cancel; the error floor is {floor}."
    return f'<table class="numbers budget">{rows}</table>' + _note(
        " ".join([shares_note, *finished.floor_notes, *edited])
    )


def _repeat(finished: FinishedRun) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in finished.versions.items())
    facts = {
        "Seed": str(finished.compiled.settings.seed),
        "Versions": versions,
        "Wall time": wall_time(finished.wall_time_s),
    }
    return f"<pre>{_text(finished.command)}</pre>{_facts(facts.items())}"
