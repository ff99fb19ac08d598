"""The files of a KiCad project, with the pattern that drives the board."""

import io

import numpy as np

from thermocircuit.circuit.parts import CONTROL, HIGH, Kind
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.files import json_text, safe_stem
from thermocircuit.common.units import quantity
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.netlist.board.bom import grouped_parts_list
from thermocircuit.netlist.board.components import SOLDERED, components, pattern_nets, supply_v
from thermocircuit.netlist.board.pcb import board_text, footprint_text
from thermocircuit.netlist.board.placement import layout
from thermocircuit.netlist.board.sheets import sheet_files, symbol_library
from thermocircuit.netlist.board.text import LIBRARY

_MOST_ROWS = 2**20


def kicad_files(compiled: Compiled, stem: str) -> dict[str, str | bytes]:
    """The contents of the project's folder, by relative name."""
    _require_board(compiled)
    circuit, stem = compiled.nominal, safe_stem(stem)
    soldered, title = components(circuit, compiled.profile), f"thermocircuit {stem}"
    patterns, levels = _patterns(compiled, stem)
    notes = [
        f"J1 takes ±{supply_v(compiled.profile):g} V. J3 gives the outputs.",
        f"J2 takes {' and '.join(patterns)} in an endless loop, at {quantity(1 / circuit.chip_s, 'Hz', 6)}.",
        *levels,
    ]
    project = {"meta": {"filename": f"{stem}.kicad_pro", "version": 1}, "text_variables": {"GENERATOR": LIBRARY}}
    return {
        f"{stem}.kicad_pro": json_text(project),
        f"{stem}.kicad_pcb": board_text(layout(soldered, circuit.cells), title),
        **sheet_files(soldered, circuit.cells, stem, title, notes),
        f"{stem}.bom.csv": grouped_parts_list(compiled),
        **patterns,
        "sym-lib-table": _table("sym", "kicad_sym"),
        "fp-lib-table": _table("fp", "pretty"),
        f"{LIBRARY}.kicad_sym": symbol_library(soldered),
        **{
            f"{LIBRARY}.pretty/{package.name}.kicad_mod": footprint_text(package)
            for package in dict.fromkeys(each.package for each in soldered)
        },
    }


def _require_board(compiled: Compiled) -> None:
    circuit = compiled.nominal
    ideal = [part.role for part in circuit.parts if part.kind not in (*SOLDERED, Kind.NOISE)]
    if not compiled.profile.opamp:
        cause = "its amplifiers are ideal controlled sources"
    elif not circuit.source.is_periodic:
        cause = f"a pattern generator cannot play the noise of --source {circuit.source.name}"
    elif ideal:
        cause = f"no package stands for its {ideal[0]}"
    else:
        return
    raise RefusalError(
        f"This circuit cannot go on a board: {cause}. Give --hardware board, and leave out --source, --noise and "
        "--coupling."
    )


def _table(kind: str, suffix: str) -> str:
    library = f'(name "{LIBRARY}")(type "KiCad")(uri "${{KIPRJMOD}}/{LIBRARY}.{suffix}")(options "")(descr "")'
    return f"({kind}_lib_table\n  (lib {library})\n)\n"


def _patterns(compiled: Compiled, stem: str) -> tuple[dict[str, str], list[str]]:
    """The files, and what their bits stand for. A very long joint period is given as the two codes that make it up."""
    circuit, code, board = compiled.nominal, compiled.plan.code, compiled.profile.board
    assert code
    names = pattern_nets(circuit)
    tables = {"pattern": (code.period_chips, names)}
    if code.period_chips > _MOST_ROWS:
        unchopped = [name for name in names if name != CONTROL]
        tables = {"pattern": (code.source_chips, unchopped), "chopper": (code.chopper_chips, [CONTROL])}
    values = circuit.source.values(compiled.signals, 0, max(chips for chips, _ in tables.values()))
    assert values
    volts, signs = dict(zip(names, values[0].T, strict=False)), values[1]
    bits = {name: own > own.min() for name, own in volts.items()} | {CONTROL: signs > 0, HIGH: np.ones_like(signs)}
    if board:
        levels = [f"0 is 0 V and 1 is {board.logic_v:g} V."]
    else:  # nothing shifts the levels, so the generator has to give those that were simulated
        levels = [f"{name}: 0 is {own.min():.5g} V and 1 is {own.max():.5g} V." for name, own in volts.items()]
        levels += [f"{CONTROL}: 0 is 0 V and 1 is {supply_v(compiled.profile):g} V."] * circuit.has_chopper
    files = {}
    for table, (chips, columns) in tables.items():
        text = io.StringIO()
        text.write(f"# thermocircuit pattern; chip_rate_hz={1 / circuit.chip_s:.12g}; chips={chips}; ")
        text.write(f"repeat without a gap. {' '.join(levels)}\n{','.join(columns)}\n")
        np.savetxt(text, np.column_stack([bits[name][:chips] for name in columns]), "%d", ",")
        files[f"{stem}.{table}.csv"] = text.getvalue()
    return files, levels
