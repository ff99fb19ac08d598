"""Find a netlist's supplies, which are the voltage sources whose power is the circuit's.

A vendor's model is full of voltage sources that stand for offsets and clamps, and their power is fictitious. So a
source within a subcircuit counts only if it runs from ground to a pin, a global node or a node with a rail's name.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from thermocircuit.circuit.parts import HIGH
from thermocircuit.common.units import parse_spice_number
from thermocircuit.spice.cards.reader import Card, all_cards
from thermocircuit.spice.cards.subcircuits import Hierarchy, Scope, names_on

_GROUNDS = ("0", "gnd")
# The generator's high pin is steady, but belongs to the sources and is no supply.
_GENERATOR_PIN = f"v{HIGH}"
# A smaller source between two nodes stands for an offset.
_LEAST_FLOATING_SUPPLY_V = 0.5
_RAIL_NAME = re.compile(r"[ad]?v_?(dd|cc|ee|ss|pwr|sup|bat)")
_WAVEFORM = re.compile(r"\b(pulse|sine?|pwl|exp|sffm|am|trnoise|trrandom)\b")
_VOLTAGE_SOURCE = re.compile(r"^V.*", re.MULTILINE)
_INCLUDE = re.compile(r"^\.(lib|include) .*(\n\+.*)*", re.MULTILINE)
_PLAIN_VECTOR = re.compile(r"[iv]\([\w.+!-]+\)", re.ASCII)
_EXPRESSION = re.compile(r"\{[^}]*\}|'[^']*'")
_STEADY_VALUE = re.compile(r"(?:dc[ =]*)?(\{[^}]*\}|'[^']*'|\S+)")


@dataclass(frozen=True)
class Supply:
    name: str
    """The source's name, after those of the instances that it lies in, as in `xamp.vcc`."""
    plus: str
    minus: str
    volts: float | None
    """The supply's voltage, or None if only the simulator knows it."""

    @property
    def branch(self) -> str:
        """The name of the supply's branch in ngspice."""
        return f"v.{self.name}" if "." in self.name else self.name

    @property
    def terminals(self) -> dict[str, int]:
        """The names of the voltages at the supply's terminals other than ground, each with its sign."""
        return {f"v({node})": sign for node, sign in ((self.plus, 1), (self.minus, -1)) if node not in _GROUNDS}

    @property
    def vectors(self) -> list[str]:
        """The vectors that have to be saved to measure the supply's power."""
        return [f"i({self.branch})", *(self.terminals if self.volts is None else ())]


def find_supplies(cards: list[Card]) -> tuple[Supply, ...]:
    sources = (card for card in cards if card.keyword == "v")
    # This test spares a large ideal circuit the walk through its subcircuits.
    if not any(_could_supply(card) for card in sources):
        return ()
    by_name: dict[str, Supply] = {}
    # A name comes twice if each branch of an .if has it. Only the simulator then knows the voltage.
    for supply in _Search(cards).within(()):
        by_name[supply.name] = replace(supply, volts=None) if supply.name in by_name else supply
    return tuple(by_name.values())


def written_supplies(text: str) -> tuple[Supply, ...]:
    """Return the supplies in a netlist that thermocircuit wrote. Any kit that it names has none, and is not read."""
    if not any(_is_steady(line.lower()) for line in _VOLTAGE_SOURCE.findall(text)):
        return ()
    return find_supplies(all_cards(_INCLUDE.sub("", text.partition("\n")[2]), "the netlist", {}))


def saved_vectors(supplies: tuple[Supply, ...]) -> list[str]:
    """Return the vectors for a `.save` card. A name with any unusual character is left out, so that it stays text."""
    return [vector for supply in supplies for vector in supply.vectors if _PLAIN_VECTOR.fullmatch(vector)]


def has_steady_source(cards: list[Card]) -> bool:
    """Tell whether a source of current or of voltage, other than zero, is switched on from the start."""
    sources = (_fields(card) for card in cards if card.keyword in ("v", "i"))
    values = (value for name, _, _, value in sources if name != _GENERATOR_PIN)
    return any(_is_steady(value) and not re.fullmatch(r"(dc[ =]*)?0?", value) for value in values)


