"""Index the subcircuits and functions of a deck, and find how large the deck is once ngspice has expanded them.

The size is calculated without expanding anything, so a small file that would multiply into gigabytes costs nothing.
"""

import re
import sys
from collections import Counter, defaultdict
from collections.abc import Container, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from thermocircuit.spice.cards.reader import Card

Scope = tuple[int, ...]
"""A scope lists the positions of the .subckt cards around a card, outermost first."""
Calls = tuple[tuple[str, tuple[int, int]], ...]
"""This lists the functions that a text calls, each with its body's size and the most copies of an argument."""
Item = TypeVar("Item")

DEEPEST_NESTING = 50
# Translation turns one bracket of PSpice's into as many as four.
_DEEPEST_BRACKETS = 4 * DEEPEST_NESTING
# A card costs ngspice as much as this many characters, beyond those of its text.
_CARD_OVERHEAD = 100
# A .model card's length is divided by this. A kit copies all its bins of a model for each transistor, but ngspice
# builds only one.
_MODEL_DISCOUNT = 4
# A kit's long .model cards come again in every deck of a run or a sweep, so their sizes are remembered.
_CACHED_CARDS = 4096
_TOKEN = re.compile(r"\b[vi] ?\([^()]*\)|(\w+) ?\(|\w+|.")


def scoped_cards(cards: "list[Card]") -> "list[tuple[Card, Scope]]":
    """Pair each card with the subcircuits that it lies in. A .subckt card lies inside its own, and .ends outside."""
    scoped = []
    scope: Scope = ()
    for index, card in enumerate(cards):
        if card.keyword == ".subckt":
            scope = (*scope, index)
        elif card.keyword == ".ends":
            scope = scope[:-1]
        if len(scope) > DEEPEST_NESTING:
            raise card.refusal(f"lies within more than {DEEPEST_NESTING} subcircuits. Close each with .ends.")
        scoped.append((card, scope))
    return scoped


def look_up(definitions: Mapping[tuple[Scope, str], Item], scope: Scope, name: str) -> Item | None:
    """Return the innermost definition of a name that is visible from a scope."""
    keys = ((scope[:depth], name) for depth in range(len(scope), -1, -1))
    return next((definitions[key] for key in keys if key in definitions), None)


def names_on(card: "Card") -> list[str]:
    """Return the words of a .subckt or X card, in lower case, between its first word and its parameters."""
    head, equals, _ = re.split("params:|optional:|text:", card.text.lower())[0].partition("=")
    words = re.findall(r"[^\s(),]+", head)
    return words[1:-1] if equals else words[1:]


