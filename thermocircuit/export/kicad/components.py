"""List what a board has places for: the circuit's parts in their packages, with supplies and connectors.

The places depend on the number of cells and not on the matrix, which only says what to fit. Cells come in pairs, and
each cell has one side of its pair's ICs.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

from thermocircuit.circuit.parts import COMPENSATION, CONTROL, GROUND, READOUT, Circuit, Kind, Part, node_name
from thermocircuit.design.hardware import Hardware
from thermocircuit.export.kicad import library
from thermocircuit.export.kicad.library import Package
from thermocircuit.export.kicad.places import with_every_place
from thermocircuit.export.parts_list import as_ordered
from thermocircuit.export.pattern import SYNC, pattern_pins
from thermocircuit.export.schematic import symbols
from thermocircuit.export.schematic.symbols import Symbol

GND, PLUS, MINUS = "GND", "V+", "V-"
PLUS_IN, MINUS_IN = "VIN+", "VIN-"
"""The supply's nets at the header, before the fuses."""
SWITCH_PLUS, SWITCH_MINUS = "VCC", "VEE"
RAILS = {PLUS: 1, MINUS: -1, PLUS_IN: 1, MINUS_IN: -1, SWITCH_PLUS: 1, SWITCH_MINUS: -1}
"""The supply nets, with their signs."""
POWER_SYMBOLS = {GND: 0} | {net: sign for net, sign in RAILS.items() if net not in (PLUS_IN, MINUS_IN)}
"""The nets that the sheets show by a power symbol, with their signs."""
SOLDERED = (Kind.RESISTOR, Kind.CAPACITOR, Kind.AMPLIFIER, Kind.CHANGEOVER)
NOT_FITTED = "DNF"

# The units of an IC that the even and the odd cell of a pair take, from left to right on their side of it.
_SIDES = {symbols.QUAD: ((3, 2), (0, 1)), symbols.SWITCH: ((0,), (2,))}

Slot = tuple[int, ...]
"""A slot is the key that sorts a cell's places from left to right. Every cell has the same slots."""


@dataclass(frozen=True)
class Use:
    """A use says what one unit of a component's symbol does."""

    nets: tuple[str, ...]
    group: Literal["signal", "supply", "spare"] = "signal"
    cell: int | None = None
    name: str = ""
    """The netlist's name for the unit, if the netlist has it."""
    role: str = ""


@dataclass(frozen=True)
class Component:
    """One place on the board, with the part that is fitted there and the use of each of that part's units."""

    reference: str
    kind: str
    value: str
    symbol: Symbol
    package: Package
    uses: tuple[Use, ...]
    tolerance: str = ""
    dielectric: str = ""
    beside: tuple[str, int] | None = None
    """For a decoupling capacitor, the reference and the pin of the IC that it serves."""
    slot: Slot = ()
    crossing: str = ""
    """For a coupling, the netlist's name with the sign of this place, such as Ra0_1-."""

    @property
    def cell(self) -> int | None:
        """The cell of the component's first unit."""
        return self.uses[0].cell

    @property
    def is_fitted(self) -> bool:
        return self.value != NOT_FITTED

    @property
    def label(self) -> str:
        """The component's name on the silkscreen."""
        return self.crossing or self.reference

    @property
    def designator(self) -> str:
        """The component's name in capitals, for an assembly house. SPICE ignores case too, so no two are alike."""
        return self.reference.upper()

    @property
    def nets(self) -> dict[int, str]:
        units = zip(self.symbol.units, self.uses, strict=True)
        return dict(
            sorted((pin.number, net) for unit, use in units for pin, net in zip(unit.pins, use.nets, strict=True))
        )

    @property
    def fields(self) -> dict[str, str]:
        """The component's extra fields in KiCad.

        An IC's netlist names are in the order of its sections, with a dash for a section that has no name.
        """
        names = " ".join(use.name or "-" for use in self.uses).rstrip("- ")
        given = {"Netlist": names, "Tolerance": self.tolerance, "Dielectric": self.dielectric}
        return {key: text for key, text in given.items() if text}