def _is_steady(value: str) -> bool:
    return not _WAVEFORM.search(_EXPRESSION.sub("", value))


def _could_supply(card: Card) -> bool:
    """Tell whether a voltage source is steady, or else has the name of a rail, as one with a ramp or a ripple does."""
    name, *nodes, value = _fields(card)
    return _is_steady(value) or _is_named_as_rail(name, *nodes)


def _is_named_as_rail(*names: str) -> bool:
    return any(map(_RAIL_NAME.match, names))


def _fields(card: Card) -> list[str]:
    """Return a source's name, its two nodes, and the rest of its card."""
    return [*card.text.lower().split(" ", 3), "", "", ""][:4]


class _Search:
    """A walk through a deck's subcircuits that collects their supplies."""

    def __init__(self, cards: list[Card]) -> None:
        self._cards, self._hierarchy = cards, Hierarchy(cards)
        self._globals = {node for card in cards if card.keyword == ".global" for node in names_on(card)}
        self._supplies: dict[Scope, list[Supply]] = {}

    def within(self, scope: Scope) -> list[Supply]:
        """Return the supplies in a subcircuit and in all that it places, by the names that they have there."""
        if scope not in self._supplies:
            self._supplies[scope] = list(self._walk(scope))
        return self._supplies[scope]

    def _walk(self, scope: Scope) -> Iterator[Supply]:
        for card in self._hierarchy.bodies[scope]:
            if card.keyword == "v" and _could_supply(card):
                name, plus, minus, value = _fields(card)
                if self._is_supply(source := Supply(name, plus, minus, self._volts(value)), scope):
                    yield source
            elif card.keyword == "x" and (called := self._hierarchy.called_by(card, scope)):
                yield from (self._placed(supply, card, called) for supply in self.within(called))

    def _is_supply(self, source: Supply, scope: Scope) -> bool:
        nodes = {source.plus, source.minus}
        if source.volts == 0 or source.name == _GENERATOR_PIN:
            return False
        is_grounded, is_named = not nodes.isdisjoint(_GROUNDS), _is_named_as_rail(source.name, *nodes)
        if scope:
            return is_grounded and (is_named or not nodes.isdisjoint([*self._pins(scope), *self._globals]))
        return is_grounded or is_named or abs(source.volts or 0) >= _LEAST_FLOATING_SUPPLY_V

    def _pins(self, scope: Scope) -> list[str]:
        return [pin for pin in names_on(self._hierarchy.bodies[scope][0])[1:] if pin not in _GROUNDS]

    def _placed(self, supply: Supply, card: Card, called: Scope) -> Supply:
        """Return a subcircuit's supply, by the names that it has where `card` places that subcircuit."""
        instance = card.text.split()[0].lower()
        outer = dict(zip(names_on(self._hierarchy.bodies[called][0])[1:], names_on(card), strict=False))
        outer |= {node: node for node in (*_GROUNDS, *self._globals)}
        plus, minus = (outer.get(node, f"{instance}.{node}") for node in (supply.plus, supply.minus))
        return replace(supply, name=f"{instance}.{supply.name}", plus=plus, minus=minus)

    def _volts(self, value: str) -> float | None:
        """Return a steady source's value, if that is a number, or a parameter that is set just once to a number."""
        if not _is_steady(value):
            return None
        if not (match := _STEADY_VALUE.match(value)) or match[1] in ("ac", "dc"):
            return 0.0
        text = match[1].strip("{}' ")
        if text.isidentifier():
            setting = re.compile(rf"\b{text} ?= ?([^=]*?)(?=$|,| \w+ ?=)")
            values = [each for card in self._cards for each in setting.findall(card.text.lower())]
            text = values[0].strip("{}' ") if len(values) == 1 else ""
        with suppress(ValueError):
            return parse_spice_number(text)
        return None
