"""The files of a KiCad project, with the pattern that drives the board."""

from thermocircuit.circuit.parts import CONTROL, Kind
from thermocircuit.common.files import json_text, safe_stem
from thermocircuit.common.units import quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.hardware import no_board
from thermocircuit.export.kicad.bom import grouped_parts_list
from thermocircuit.export.kicad.components import SOLDERED, components
from thermocircuit.export.kicad.fab import gerbers_zip, positions_csv
from thermocircuit.export.kicad.pcb import MOUNTING_HOLE, RULES, board_text, footprint_text, mounting_hole_text
from thermocircuit.export.kicad.routing import routed
from thermocircuit.export.kicad.sheets import sheet_files, symbol_library
from thermocircuit.export.kicad.text import LIBRARY
from thermocircuit.export.pattern import pattern_files, source_volts
from thermocircuit.hardware.opamps import OpAmps


def kicad_files(compiled: Compiled, stem: str) -> dict[str, str | bytes]:
    """The contents of the project's folder, by relative name."""
    hardware, circuit, stem = _solderable(compiled), compiled.nominal, safe_stem(stem)
    soldered = components(circuit, hardware)
    levels = _levels(compiled, hardware)
    notes = [
        f"J1 takes ±{hardware.supply_v:g} V. J3 gives the outputs.",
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
    layout, stem = routed(components(compiled.nominal, _solderable(compiled)), compiled.circuit.cells), safe_stem(stem)
    return {f"fab/{stem}.gerbers.zip": gerbers_zip(layout, stem), f"fab/{stem}.positions.csv": positions_csv(layout)}


def _solderable(compiled: Compiled) -> OpAmps:
    """The hardware, or a refusal."""
    hardware, circuit = compiled.hardware, compiled.nominal
    hardware.require_board()
    assert isinstance(hardware, OpAmps)
    if not compiled.plan.code:
        raise no_board(f"a pattern generator cannot play the noise of --source {circuit.source.name}")
    if ideal := [part.role for part in circuit.parts if part.kind not in (*SOLDERED, Kind.NOISE)]:
        raise no_board(f"no package stands for its {ideal[0]}")
    return hardware


def _table(kind: str, suffix: str) -> str:
    library = f'(name "{LIBRARY}")(type "KiCad")(uri "${{KIPRJMOD}}/{LIBRARY}.{suffix}")(options "")(descr "")'
    return f"({kind}_lib_table\n  (lib {library})\n)\n"


def _levels(compiled: Compiled, hardware: OpAmps) -> list[str]:
    """What the pattern's bits stand for. With no level shifter, the generator has to give the simulated voltages."""
    circuit = compiled.nominal
    if circuit.logic:
        return [f"0 is 0 V and 1 is {circuit.of_kind(Kind.NOISE)[0].values[0]:g} V."]
    levels = [
        f"{pin}: 0 is {own.min():.5g} V and 1 is {own.max():.5g} V." for pin, own in source_volts(compiled).items()
    ]
    if circuit.has_chopper:
        levels.append(f"{CONTROL}: 0 is 0 V and 1 is {hardware.supply_v:g} V.")
    return levels