class Hierarchy:
    """An index of a deck's subcircuits and functions, by the scope in which each is defined."""

    def __init__(self, cards: "list[Card]") -> None:
        self.subcircuits: dict[tuple[Scope, str], Scope] = {}
        self.sizes: dict[Scope, int] = {}
        """The expanded size of each subcircuit that `size` has reached."""
        self.bodies: dict[Scope, list[Card]] = defaultdict(list)
        """Each subcircuit's own cards, from its .subckt card on, without comments."""
        self._functions: dict[str, list[Card]] = defaultdict(list)
        self._function_costs: dict[str, tuple[int, int]] = {}
        for card, scope in scoped_cards(cards):
            if card.keyword == ".subckt" and (names := names_on(card)):
                self.subcircuits.setdefault((scope[:-1], names[0]), scope)
            elif card.keyword == ".func" and (name := re.match(r"\S+ (\w+)", card.text.lower())):
                self._functions[name[1]].append(card)
            if card.keyword != "*":
                self.bodies[scope].append(card)
        parameters = [card for card in cards if card.keyword == ".param"]
        # Once a parameter depends on the temperature, ngspice expands parameters as it does functions.
        if any("temper" in card.text.lower() for card in parameters):
            for card in parameters:
                _, *pairs = re.split(r"\b(\w++) ?=(?!=)", card.text.lower())
                for word, value in zip(pairs[::2], pairs[1::2], strict=True):
                    self._functions[word].append(replace(card, text=f".func {word}() {value}"))

    def called_by(self, card: "Card", scope: Scope) -> Scope | None:
        """Return the subcircuit that an X card places, if it is defined."""
        return look_up(self.subcircuits, scope, names[-1]) if (names := names_on(card)) else None

    def size(self, scope: Scope, limit: int, depth: int = 0) -> int:
        """Return the expanded size of a subcircuit, in characters. The card that takes it past the limit is refused."""
        if scope not in self.sizes:
            total = 0
            for card in self.bodies[scope]:
                _require_shallow(card, depth)
                words = re.findall(r"\b[a-z_]\w*", card.text.lower()) if self._functions else []
                has_calls = card.keyword != ".func" and not self._functions.keys().isdisjoint(words)
                length = _expanded_length(card.text, self._calls_in(card.text, 0)) if has_calls else len(card.text)
                total += _CARD_OVERHEAD + (length // _MODEL_DISCOUNT if card.keyword == ".model" else length)
                if card.keyword == "x" and (called := self.called_by(card, scope)):
                    total += self.size(called, limit, depth + 1)
                if total > limit:
                    raise card.refusal(
                        f"takes the circuit past {limit:,} characters once subcircuits and functions are expanded. "
                        "Use fewer copies of them."
                    )
            self.sizes[scope] = total
        return self.sizes[scope]

    def _calls_in(self, text: str, depth: int, arguments: Container[str] = ()) -> Calls:
        called = (name for name in _names_in(text) if name in self._functions and name not in arguments)
        return tuple((name, self._function_cost(name, depth)) for name in called)

    def _function_cost(self, name: str, depth: int) -> tuple[int, int]:
        """Return the size of a function's body, and the most copies that it makes of an argument."""
        if name not in self._function_costs:
            size = uses = 1
            for card in self._functions[name]:
                head, _, body = card.text.lower().partition(")")
                arguments = re.findall(r"\w+", head)[2:]
                _require_shallow(card, depth + 1)
                characters = _characters_by_token(body, self._calls_in(body, depth + 1, set(arguments)))
                size = max(size, characters.total())
                uses = max([uses, *(characters[word] // len(word) for word in arguments)])
            # The cap is beyond every limit, and keeps the numbers cheap to multiply.
            self._function_costs[name] = min(size, 2**60), min(uses, 2**60)
        return self._function_costs[name]


@lru_cache(maxsize=_CACHED_CARDS)
def _names_in(text: str) -> tuple[str, ...]:
    """Return each token of a text once, with a call given by its function's name."""
    return tuple(dict.fromkeys(sys.intern(token[1] or token[0]) for token in _TOKEN.finditer(text.lower())))


@lru_cache(maxsize=_CACHED_CARDS)
def _expanded_length(text: str, calls: Calls) -> int:
    return _characters_by_token(text, calls).total()


def _characters_by_token(text: str, calls: Calls) -> Counter[str]:
    """Return an upper bound of the characters that each token accounts for, once the functions are expanded."""
    costs = dict(calls)
    characters: Counter[str] = Counter()
    copies = [1]
    for token in _TOKEN.finditer(text.lower()):
        size, uses = costs.get(token[1] or token[0], (len(token[0]), 1))
        characters[token[0]] += copies[-1] * size
        if token[0].endswith("("):
            copies.append(copies[-1] * uses)
        elif token[0] == ")" and len(copies) > 1:
            copies.pop()
    return characters


def _require_shallow(card: "Card", depth: int) -> None:
    if depth > DEEPEST_NESTING:
        raise card.refusal(f"is reached through more than {DEEPEST_NESTING} calls. Remove any that calls itself.")
    brackets = 0
    if card.text.count("(") + card.text.count("{") > _DEEPEST_BRACKETS:
        for bracket in re.finditer(r"[(){}]", card.text):
            brackets = brackets + 1 if bracket[0] in "({" else max(brackets - 1, 0)
            if brackets > _DEEPEST_BRACKETS:
                raise card.refusal(f"nests more than {_DEEPEST_BRACKETS} brackets. Split the expression.")
