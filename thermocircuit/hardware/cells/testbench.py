"""Write what stands around a chip in its netlist: the kit, the blocks, the supplies, and some ideal parts.

The chip's signals swing about the common mode, while the sources and the readout work about ground. So the chip's
nodes are called chip_u0, chip_x0 and so on, and ideal level shifters join them to u0 and x0.
"""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from thermocircuit.circuit import wiring
from thermocircuit.circuit.cells import Cells
from thermocircuit.circuit.loading import block_name
from thermocircuit.circuit.parts import CONTROL, GROUND, READOUT, SOURCES, Circuit, Kind
from thermocircuit.circuit.profile import Switch
from thermocircuit.circuit.source import Place
from thermocircuit.circuit.testbench import Testbench
from thermocircuit.common.units import spice_number
from thermocircuit.hardware.cells.blocks import BLOCKS, RAILS, SUPPORT, Block
from thermocircuit.hardware.cells.builder import divider_ratio
from thermocircuit.hardware.cells.cell_file import stored_cards
from thermocircuit.spice.netlist.text import comment

COMMON_MODE = "cm"
_DECLARES_INVERSE = re.compile(r"^\.global\b.*\scontrol_inverse\b", re.IGNORECASE | re.MULTILINE)
_PREFIXES = {Kind.RESISTOR: "R", Kind.CAPACITOR: "C", Kind.CONDUCTANCE: "G", Kind.BUFFER: "E", Kind.CHANGEOVER: "S"}


def kit_and_cells(cells: Cells) -> str:
    """Return the cards that load the kit, set the conditions and define the user's subcircuits."""
    supply, common_mode = spice_number(cells.supply_v), spice_number(cells.common_mode_v)
    cards = [
        f"{cells.library_card} {cells.corner}",
        *cells.further_cards,
        "* Kits expect wnflag, which picks a transistor's model by the width of one finger.",
        ".options wnflag=1",
        f".temp {cells.temperature_c:.15g}",
        f".param supply_v={supply} common_mode_v={common_mode}",
        "",
        "* THE PROFILE'S OWN SUBCIRCUITS",
        *(card.text + "\n" * (card.keyword == ".ends") for card in stored_cards(cells.text)),
    ]
    return "\n".join(cards).rstrip() + "\n"


def supply_cards(cells: Cells) -> list[str]:
    cards = ["Vdd vdd 0 DC {supply_v}", "Vss vss 0 DC 0", f"Vcm {COMMON_MODE} 0 DC {{common_mode_v}}"]
    if support := cells.blocks.get(SUPPORT.key):
        cards.append(f"Xsupport vdd vss {support.subcircuit}")
    return cards


def used_blocks(circuit: Circuit) -> list[Block]:
    used = {block_name(part.kind, part.name) for part in circuit.parts if part.values.any()}
    return [block for key, block in BLOCKS.items() if key in used]


@dataclass(frozen=True, eq=False)
class ChipTestbench(Testbench):
    cells: Cells
    switch: Switch
    circuit: Circuit

    rails = (COMMON_MODE, *RAILS)

    def definitions(self) -> str:
        tuning = "\nThe clock is tuned to these. `sweep MATRIX --simulate` tunes it anew, which an edit here does not."
        conditions = comment(
            "THE KIT AND THE CONDITIONS\nChange the corner, the temperature or the supply to move this same circuit."
            + (tuning if self.cells.clock else "")
        )
        ideal = [self._ideal(block) for block in used_blocks(self.circuit) if block.key not in self.cells.blocks]
        heading = [comment("THE BLOCKS THAT ARE STILL IDEAL")] if ideal else []
        return "\n".join(["", conditions + kit_and_cells(self.cells), *heading, *ideal, comment("THE CIRCUIT")])

    def _ideal(self, block: Block) -> str:
        on_ohm, off_ohm = map(spice_number, (self.switch.on_resistance_ohm, self.switch.off_resistance_ohm))
        parameter = [f"{block.parameter}=1"] if block.parameter else []
        return (
            " ".join([".subckt", block.ideal_name, *block.pins, *parameter])
            + "\n"
            + comment(f"{block.behaviour}. The key `{block.key}` in [cells] replaces it.")
            + block.ideal_cards.format(on_ohm=on_ohm, off_ohm=off_ohm)
            + f"\n.ends {block.ideal_name}\n"
        )

    def elements(self) -> dict[Kind, Place]:
        return {kind: partial(self._place, kind) for kind in _PREFIXES}

    def _place(self, kind: Kind, into: Any, name: str, nodes: tuple[str, ...], value: str) -> None:
        block = BLOCKS[block_name(kind, name)]
        pins = [COMMON_MODE if node == GROUND else node for node in nodes]
        # The part is defined to draw its current, while a transconductor sources it.
        if kind is Kind.CONDUCTANCE:
            inputs = pins[-2:] if value.startswith("-") else pins[:-3:-1]
            pins, value = [*inputs, pins[0]], value.removeprefix("-")
        elif kind is Kind.BUFFER:
            pins = [pins[1], COMMON_MODE, pins[0]]
        elif kind is Kind.CHANGEOVER:
            pins.append(CONTROL)
        own = self.cells.blocks.get(block.key)
        parameters = {block.parameter: value} if block.parameter else {}
        into.X(_PREFIXES[kind] + name, own.subcircuit if own else block.ideal_name, *pins, *RAILS, **parameters)

    def section_node(self, node: str) -> str:
        return f"chip_{node}"

    def complete(self, top: Any) -> None:
        circuit, indices = self.circuit, range(self.circuit.cells)
        cards = ["", "* The supplies.", *supply_cards(self.cells), ""]
        if self.cells.logic_v and divider_ratio(circuit):
            half = spice_number(self.cells.logic_v / 2)
            cards.append("* Ideal logic pins play the codes. Their high level is the chip's reference of voltage.")
            cards += [f"B{SOURCES}{i} chip_{SOURCES}{i} vss v={half}*(1+sgn(v({SOURCES}{i})))" for i in indices]
        else:
            cards.append("* Ideal drivers lift the noise to the common mode, and any chopper's sign to logic levels.")
            cards += [f"E{SOURCES}{i} chip_{SOURCES}{i} {COMMON_MODE} {SOURCES}{i} 0 1" for i in indices]
        if circuit.has_chopper:
            cards.append(f"Bcontrol chip_{CONTROL} vss v=v(vdd,vss)*(1+v({CONTROL}))/2")
            if _DECLARES_INVERSE.search(self.cells.text):
                cards.append(f"Einverse vdd control_inverse chip_{CONTROL} vss 1")
        cards += ["", "* Ideal probes read the chip's nodes against the common mode."]
        for bank in (bank for bank in ("q", READOUT) if bank in wiring.banks(circuit.parts)):
            cards += [f"E{bank}{i} {bank}{i} 0 chip_{bank}{i} {COMMON_MODE} 1" for i in indices]
        *_, last = top.elements
        last.raw_spice += "\n" + "\n".join(cards)
