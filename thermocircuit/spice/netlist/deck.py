"""A deck is a netlist as it stands, taken apart just far enough to run it in segments."""

import hashlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from thermocircuit.circuit.source import Table
from thermocircuit.common.errors import InputError
from thermocircuit.common.units import parse_spice_number, printable, quantity
from thermocircuit.spice.cards.kit import finger_notes, kit_loading_s
from thermocircuit.spice.cards.reader import Card, Notes, cards_to_run, netlist_cards, read_cards
from thermocircuit.spice.netlist.outputs import output_notes
from thermocircuit.spice.netlist.random_devices import calls_random_function, seed_cards
from thermocircuit.spice.netlist.supplies import Supply, find_supplies, has_steady_source
from thermocircuit.spice.netlist.text import continued

_SEEDS = 2**31 - 1
_WHOLE_WITHIN_STEPS = 0.01
_SEED_OPTION = re.compile(r"\s+seed\s*=\s*(\S+)", re.IGNORECASE)
_ABSTOL_OPTION = re.compile(r"\.opt.*\babstol\b", re.IGNORECASE | re.DOTALL)
_TIMED = re.compile(r"a|.*\btime\b|[vi].*\b(pulse|sine?|pwl|exp|sffm|am)\b", re.IGNORECASE | re.DOTALL)
# A comparison with time zero only tells the operating point from the transient, and does so alike in every segment.
_HAS_STARTED = re.compile(r"\(\s*time\s*(>|<=)\s*0\s*\)", re.IGNORECASE)


def ngspice_seed(seed: int) -> int:
    """Map a seed into ngspice's range, 1 to 2³¹ − 1. ngspice only warns about a seed outside that range."""
    return seed % _SEEDS + 1


@dataclass(frozen=True, eq=False)
class Deck:
    cards: tuple[str | Table, ...]
    """Every card but the title, the comments, the seed, the analysis, the output and a kit's unused devices."""
    fingerprint: str
    """A digest of `cards` and of all a kit's devices. It ignores case, spacing, the seed and the run's length."""
    seed: int | None
    step_s: float
    stop_s: float
    max_step_s: float | None
    uses_initial_conditions: bool
    notes: tuple[str, ...]
    supplies: tuple[Supply, ...]
    has_steady_source: bool
    """Whether the netlist has a supply, a bias or any other DC source."""
    kit_loading_s: float
    refusal: str | None
    """Why thermocircuit cannot run this netlist, though it can analyse waveforms from it."""

    @cached_property
    def timed_element(self) -> str | None:
        """The first element that may depend on the time: a timed source, an expression in `time`, or a code model."""
        timed = (card for card in self.cards if isinstance(card, str) and _TIMED.match(card))
        return next((card.split()[0] for card in timed if _TIMED.match(_HAS_STARTED.sub("", card))), None)

    @cached_property
    def has_random_devices(self) -> bool:
        """Whether any card calls a function such as `agauss`, so that the seed may change the circuit."""
        return calls_random_function(card for card in self.cards if isinstance(card, str))

    @cached_property
    def has_semiconductors(self) -> bool:
        return any(isinstance(card, str) and card[0].lower() in "djmqz" for card in self.cards)

    @cached_property
    def sets_abstol(self) -> bool:
        return any(isinstance(card, str) and _ABSTOL_OPTION.match(card) for card in self.cards)

    def circuit_text(self, start_s: float, length_s: float) -> str:
        """Return a segment's title and cards, with the tables cut to its stretch of time."""
        if self.refusal:
            raise InputError(self.refusal)
        cards = (card if isinstance(card, str) else continued(card(start_s, start_s + length_s)) for card in self.cards)
        return "\n".join(["thermocircuit segment", *cards, ""])

    def segment(
        self, seed: int, start_s: float, length_s: float, saved: list[str], extra: str = "", device_seed: int = 1
    ) -> str:
        """Return a deck for one segment. `seed` draws its noise, and `device_seed` draws any random devices."""
        transient = f".tran {self.step_s:.15g} {length_s:.15g} 0"
        transient += f" {self.max_step_s:.15g}" if self.max_step_s else ""
        transient += " uic" if self.uses_initial_conditions else ""
        # The extra cards and the .save card hold the names of nodes, which come from a manifest, so both are screened.
        added = (continued(card.text) for card in read_cards(extra, "the segment's start", {}))
        save = continued(" ".join([".save", *(printable(node, len(node)) for node in saved)]))
        seeds = seed_cards(device_seed, seed) if self.has_random_devices else f".options seed={seed}"
        analysis = [*added, seeds, save, transient, ".end\n"]
        return self.circuit_text(start_s, length_s) + "\n".join(analysis)


