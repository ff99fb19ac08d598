"""The files of a KiCad project, with the pattern that drives the board."""

from thermocircuit.circuit.parts import Kind
from thermocircuit.common.files import json_text, safe_stem
from thermocircuit.common.units import quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.hardware import no_board
from thermocircuit.export.kicad.bom import grouped_parts_list
from thermocircuit.export.kicad.components import SOLDERED, Component, components
from thermocircuit.export.kicad.fab import gerbers_zip, positions_csv
from thermocircuit.export.kicad.pcb import MOUNTING_HOLE, RULES, board_text, footprint_text, mounting_hole_text
from thermocircuit.export.kicad.routing import routed
from thermocircuit.export.kicad.sheets import sheet_files, symbol_library
from thermocircuit.export.kicad.text import LIBRARY
from thermocircuit.export.pattern import pattern_files, pin_levels


def kicad_files(compiled: Compiled, stem: str) -> dict[str, str | bytes]:
    """The contents of the project's folder, by relative name."""
    soldered, circuit, stem = _soldered(compiled), compiled.nominal, safe_stem(stem)
    assert compiled.hardware.supply
    rail_v = compiled.hardware.supply.rail_v
    levels = pin_levels(compiled, rail_v)
    notes = [
        f"J1 takes ±{rail_v:g} V. J3 gives the outputs.",
        f"J2 takes the pattern in an endless loop, at {quantity(1 / circuit.chip_s, 'Hz', 6)}.",
        *levels,
    ]
    project = {"meta": {"filename": f"{stem}.kicad_pro", "version": 1}, "text_variables": {"GENERATOR": LIBRARY}}
    return {
        f"{stem}.kicad_pro": json_text(project | RULES),
        f"{stem}.kicad_pcb": board_text(routed(soldered, circuit.cells), stem),
        **sheet_files(soldered, circuit.cells, stem, notes),
        f"{stem}.bom.csv": grouped_parts_list(compiled),
        **pattern_files(compiled, stem, levels),
        "sym-lib-table": _table("sym", "kicad_sym"),
        "fp-lib-table": _table("fp", "pretty"),
        f"{LIBRARY}.kicad_sym": symbol_library(soldered),
        f"{LIBRARY}.pretty/{MOUNTING_HOLE}.kicad_mod": mounting_hole_text(),
        **{
            f"{LIBRARY}.pretty/{package.name}.kicad_mod": footprint_text(package)
            for package in dict.fromkeys(each.package for each in soldered)
        },
    }


def fab_files(compiled: Compiled, stem: str) -> dict[str, str | bytes]:
    """What to upload, by name within the project's folder."""
    layout, stem = routed(_soldered(compiled), compiled.circuit.cells), safe_stem(stem)
    return {f"fab/{stem}.gerbers.zip": gerbers_zip(layout, stem), f"fab/{stem}.positions.csv": positions_csv(layout)}


def _soldered(compiled: Compiled) -> list[Component]:
    """The board's components, or a refusal."""
    circuit = compiled.nominal
    compiled.hardware.require_board()
    if not compiled.plan.code:
        raise no_board(f"a pattern generator cannot play the noise of --source {circuit.source.name}")
    if ideal := [part.role for part in circuit.parts if part.kind not in (*SOLDERED, Kind.NOISE)]:
        raise no_board(f"no package stands for its {ideal[0]}")
    return components(circuit, compiled.hardware)


def _table(kind: str, suffix: str) -> str:
    library = f'(name "{LIBRARY}")(type "KiCad")(uri "${{KIPRJMOD}}/{LIBRARY}.{suffix}")(options "")(descr "")'
    return f"({kind}_lib_table\n  (lib {library})\n)\n"