def components(circuit: Circuit, hardware: Hardware) -> list[Component]:
    """Return every place on the board, fitted or not. There are none if the hardware's parts have no packages."""
    if not (supply := hardware.supply):
        return []
    slots = _slots(with_every_place(circuit, hardware.profile.parts))
    passives = [part for part in slots if part.kind in (Kind.RESISTOR, Kind.CAPACITOR)]
    switch_rails = (SWITCH_PLUS, SWITCH_MINUS) if supply.is_switch_at_limit else (PLUS, MINUS)
    places, numbers = list[Component](), count(1)
    for cell in range(circuit.cells):
        for part in passives:
            places += (_couplings if part.is_coupling else _passive)(part, cell, slots, hardware)
        for slot, half in _halves(slots) if cell % 2 == 0 else ():
            pair = range(cell, min(cell + 2, circuit.cells))
            ic = replace(_ic(f"U{next(numbers)}", half, pair, switch_rails, hardware), slot=slot)
            places += [ic, *_decoupling(ic)]
    places += [_header("J1", f"±{supply.rail_v:g} V", 1, [PLUS_IN, GND, MINUS_IN], "power_out"), *_protection()]
    if circuit.has_chopper and supply.is_switch_at_limit:
        places += _switch_supply()
    # A logic input must not float when the generator is unplugged, so it gets a pull-down resistor.
    if circuit.has_chopper:
        places.append(_extra("R_s1", "100k", symbols.RESISTOR, library.R_0805, CONTROL, GND))
    places += _test_points(places)
    outputs = [*(f"{READOUT}{cell}" for cell in range(circuit.cells)), SYNC]
    return [
        *places,
        _header("J2", "pattern", 2, [net for signal in pattern_pins(circuit) for net in (signal, GND)]),
        _header("J3", "outputs", 2, [net for signal in outputs for net in (signal, GND)]),
    ]


def shared_nets(components: list[Component]) -> set[str]:
    """Return the nets that reach more than one cell. The connectors and the supply count as one."""
    ends = {(net, use.cell) for each in components for use in each.uses for net in use.nets}
    return {net for net, cells in Counter(net for net, _ in ends).items() if cells > 1}


def _slots(circuit: Circuit) -> dict[Part, Slot]:
    """Give each bank its slot. In a section the crossbar comes first, then the cells' own parts as the signal flows."""
    slots = dict[Part, Slot]()
    for number, section in enumerate(circuit.sections):
        for rank, part in enumerate(section.parts):
            slots[part] = (number, 0, rank) if part.is_coupling else (number, 1, rank, 0)
    return slots


def _net(node: str, cell: int) -> str:
    return GND if node == GROUND else node_name(node, cell)


def _use(part: Part, cell: int) -> Use:
    nodes = (*part.nodes, CONTROL) if part.kind is Kind.CHANGEOVER else part.nodes
    name = part.reference((cell,)) if part.values[cell] else ""
    return Use(tuple(_net(node, cell) for node in nodes), cell=cell, name=name, role=part.role)


def _passive(part: Part, cell: int, slots: dict[Part, Slot], hardware: Hardware) -> Iterator[Component]:
    """Yield the place of a cell's own resistor or capacitor.

    An amplifier that the netlist lacks is still in its quad. A link in its feedback place makes it follow ground.
    """
    place = _place(part, part.reference((cell,)), part.values[cell], _use(part, cell), hardware)
    links = [f"R{each.name}f" for each in slots if each.kind is Kind.AMPLIFIER and not each.values[cell]]
    yield replace(place, slot=slots[part], value="0" if part.label in links else place.value)


def _couplings(part: Part, row: int, slots: dict[Part, Slot], hardware: Hardware) -> Iterator[Component]:
    """Yield two places for each entry of a row, one for each sign.

    The place for the entry's own sign has the netlist's name, and the other has a name such as Ra_alt0_1.
    """
    driven = {node for each in slots if not each.is_coupling for node in each.nodes}
    *crossbar, rank = slots[part]
    for column, value in enumerate(part.values[row]):
        # A diagonal entry is the cell's own capacitor to ground, and needs no place in the crossbar.
        if column == row and part.kind is Kind.CAPACITOR and not value:
            continue
        name = part.reference((row, column))
        for side, (sign, node) in enumerate(zip("+-", part.nodes[1:], strict=True)):
            is_named = (value < 0) == (sign == "-")
            reference, own = (name, value) if is_named else (f"{part.label}_alt{row}_{column}", 0)
            use = Use((_net(part.nodes[0], row), _net(node, column)), cell=row, name=name if own else "")
            if node in driven:
                place = _place(part, reference, own, use, hardware)
                yield replace(place, slot=(*crossbar, column, side, rank), crossing=name + sign)


def _place(part: Part, reference: str, value: float, use: Use, hardware: Hardware) -> Component:
    symbol, dielectric, package = symbols.RESISTOR, "", library.R_0805
    if part.kind is Kind.CAPACITOR:
        largest_f = abs(part.values).max() * (1 - 1e-9)
        _, dielectric, package = next(body for body in library.CAPACITORS if largest_f <= body[0])
        symbol, package = symbols.CAPACITOR, library.C_0805 if part.role == COMPENSATION else package
    empty = Component(reference, part.kind, NOT_FITTED, symbol, package, (use,))
    text, _, tolerance = as_ordered(part, value, hardware)
    return replace(empty, value=text, tolerance=tolerance, dielectric=dielectric) if value else empty


def _halves(slots: dict[Part, Slot]) -> list[tuple[Slot, list[Part]]]:
    """Return each IC's slot, and the parts that share one side of that IC.

    If there is an inverter, the IC lies between the passive parts of its two amplifiers.
    """
    halves = list[tuple[Slot, list[Part]]]()
    for part, slot in slots.items():
        if part.kind is Kind.AMPLIFIER and part.role.endswith("inverter"):
            first_part = next(each for each in slots if part.nodes[2] in each.nodes)
            halves[-1] = slots[first_part][:-1], [*halves[-1][1], part]
        elif part.kind in (Kind.AMPLIFIER, Kind.CHANGEOVER):
            halves.append((slot, [part]))
    return halves


