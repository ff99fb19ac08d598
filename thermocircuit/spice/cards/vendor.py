"""Turn a vendor's model of an op-amp into cards that are safe to copy into a netlist."""

import os
import re
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from thermocircuit.circuit.profile import VendorModel
from thermocircuit.common.errors import InputError
from thermocircuit.common.units import printable, spice_number
from thermocircuit.spice.cards.convergence import with_convergence_aids
from thermocircuit.spice.cards.harmless import DEFINITIONS, SETTINGS
from thermocircuit.spice.cards.pspice import in_ngspice_dialect
from thermocircuit.spice.cards.reader import Card, Notes, read_cards, read_library
from thermocircuit.spice.cards.subcircuits import Hierarchy, Scope, names_on, scoped_cards
from thermocircuit.spice.cards.unused import family_of

_SIGNAL_PINS = ("plus", "minus", "out")
_PINS = (*_SIGNAL_PINS, "vcc", "vee", "ground", "open")
_DEFINED_NAME = re.compile(r"\S+ ([^\s(]+)")
_GLOBAL_NODE = re.compile(r"\bdollar_([gd]_\w{1,40})", re.IGNORECASE)
_LARGEST_EXPANDED_MODEL = 20_000_000


def translated_model(path: Path, subcircuit: str, pins: list[str], profile: Path, notes: Notes | None = None) -> str:
    """Return a vendor's file in ngspice's dialect, with its comments, which often hold its licence.

    `notes` gains the warnings about the subcircuit and what it uses.
    """
    if not os.path.isfile(path):  # noqa: PTH113, as Path raises on long names
        raise InputError(f"{profile}: [vendor] file names {printable(str(path))}, which is not a file. Mend the path.")
    cards = [card if scope else _outside_card(card) for card, scope in scoped_cards(read_library(path))]
    used = require_subcircuit(cards, subcircuit, pins, profile)
    _require_connected(cards, subcircuit, pins)
    needed = _translated(_without_unnamed_definitions(_without_other_parts(cards, used)), notes)
    try:
        cards = _translated(cards)
    except InputError:
        # A fault in the library's other parts is no reason to refuse this one.
        cards = needed
    require_subcircuit(cards, subcircuit, pins, profile)
    return "\n".join(card.text for card in cards)


def _require_connected(cards: list[Card], subcircuit: str, pins: list[str]) -> None:
    hierarchy = Hierarchy(cards)
    header, *body = hierarchy.bodies[hierarchy.subcircuits[(), subcircuit.lower()]]
    words = {word for card in body for word in re.split(r"[\s(),={}\[\]]", card.text.lower())}
    for pin, node in zip(pins, names_on(header)[1:], strict=True):
        if pin in _SIGNAL_PINS and node not in words:
            raise header.refusal(
                f"joins nothing to node {node}, which [vendor] gives as {pin}. Mend whichever is wrong."
            )


def _outside_card(card: Card) -> Card:
    """Comment out an element that is outside all subcircuits: a title, or a test circuit that must not be wired in."""
    return replace(card, text=f"* {card.text}") if card.keyword.isalpha() else card


def _without_other_parts(cards: list[Card], used: set[Scope]) -> list[Card]:
    kept, previous = [], Scope()
    for card, scope in scoped_cards(cards):
        owner = previous if card.keyword == ".ends" else scope
        if not owner or owner in used:
            kept.append(card)
        previous = scope
    return kept


def _without_unnamed_definitions(cards: list[Card]) -> list[Card]:
    """Leave out each .model and .func that no element reaches. ngspice does not evaluate those."""
    definitions: dict[str, list[Card]] = defaultdict(list)
    waiting = []
    for card in cards:
        if card.keyword in (".model", ".func") and (name := _DEFINED_NAME.match(card.text.lower())):
            definitions[family_of(name[1])].append(card)
        elif card.keyword != "*":
            waiting.append(card)
    while waiting:
        text = waiting.pop().text.lower()
        for word in (*re.split(r"[\s(),=]", text), *re.findall(r"\w+", text)):
            waiting += definitions.pop(family_of(word), [])
    unnamed = {card for group in definitions.values() for card in group}
    return [card for card in cards if card not in unnamed]


