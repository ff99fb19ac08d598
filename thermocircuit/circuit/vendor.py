"""A vendor's model of an op-amp, as cards that are safe to copy into a netlist."""

import re
from pathlib import Path

from thermocircuit.circuit.profile import VendorModel
from thermocircuit.common.errors import InputError
from thermocircuit.common.units import printable, spice_number
from thermocircuit.simulators.cards import Card, read_cards
from thermocircuit.simulators.harmless import DEFINITIONS, SETTINGS

_PINS = ("plus", "minus", "out", "vcc", "vee", "ground", "open")


def model_cards(text: str, origin: Path | str) -> list[Card]:
    """With its comments, which often hold its licence."""
    cards = read_cards(text, origin, {}, comments=True)
    for card in cards:
        if card.keyword in SETTINGS:
            raise card.refusal(
                "cannot be part of a vendor's model, since it would act on the whole netlist. Keep only elements and "
                f"{', '.join(DEFINITIONS)}."
            )
    return cards


def opamp_cards(vendor: VendorModel) -> list[str]:
    """The model with its supplies, between the nodes plus, minus and out. It may come from anyone's manifest."""
    cards = model_cards(vendor.text, "the stored vendor's model")
    require_subcircuit(cards, vendor.subcircuit, vendor.pins, "the stored profile")
    nodes = [{"ground": "0", "open": f"open{index}"}.get(pin, pin) for index, pin in enumerate(vendor.pins)]
    rails = {"vcc": vendor.supply_v, "vee": -vendor.supply_v}
    supplies = [f"V{rail[1:]} {rail} 0 {spice_number(volts)}" for rail, volts in rails.items() if rail in nodes]
    return [*(card.text for card in cards), f"Xvendor {' '.join(nodes)} {vendor.subcircuit}", *supplies]


def require_subcircuit(cards: list[Card], name: str, pins: object, profile: Path | str) -> None:
    if not (
        isinstance(pins, list | tuple)
        and all(pin in _PINS for pin in pins)
        and all(pins.count(pin) == 1 for pin in _PINS[:3])
    ):
        raise InputError(
            f"{profile}: [vendor] pins must list the subcircuit's pins in order, each one of {', '.join(_PINS)}, "
            f"with plus, minus and out once each; not {pins!r}."
        )
    heads = (card.text.lower().split() for card in cards if card.keyword == ".subckt")
    ports = {words[1]: " ".join(words[2:]) for words in heads if words[1:]}
    if name.lower() not in ports:
        known = printable(", ".join(ports), 300) or "none"
        raise InputError(f"{profile}: the model has no subcircuit {name!r}. It defines: {known}.")
    count = len(re.split(r"params:|\S+\s*=", ports[name.lower()])[0].split())
    if count != len(pins):
        raise InputError(
            f"{profile}: [vendor] pins lists {len(pins)} pins, but {name} has {count}. List each in order."
        )