def _ic(reference: str, half: list[Part], pair: range, switch_rails: tuple[str, str], hardware: Hardware) -> Component:
    """Return the IC that a pair of cells shares.

    A spare amplifier follows ground, so that it neither floats nor saturates. A spare switch has every pin grounded.
    """
    if half[0].kind is Kind.AMPLIFIER:
        kind, symbol, package, supplies = "quad op-amp", symbols.QUAD, library.SOIC_14, [PLUS, MINUS]
        spares = [[f"spare_{reference}{letter}", GND, f"spare_{reference}{letter}"] for letter in "ABCD"]
    else:
        kind, symbol, package = "triple changeover", symbols.SWITCH, library.SOIC_16
        spares, supplies = [[GND] * 4] * 3, [*switch_rails, GND, GND]
    uses = [Use(tuple(nets), "spare", pair[0]) for nets in spares]
    for cell, units in zip(pair, _SIDES[symbol], strict=False):
        for part, unit in zip(half, units, strict=False):
            uses[unit] = _use(part, cell)
    uses.append(Use(tuple(supplies), "supply", uses[0].cell))
    return Component(reference, kind, as_ordered(half[0], 1, hardware)[0], symbol, package, tuple(uses))


def _decoupling(ic: Component) -> Iterator[Component]:
    """Yield a capacitor for each supply pin of an IC.

    C_U3_4 is at pin 4 of U3. No name in the netlist has an underscore as its second character, so none can clash.
    """
    for pin, net in ic.nets.items():
        if net in RAILS:
            capacitor = _extra(f"C_{ic.reference}_{pin}", "100n", symbols.CAPACITOR, library.C_0805, net, GND)
            yield replace(capacitor, uses=(Use((net, GND), "supply", ic.cell),), beside=(ic.reference, pin))


def _protection() -> list[Component]:
    """Return the fuses, diodes and bulk capacitors at the supply's header.

    A reversed supply flows through the diodes until the fuses trip. Diodes in series would lower the rails.
    """
    return [
        _extra("F1", "PTC 200mA", symbols.FUSE, library.F_1206, PLUS_IN, PLUS),
        _extra("D1", "1N5819HW", symbols.DIODE, library.SOD_123, PLUS, GND),
        _extra("C_J1_1", "10u", symbols.CAPACITOR, library.C_1206, PLUS, GND),
        _extra("F2", "PTC 200mA", symbols.FUSE, library.F_1206, MINUS_IN, MINUS),
        _extra("D2", "1N5819HW", symbols.DIODE, library.SOD_123, GND, MINUS),
        _extra("C_J1_3", "10u", symbols.CAPACITOR, library.C_1206, MINUS, GND),
    ]


def _switch_supply() -> list[Component]:
    """Return the parts that lower the switch's supply, for rails that are at the switch's limit.

    A Schottky diode takes about 0.3 V off each rail, and the resistor loads the diodes.
    """
    return [
        _extra("D3", "BAT54T1G", symbols.DIODE, library.SOD_123, SWITCH_PLUS, PLUS),
        _extra("D4", "BAT54T1G", symbols.DIODE, library.SOD_123, MINUS, SWITCH_MINUS),
        _extra("R_D3", "4.7k", symbols.RESISTOR, library.R_0805, SWITCH_PLUS, SWITCH_MINUS),
    ]


def _test_points(others: list[Component]) -> list[Component]:
    """Return a hole for a probe on ground, and on each rail behind its fuse or diode."""
    present = {net for each in others for net in each.nets.values()}
    uses = [Use((net,), "supply") for net in POWER_SYMBOLS if net in present]
    return [
        Component(f"TP{number}", "test point", NOT_FITTED, symbols.TEST_POINT, library.TEST_POINT, (use,))
        for number, use in enumerate(uses, 1)
    ]


def _extra(reference: str, value: str, symbol: Symbol, package: Package, *nets: str) -> Component:
    """Return a part with two pins that the netlist does not have."""
    kind = {"R": Kind.RESISTOR, "C": Kind.CAPACITOR, "D": "Schottky diode", "F": "resettable fuse"}[symbol.prefix]
    dielectric = "X7R" if symbol is symbols.CAPACITOR else ""
    return Component(reference, kind, value, symbol, package, (Use(nets, "supply"),), dielectric=dielectric)


def _header(reference: str, value: str, columns: int, nets: list[str], type_: str = "passive") -> Component:
    rows = len(nets) // columns
    symbol, package = symbols.header_symbol(columns, rows, type_), library.header_package(columns, rows)
    return Component(reference, "pin header", value, symbol, package, (Use(tuple(nets)),))
