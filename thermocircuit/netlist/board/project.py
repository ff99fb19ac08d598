"""The files of a KiCad project, with the pattern that drives the board."""

import io

import numpy as np

from thermocircuit.circuit.parts import Kind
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
    circuit, code = compiled.nominal, compiled.plan.code
    assert code
    names, cells = pattern_nets(circuit), circuit.cells
    tables = {"pattern": (code.period_chips, slice(len(names)))}
    if code.period_chips > _MOST_ROWS:
        tables = {"pattern": (code.source_chips, slice(cells)), "chopper": (code.chopper_chips, slice(cells, None))}
    values = circuit.source.values(compiled.signals, 0, max(chips for chips, _ in tables.values()))
    assert values
    volts = values[0]
    bits = np.column_stack([volts > volts.min(axis=0), values[1] > 0]).astype(np.uint8)
    levels = [
        f"{name}: 0 is {own.min():.5g} V and 1 is {own.max():.5g} V." for name, own in zip(names, volts.T, strict=False)
    ]
    levels += [f"{name}: 0 is 0 V and 1 is {supply_v(compiled.profile):g} V." for name in names[cells:]]
    files = {}
    for table, (chips, columns) in tables.items():
        text = io.StringIO()
        text.write(
            f"# thermocircuit pattern; chip_rate_hz={1 / circuit.chip_s:.12g}; chips={chips}; repeat without a gap. "
            f"{' '.join(levels)}\n{','.join(names[columns])}\n"
        )
        np.savetxt(text, bits[:chips, columns], "%d", ",")
        files[f"{stem}.{table}.csv"] = text.getvalue()
    return files, levels
