"""Take a gnucap netlist apart, just far enough to run it in segments.

gnucap takes any of its commands as a card, `.system` and `.load` among them, and reads a comment that starts with `*>`.
So only the cards listed here are passed on, each rebuilt from printable characters.
"""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from thermocircuit.circuit.playback import Playback
from thermocircuit.circuit.source import Signals, Source, Table
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import printable, spice_number
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.sources.tables import held_values, read_pwl
from thermocircuit.spice.netlist.deck import Deck, parse_deck
from thermocircuit.spice.netlist.text import continued

TABLE_DIGITS = 6
_SHORTEST_STEP_SHARE = 1e-5
# gnucap reads 2048 characters at a time, and takes the rest of a line for a new card.
_LONGEST_WORD = 500
_ELEMENT = re.compile(r"(?!(system|load|include|edit|chdir) )[cdefghijklmqrstvwxy]\w* ", re.IGNORECASE)
_DEFINITIONS = (".subckt", ".ends", ".param", ".model")
_OUTPUTS = (".print", ".plot", ".store", ".measure", ".op", ".ac", ".dc", ".status", ".list", ".title")
_OPTIONS = "trtol|reltol|abstol|vntol|chgtol|gmin|short|method|itl[1-8]|temperature|tnom"
_OPTION_CARD = re.compile(rf"\.opt\w*( ({_OPTIONS}) ?= ?[\w.+-]+)*", re.IGNORECASE)
_FORMAT_OPTION = re.compile(r" (numdgt|outwidth) ?= ?\S+", re.IGNORECASE)
_TRANSIENT_WORDS = re.compile(r" (basic|trace \w+|dtmin ?= ?\S+)| ?[>|].*", re.IGNORECASE)
_TABLE = re.compile(r"V\S* \S+ \S+ PWL\([^)]*\)", re.IGNORECASE)


def read_deck(text: str, origin: Path, compiled: Compiled) -> Deck:
    cards, transients = [], []
    for number, card in _joined(text):
        keyword = card.split(maxsplit=1)[0].lower()
        if keyword in _OUTPUTS:
            continue
        if keyword in (".tran", ".transient"):
            transients.append(".tran" + _TRANSIENT_WORDS.sub("", card[len(keyword) :]))
            continue
        if keyword.startswith(".opt") and len((card := _FORMAT_OPTION.sub("", card)).split()) == 1:
            continue
        is_plain = card.isascii() and card.isprintable() and "\\" not in card
        is_known = keyword in _DEFINITIONS or _ELEMENT.match(card) or _OPTION_CARD.fullmatch(card)
        if not (is_plain and is_known and max(map(len, card.split())) <= _LONGEST_WORD):
            raise InputError(
                f"{origin}, line {number}: `{printable(card, 60)}` is not a card known to be harmless. Remove it: "
                f"gnucap is given only elements, {', '.join(_DEFINITIONS)} and the .options "
                f"{_OPTIONS.replace('|', ', ')}, in ASCII. Paste an included file's cards in."
            )
        cards.append(card)

    # The tables and the transient are the same in every SPICE.
    tabulated = [card for card in cards if _TABLE.fullmatch(card)]
    common = "\n".join(["", *tabulated, *transients])
    circuit = compiled.circuit
    shared = parse_deck(common, origin, circuit.chip_s, table=partial(_table, circuit.source, compiled.signals))
    tables = dict(zip(tabulated, shared.cards, strict=True))
    return replace(
        shared,
        cards=tuple(tables.get(card) or continued(card) for card in cards),
        fingerprint=hashlib.sha256("\n".join(cards).lower().encode()).hexdigest(),
    )


def _joined(text: str) -> Iterator[tuple[int, str]]:
    """Yield each card up to `.end`, with the number of its first line."""
    joined: list[tuple[int, list[str]]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")[1:]), 2):
        # gnucap continues a comment too.
        if line.startswith("+") and joined:
            joined[-1][1].append(line[1:])
        elif line:
            joined.append((number, [line.removeprefix("*>")]))
    for number, lines in joined:
        card = " ".join(" ".join(lines).partition(";")[0].split())
        if card.lower() == ".end":
            return
        if card and card[0] not in "*#'\"":
            yield number, card


def _table(source: Source, signals: Signals, card: str, origin: Path) -> Table | None:
    """Return the table on a card. If it is an endless source's and unedited, it is generated anew for each segment."""
    if stored := source.table(card, origin):
        return stored
    elements = [*(f"Vn{index} {node} 0" for index, node in enumerate(signals.nodes)), "Vs s 0"]
    if (element := card.partition(" PWL(")[0]) in elements:
        generated = _Generated(source, signals, element, elements.index(element))
        if card == generated(0, signals.chips * signals.chip_s):
            return generated
    return read_pwl(card, origin)


@dataclass(frozen=True, eq=False)
class _Generated:
    """A source's table, which can be written for any stretch of time."""

    source: Source
    signals: Signals
    element: str
    row: int

    def __call__(self, start_s: float, stop_s: float) -> str:
        chip_s = self.signals.chip_s
        volts = _volts(self.source, self.signals, round(start_s / chip_s), round((stop_s - start_s) / chip_s))
        return f"{self.element} {held_values(volts[self.row], chip_s, TABLE_DIGITS)}"


def replayed(deck: Deck, playback: Playback) -> Deck:
    """Return the deck with its sources' tables played as one segment needs them."""
    if playback.plays > 1 and not all(isinstance(card, str | _Generated) for card in deck.cards):
        raise RefusalError(
            "A PWL table was edited or added, and cannot be cut into segments that play both signs. Run the netlist "
            "in gnucap itself and use `thermocircuit analyze`, or build with --no-auto-zero and edit that."
        )
    # The tables share one object, so that their values are worked out once.
    played = cache(partial(replace, playback=playback))
    cards = (
        replace(card, signals=played(card.signals)) if isinstance(card, _Generated) else card for card in deck.cards
    )
    return replace(deck, cards=tuple(cards))


@lru_cache(maxsize=1)
def _volts(source: Source, signals: Signals, first_chip: int, chips: int) -> Array:
    """Return a row for each cell's source, then one for the chopper's control."""
    return np.column_stack(source.values(signals, first_chip, chips)).T


def analysis(saved: list[str], *, chip_s: float, stop_s: float, max_step_s: float, switches: str) -> str:
    chip, stop, longest, shortest = map(spice_number, (chip_s, stop_s, max_step_s, _SHORTEST_STEP_SHARE * chip_s))
    # The names come from a manifest, so only plain ones are passed on.
    probes = (probe for probe in saved if re.fullmatch(r"v\d?\([\w.]+\)", probe, re.ASCII))
    return (
        f".options numdgt=12 outwidth=1000000\n{continued('.print tran ' + ' '.join(probes))}\n"
        f".tran {chip} {stop} 0 {longest} dtmin={shortest} basic{switches}\n.end\n"
    )