def parse_deck(
    text: str,
    origin: Path,
    chip_s: float,
    table: Callable[[str, Path], Table | None],
    redrawn: str | None = None,
    implied: str = "",
) -> Deck:
    """Take a netlist's text apart into a deck.

    `origin` is the file's path, for messages and for finding what the file includes. `table` reads the cards that are
    cut for each segment. Cards with the keyword `redrawn` are left out. `implied` is a card that segments get anyway.
    It is left out too, so the fingerprint is the same with or without it.
    """
    circuit: list[Card] = []
    notes: Notes = {}
    digest = hashlib.sha256()
    transients, seed = [], None
    every_card, refusal = netlist_cards(text, origin, notes)
    for read in every_card:
        card, signed = read.text, read.signed
        if read.keyword == ".tran":
            transients.append(card)
            continue
        if read.keyword == redrawn or card.lower().split() == implied.lower().split():
            continue
        if read.keyword == ".options":
            if seeds := _SEED_OPTION.findall(card):
                seed = seeds[-1]
            card = signed = _SEED_OPTION.sub("", card)
            if len(card.split()) == 1:
                continue
        digest.update(" ".join(signed.lower().split()).encode() + b"\n")
        circuit.append(read if card == read.text else replace(read, text=card))
    circuit = cards_to_run(circuit, origin)
    cards, supplies = [table(card.text, origin) or continued(card.text) for card in circuit], find_supplies(circuit)
    if len(transients) != 1:
        raise InputError(f"{origin} needs exactly one .tran card, and has {len(transients)}. Edit it, or build again.")
    step_s, stop_s, max_step_s, uses_initial_conditions = _transient(transients[0], origin)
    return Deck(
        cards=tuple(cards),
        fingerprint=digest.hexdigest(),
        seed=int(seed) if seed and seed.isdecimal() and int(seed) > 0 else None,
        step_s=step_s,
        stop_s=stop_s,
        max_step_s=_dividing_step(max_step_s or step_s, chip_s, notes) or max_step_s,
        uses_initial_conditions=uses_initial_conditions,
        notes=(*notes, *finger_notes(circuit), *output_notes(text, supplies)),
        supplies=supplies,
        has_steady_source=has_steady_source(circuit),
        kit_loading_s=kit_loading_s(circuit),
        refusal=refusal,
    )


def _dividing_step(longest_s: float, chip_s: float, notes: Notes) -> float | None:
    """Return a shorter maximum step if `longest_s` does not divide the chip, or else None.

    After a boundary ngspice takes 0.1, 0.2, 0.4 and 0.8 of that step, then whole steps. With 2.5, 3.5, … steps to the
    chip it can land within rounding of the next boundary without noticing, which freezes the noise sources.
    """
    steps = chip_s / longest_s
    if steps < 1 or abs(steps - round(steps)) < _WHOLE_WITHIN_STEPS:
        return None
    step_s = chip_s / math.ceil(steps)
    reason = "it has to divide the chip, or the noise can freeze"
    notes[f"Shortened the maximum step to {quantity(step_s, 's')}: {reason}."] = None
    return step_s


def _transient(card: str, origin: Path) -> tuple[float, float, float | None, bool]:
    words = card.lower().split()[1:]
    try:
        step, stop, *rest = (parse_spice_number(word) for word in words if word != "uic")
        if not (0 < step < math.inf and 0 < stop < math.inf and all(0 <= time < math.inf for time in rest)):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{origin}: cannot read `{printable(card)}`. Write it as .tran STEP STOP 0 MAXSTEP uic, in plain numbers."
        ) from None
    return step, stop, rest[1] if len(rest) > 1 else None, "uic" in words
