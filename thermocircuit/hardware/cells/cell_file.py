"""Read the user's file of subcircuits, and check each block's pins and parameter before anything runs."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import read_text
from thermocircuit.common.units import parse_spice_number, printable
from thermocircuit.hardware.cells.blocks import BLOCKS, RAILS, Block
from thermocircuit.spice.cards.harmless import DEFINITIONS
from thermocircuit.spice.cards.kit import library_path
from thermocircuit.spice.cards.reader import Card, all_cards
from thermocircuit.spice.cards.subcircuits import Hierarchy, Scope, names_on, scoped_cards

_LARGEST_FILE_BYTES = 10_000_000
_LARGEST_EXPANDED_BLOCK = 2_000_000
_ALLOWED = (*DEFINITIONS, ".global", ".options", "*")
_KIT_CARD = re.compile(
    r"""^[ \t]*\.(lib|inc\w*)[ \t]+(?:["']([$/~][^"'\r\n]*)["']|([$/~]\S*))(?:[ \t]+([\w.-]+))?[ \t]*(?:[;$].*)?\r?$""",
    re.IGNORECASE | re.MULTILINE,
)
_IDEAL_ELEMENTS = "rclviefghbswa"
_OWN_SUBCIRCUITS = re.compile(
    r"(s_unit|integrator_cell|chopper|ou_cell|link)(_without_\w+)?|(s_unit|chopper|ou|link)_array|white_sources?|prbs|"
    r"code_window|noise_mixer|" + "|".join(block.ideal_name for block in BLOCKS.values())
)
_OWN_NODES = re.compile(r"(chip_)?[abmnpqrsuvwx]\d*|clock|high|low|common|control|plus|minus|out|in|ref")
_OWN_PARAMETER = re.compile(
    r"\b(supply_v|common_mode_v|prbs_first_chip|auto_zero_chips) ?=(?!=)",
    re.IGNORECASE,
)
_OPTION_OF_THE_RUN = re.compile(r"\b(temp|seed) ?=", re.IGNORECASE)
_RAIL_NAMES = {"vdd": re.compile(r"a?v(dd|cc|pwr)\w*"), "vss": re.compile(r"a?v(ss|ee|gnd)\w*|a?gnd\w*")}


def stored_cards(text: str) -> list[Card]:
    """Return the cards of a profile's subcircuits. They may come from anyone's manifest, so they are screened again."""
    return _checked(all_cards(text, "the stored cells", {}, comments=True))


@dataclass(frozen=True, eq=False)
class CellFile:
    """The user's file of subcircuits, as screened cards."""

    path: Path
    cards: list[Card]
    kit_cards: tuple[str, ...]
    """The file's .lib and .include cards that start with a variable or a whole path. The netlist keeps them."""

    @classmethod
    def read(cls, path: Path) -> "CellFile":
        if path.stat().st_size > _LARGEST_FILE_BYTES:
            raise InputError(f"{path} is larger than a file of cells may be, 10 MB. Keep only the cells in it.")
        text = read_text(path)
        kit_cards = tuple(_kit_card(match, path) for match in _KIT_CARD.finditer(text))
        return cls(path, _checked(all_cards(_KIT_CARD.sub("", text), path, {}, comments=True)), kit_cards)

    @property
    def text(self) -> str:
        return "\n".join(card.text for card in self.cards)

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        return Hierarchy(self.cards)

    def header(self, name: str, block: Block, profile: Path) -> Card:
        """Return the .subckt card of the subcircuit that stands for a block, once its pins are found to fit."""
        if (scope := self._hierarchy.subcircuits.get(((), name.lower()))) is None:
            known = printable(", ".join(name for outer, name in self._hierarchy.subcircuits if not outer), 300)
            raise InputError(
                f"{profile}: [cells] {block.key} is {name!r}, and {self.path} has no such subcircuit. It defines: "
                f"{known or 'none'}."
            )
        card = self.cards[scope[0]]
        _require_pins(card, block)
        return card

    def ideal_elements(self, name: str) -> tuple[str, ...]:
        """Return the resistors, capacitors and sources in a subcircuit, and in those of this file that it places."""
        hierarchy = Hierarchy(self.cards)
        scope: Scope = hierarchy.subcircuits[(), name.lower()]
        hierarchy.size(scope, _LARGEST_EXPANDED_BLOCK)
        cards = (card for reached in sorted(hierarchy.sizes) for card in hierarchy.bodies[reached])
        return tuple(dict.fromkeys(card.text.split()[0] for card in cards if card.keyword in _IDEAL_ELEMENTS))


