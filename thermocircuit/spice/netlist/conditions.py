"""Give a netlist's text another corner, temperature or parameter.

ngspice takes the last definition of a top-level parameter and the last `.temp` card, so new values go at the end. They
then overrule the included files as well, and every line keeps its number.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.units import listed, printable
from thermocircuit.spice.netlist.deck import Deck

_GAP = r"(?:[ \t]|\r?\n[ \t]*\+)+"
_LIBRARY_CARD = re.compile(
    rf"""\n[ \t]*\.lib\w*{_GAP}(?P<file>"[^"\n]+"|'[^'\n]+'|[^\s;]+){_GAP}["']?(?P<section>\w[\w.+-]*)""", re.IGNORECASE
)
_END_CARD = re.compile(r"(?<=\n)[ \t]*\.end(?![^\s;])", re.IGNORECASE)
_ASSIGNED = re.compile(r"([a-z_]\w*)\s*=(?!=)")


@dataclass(frozen=True)
class CornerCards:
    """The `.lib FILE SECTION` cards that choose a netlist's corner."""

    text: str
    sections: list[tuple[int, int]]
    """Where each card's section starts and ends in the text."""

    @classmethod
    def found_in(cls, text: str, origin: Path, corners: Collection[str]) -> "CornerCards":
        """Find one card for each file. Where a file has several, `corners` has to name the section of just one.

        Some kits take a card for the transistors, one for the resistors and one for the capacitors. To give all three
        the same section would lose two kinds of device.
        """
        by_file, wanted = defaultdict(list), {corner.lower() for corner in corners}
        for card in _LIBRARY_CARD.finditer(text):
            by_file[card["file"].strip("'\"")].append(card)
        if not by_file:
            raise InputError(
                f"corner is the section of a `.lib FILE SECTION` card, and {origin} has no such card. Add one. If an "
                "included file has it, move it into the netlist."
            )
        chosen = []
        for file, cards in by_file.items():
            named = cards if len(cards) == 1 else [card for card in cards if card["section"].lower() in wanted]
            if len(named) != 1:
                raise InputError(
                    f"{origin} reads several sections of {printable(file)}: "
                    f"{listed([card['section'] for card in cards])}. To say which card to change, list exactly one "
                    "of those sections among the corners."
                )
            chosen.append(named[0].span("section"))
        return cls(text, sorted(chosen))

    def at(self, corner: str) -> str:
        """Return the netlist's text with this section on each of the cards."""
        text = self.text
        for start, end in reversed(self.sections):
            text = text[:start] + corner + text[end:]
        return text


def with_last_cards(text: str, cards: Iterable[str]) -> str:
    """Return the text with these cards after all its others."""
    return "\n".join([_END_CARD.sub("*", text), *cards, ".end\n"])


def parameter_scopes(deck: Deck) -> dict[str, str | None]:
    """Return each parameter's name in lower case, with the subcircuit that it belongs to, or None at the top level."""
    scopes: dict[str, str | None] = {}
    open_subcircuits: list[str] = []
    for card in (card.lower() for card in deck.cards if isinstance(card, str)):
        if card.startswith(".subckt"):
            open_subcircuits.append(card.split()[1])
        elif card.startswith(".ends"):
            del open_subcircuits[-1:]
        if card.startswith((".param", ".subckt")):
            for name in _ASSIGNED.findall(card.replace("\n+", "")):
                scopes[name] = scopes.get(name, open_subcircuits[-1]) if open_subcircuits else None
    return scopes
