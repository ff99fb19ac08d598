"""Change vendors' models so that ngspice converges in a circuit of many amplifiers."""

import re
from contextlib import suppress
from dataclasses import replace

from thermocircuit.common.units import parse_spice_number
from thermocircuit.spice.cards.pspice import words_of
from thermocircuit.spice.cards.reader import Card
from thermocircuit.spice.cards.subcircuits import scoped_cards

_SIGN_SOURCE = re.compile(r"g\S* \S+ \S+ value ?= ?\{ ?sgn\(v\([^()]*\)\) ?\}", re.IGNORECASE)
_TABLE_OF_MAGNITUDE = re.compile(r"^(g\S* \S+ \S+ table ?)\{ ?(abs\(v\([^()]*\)\)) ?\}", re.IGNORECASE)
_MAGNITUDE = re.compile(r"\babs\(v\(([^()]*)\)\)", re.IGNORECASE)


def with_convergence_aids(cards: list[Card]) -> list[Card]:
    """Return the model's cards with every aid to convergence applied. They must still be in the vendor's dialect."""
    return _with_nodesets(_without_dead_time([_with_quantised_table(card) for card in cards]))


def _with_quantised_table(card: Card) -> Card:
    """Quantise the input of a table of output swing against load current to steps of a microvolt.

    Newton's method then sees no slope. Along a steep stretch it would carry the limit past the output when the load
    jumps, trip the clamp, and not converge.
    """
    return replace(card, text=_TABLE_OF_MAGNITUDE.sub(r"\1{1e-6*floor(1e6*\2)}", card.text))


def _without_dead_time(cards: list[Card]) -> list[Card]:
    """Remove the dead time of the crossover, in which the filtered sign of the output current passes zero.

    A step that ends within that time has no solution, and ngspice does not recover. So the sign's magnitude becomes 1.
    """
    scoped, rewritten = scoped_cards(cards), []
    signs = {
        (scope, frozenset(words_of(card.text)[1:3])) for card, scope in scoped if _SIGN_SOURCE.fullmatch(card.text)
    }
    for card, scope in scoped:
        call = _MAGNITUDE.search(card.text) if card.keyword == "g" else None
        if call and (scope, frozenset(words_of(call[1]))) in signs:
            rewritten.append(replace(card, text=f"* Without the crossover's dead time, which was: {card.text}"))
            card = replace(card, text=card.text.replace(call[0], "1"))
        rewritten.append(card)
    return rewritten


def _with_nodesets(cards: list[Card]) -> list[Card]:
    """Add a .nodeset for each threshold of a table that is set by a fixed current through a resistor.

    The search for an operating point starts with all nodes at zero. Such clamps are then closed, and the search can
    fail.
    """
    scoped = [(card, scope, words_of(card.text)) for card, scope in scoped_cards(cards)]
    table_inputs = {
        (scope, word)
        for _, scope, words in scoped
        if words[3:5] and words[3] == "table"
        for word in words_of(words[4][1:-1])
    }
    resistances = {
        (scope, frozenset(words[1:3])): words[3] for card, scope, words in scoped if card.keyword == "r" and words[3:]
    }
    rewritten = []
    for card, scope, words in scoped:
        rewritten.append(card)
        if card.keyword == "i" and words[1:3].count("0") == 1 and words[3:]:
            node, sign = (words[2], 1) if words[1] == "0" else (words[1], -1)
            with suppress(KeyError, ValueError):
                ohms = parse_spice_number(resistances[scope, frozenset(words[1:3])])
                volts = sign * parse_spice_number(words[-1]) * ohms
                if (scope, node) in table_inputs:
                    rewritten.append(replace(card, text=f".nodeset v({node})={volts:.6g}"))
    return rewritten
