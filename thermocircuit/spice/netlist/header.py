"""Write the comment at the top of a netlist: what the circuit computes, how it is scaled, and what its blocks are."""

from thermocircuit.common.units import percent, spice_number
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.plan.planner import PLANNING_MODES
from thermocircuit.spice.netlist.text import comment, inert, paragraph

_MOST_ROWS_SHOWN = 8


def title(compiled: Compiled) -> str:
    problem = compiled.problem
    return f"thermocircuit: {problem.formula} of the {problem.size} matrix {inert(problem.matrix.name)}"


def header(compiled: Compiled) -> str:
    sections = {
        "WHAT IT COMPUTES": _purpose(compiled),
        "SCALING": _scaling(compiled),
        "BLOCKS": compiled.plan.recipe.noise.diagram,
        "FORECAST": _forecast(compiled),
    }
    body = "".join(f"\n{name}\n{text}\n" for name, text in sections.items())
    return comment(body) + compiled.circuit.source.starting_at(0) + compiled.plan.playback.length_card() + "\n"


def _purpose(compiled: Compiled) -> str:
    problem, readout, recipe = compiled.problem, compiled.readout, compiled.plan.recipe
    lines = [f"  {line}" for line in problem.explanation(recipe, readout)]
    if recipe.is_balanced:
        lines.append(paragraph(f"D = diag({', '.join(f'{factor:.12g}' for factor in readout.balance)})"))
    if scales := ", ".join(f"{scale:.9g}" for scale in compiled.circuit.cell_scales):
        lines.append(paragraph(f"The capacitors differ, so each cell's unit of x is the one below times {scales}."))
    lines += [paragraph(remark) for remark in problem.remarks]
    if problem.is_complex:
        lines.append("  A is complex, and the circuit holds its real form [[Re A, -Im A], [Im A, Re A]].")
    if max(problem.matrix.values.shape) <= _MOST_ROWS_SHOWN:
        cells = [[f"{value:.6g}" for value in row] for row in problem.matrix.values.tolist()]
        width = max(len(cell) for row in cells for cell in row)
        rows = ["  ".join(cell.rjust(width) for cell in row) for row in cells]
        lines += ["", *(f"  {'A =' if index == 0 else '   '} [ {row} ]" for index, row in enumerate(rows))]
    return "\n".join(lines)


def _scaling(compiled: Compiled) -> str:
    circuit, plan, sample_s = compiled.circuit, compiled.plan, compiled.sample_period_s
    periods = ", which is whole periods of the codes: average exactly this long" if plan.code else ""
    lag = "lag", circuit.lag_s, "s", "one unit of time"
    chip = "chip", circuit.chip_s, "s", f"the noise {'steps on' if plan.code else 'is redrawn'} this often"
    sample = "sample period", sample_s, "s", "sample x at whole multiples of it, which are chip boundaries"
    burn_in = "burn-in", plan.burn_in_lags * circuit.lag_s, "s", "leave this out of the averages"
    averaging = "averaging time", plan.duration_lags * circuit.lag_s, "s", f"{plan.duration_lags:,} lags" + periods
    unit_of_x = "one unit of x", circuit.volts_per_unit, "V", "divide the voltages by this"
    is_averaged = bool(compiled.readout.summed_lags)
    rows = [lag, chip, sample, burn_in, averaging, unit_of_x] if is_averaged else [lag, burn_in, unit_of_x]
    lines = [f"  {name:<16}{spice_number(value) + unit:<14}{why}" for name, value, unit, why in rows]
    if explanation := plan.playback.explanation(circuit.chip_s):
        lines.append(paragraph(explanation))
    return "\n".join(lines)


def _forecast(compiled: Compiled) -> str:
    plan = compiled.plan
    errors = PLANNING_MODES[compiled.settings.plan].stated_errors(plan.forecast.summary(plan.duration_lags))
    lines = [
        f"Relative error in the Frobenius norm: {errors}. Tolerance {percent(compiled.settings.tolerance)}.",
        *filter(None, [compiled.circuit.source.disclosure]),
        *(f"Done digitally - {step}." for step in compiled.digital_steps),
    ]
    if compiled.ideal_blocks:
        lines.append(f"Still ideal: {'; '.join(compiled.ideal_blocks)}.")
    stock = compiled.hardware.profile.parts
    if stock.series_names:
        lines.append(f"Values are rounded to {stock.series_names}.")
    if mismatch := compiled.hardware.profile.mismatch:
        lines.append(f"Values include one draw of {percent(mismatch)} mismatch, seed {compiled.settings.seed}.")
    return "\n".join(paragraph(line) for line in lines)