def default_value(header: Card, block: Block) -> float:
    """Return the default of a block's parameter, which is the size around which the block is measured."""
    if given := re.search(rf"[\s:]{block.parameter} ?= ?[{{']?([\w.+-]+)[}}']?(?:\s|$)", header.text, re.IGNORECASE):
        with suppress(ValueError):
            if 1e-30 < (value := parse_spice_number(given[1])) < 1e30:
                return value
    raise header.refusal(
        f"needs the parameter {block.parameter} on this card, with a typical value as a plain number, such as "
        f"{block.example}. The subcircuit has to scale with it: {block.behaviour}."
    )


def _kit_card(match: re.Match[str], path: Path) -> str:
    named = library_path(match[2] or match[3], path.parent, f"{path}: `{printable(match[0].strip(), 60)}`")
    if '"' in str(named) or not str(named).isprintable():
        raise InputError(f"{path}: a card cannot name {printable(str(named))}. Rename its folder.")
    is_section = match[1].lower() == "lib" and match[4]
    return f'.lib "{named.as_posix()}" {match[4]}' if is_section else f'.include "{named.as_posix()}"'


def _checked(cards: list[Card]) -> list[Card]:
    opened: Scope = ()
    for card, scope in scoped_cards(cards):
        opened = scope
        if card.keyword.isalpha() and not scope:
            raise card.refusal(
                "stands outside every subcircuit. Remove it, make a title a comment with *, or move a bias into the "
                "subcircuit that [cells] names as support."
            )
        if not card.keyword.isalpha() and card.keyword not in _ALLOWED:
            raise card.refusal("would act on the whole run. Remove it: the profile sets the conditions.")
        if card.keyword == ".options" and (option := _OPTION_OF_THE_RUN.search(card.text)):
            raise card.refusal(
                f"sets {option[1]} for the whole run. Remove that option: the profile sets the temperature, and --seed "
                "draws the devices."
            )
        if card.keyword == ".param" and not scope and (parameter := _OWN_PARAMETER.search(card.text)):
            raise card.refusal(
                f"sets {parameter[1]}, which would overrule the netlist's own parameter of that name. Remove or rename "
                "it. Your subcircuits can use supply_v and common_mode_v, which have the profile's values."
            )
        if card.keyword == ".subckt" and len(scope) == 1 and _OWN_SUBCIRCUITS.fullmatch("".join(names_on(card)[:1])):
            raise card.refusal("has the name of one of the circuit's own subcircuits. Rename it.")
        if card.keyword == ".global" and (taken := next(filter(_OWN_NODES.fullmatch, names_on(card)), None)):
            raise card.refusal(f"makes {taken} global, and the circuit has a node of that name. Rename the node.")
    if opened:
        raise cards[opened[-1]].refusal("is never closed. End it with .ends.")
    return cards


def _require_pins(header: Card, block: Block) -> None:
    """Check a subcircuit's pins. They go by position and may have any names, but not one that belongs elsewhere."""
    pins, wanted = names_on(header)[1:], " ".join(block.pins)
    if len(pins) != len(block.pins):
        raise header.refusal(
            f"has {len(pins)} pins, and a {block.key} has {len(block.pins)}: {wanted}. Wrap it in a subcircuit with "
            "those pins. A bias can come from a .global node that the support drives."
        )
    for pin, place in zip(pins, block.pins, strict=True):
        meant = next((rail for rail in RAILS if _RAIL_NAMES[rail].fullmatch(pin)), pin)
        if meant != place and meant in block.pins:
            raise header.refusal(
                f"has its pins in the wrong order: {pin} stands where {place} belongs. Write them as {wanted}."
            )