def _translated(cards: list[Card], notes: Notes | None = None) -> list[Card]:
    _require_local(cards)
    for card in cards:
        if card.keyword != "*" and (node := _GLOBAL_NODE.search(card.text)):
            raise card.refusal(f"uses the global node ${node[1]}. Make it a pin of the subcircuit, or a local node.")
    return in_ngspice_dialect(with_convergence_aids(cards), notes)


def model_cards(text: str, origin: Path | str) -> list[Card]:
    cards = read_cards(text, origin, {}, comments=True)
    _require_local(cards)
    return cards


def _require_local(cards: list[Card]) -> None:
    for card in cards:
        if card.keyword in SETTINGS:
            raise card.refusal(
                "cannot be part of a vendor's model, since it would act on the whole netlist. Keep only elements and "
                f"{', '.join(DEFINITIONS)}."
            )


@lru_cache(maxsize=2)
def _checked_cards(text: str, subcircuit: str, pins: tuple[str, ...]) -> tuple[list[Card], set[Scope]]:
    """Return a stored model's cards, and the subcircuits that it uses. A whole library takes a while to read."""
    cards = model_cards(text, "the stored vendor's model")
    return cards, require_subcircuit(cards, subcircuit, pins, "the stored profile")


def element_count(vendor: VendorModel) -> int:
    """Count the elements of the model and of the subcircuits that it uses, without its library's other parts."""
    cards, used = _checked_cards(vendor.text, vendor.subcircuit, vendor.pins)
    return sum(card.keyword.isalpha() and scope in used for card, scope in scoped_cards(cards))


def opamp_cards(vendor: VendorModel) -> list[str]:
    """Return the cards of the model and its supplies, placed between the nodes plus, minus and out.

    The model is checked again here, since it may come from anyone's manifest.
    """
    cards, _ = _checked_cards(vendor.text, vendor.subcircuit, vendor.pins)
    nodes = [{"ground": "0", "open": f"open{index}"}.get(pin, pin) for index, pin in enumerate(vendor.pins)]
    rails = {"vcc": vendor.supply_v, "vee": -vendor.supply_v}
    supplies = [f"V{rail[1:]} {rail} 0 {spice_number(volts)}" for rail, volts in rails.items() if rail in nodes]
    return [*(card.text for card in cards), f"Xvendor {' '.join(nodes)} {vendor.subcircuit}", *supplies]


def require_subcircuit(cards: list[Card], name: str, pins: object, profile: Path | str) -> set[Scope]:
    """Check a subcircuit's pins and size. Return its scope, and those of the subcircuits that it uses."""
    if not (
        isinstance(pins, list | tuple)
        and all(pin in _PINS for pin in pins)
        and all(pins.count(pin) == 1 for pin in _SIGNAL_PINS)
    ):
        raise InputError(
            f"{profile}: [vendor] pins must list the subcircuit's pins in order, each one of {', '.join(_PINS)}, "
            f"with plus, minus and out once each; not {pins!r}."
        )
    hierarchy = Hierarchy(cards)
    scope = hierarchy.subcircuits.get(((), name.lower()))
    if scope is None:
        known = printable(", ".join(name for outer, name in hierarchy.subcircuits if not outer), 300) or "none"
        raise InputError(f"{profile}: the model has no subcircuit {name!r}. It defines: {known}.")
    count = len(names_on(cards[scope[0]])) - 1
    if count != len(pins):
        raise InputError(
            f"{profile}: [vendor] pins lists {len(pins)} pins, but {name} has {count}. List each in order."
        )
    hierarchy.size(scope, _LARGEST_EXPANDED_MODEL)
    return set(hierarchy.sizes)
