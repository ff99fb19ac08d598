"""Rewrite PSpice's dialect into ngspice's own.

ngspice has a PSpice mode, but only a .spiceinit can switch it on. That mode also turns POLY, TABLE and switches into
code models, which force the strictest step control on the whole circuit. Here they become B sources. A construct that
has no translation is refused by name.
"""

import re
from dataclasses import replace
from itertools import chain, combinations_with_replacement

from thermocircuit.common.units import parse_spice_number
from thermocircuit.spice.cards.devices import WORD, Model, device_text, read_model, with_plain_numbers
from thermocircuit.spice.cards.expressions import LONGEST_EXPRESSION, ExpressionError, Names, clamped_table, translate
from thermocircuit.spice.cards.reader import Card, Notes
from thermocircuit.spice.cards.subcircuits import DEEPEST_NESTING, Hierarchy, Scope, look_up, names_on, scoped_cards
from thermocircuit.spice.cards.unused import family_of

_LARGEST_TRANSLATION = 10_000_000
_SOURCE = re.compile(
    r"(\S+) \(?([^\s,()]+)[ ,]+([^\s,()]+)\)? (poly|value|table|laplace|freq|chebyshev)(?![^ (={]) ?=? ?(.*)",
    re.IGNORECASE,
)
# An assignment is a name and an equals sign that do not stand within braces.
_ASSIGNMENT = re.compile(r"((?<![\w.])[a-z_][\w.]*+)( ?=(?!=) ?)(?![^{}]{0,200}+\})", re.IGNORECASE)
_FUNCTION_PARAMETER = re.compile(r"^\.param(?= \w+ ?\()", re.IGNORECASE)
_MULTIPLIED_VALUE = re.compile(r"(\{[^{}]*\}) m ?= ?(\{[^{}]*\}|\S+)", re.IGNORECASE)
_FUNCTION = re.compile(r"(\S+ (\w+) ?\()([^()]*)(\) ?=? ?)(.*)")
_GND = re.compile(r"(?<![^\s(,])gnd(?![^\s),])", re.IGNORECASE)
_SWITCHES = {
    "vswitch": {"ron": "1", "roff": "1e6", "von": "1", "voff": "0"},
    "iswitch": {"ron": "1", "roff": "1e6", "ion": "1e-3", "ioff": "0"},
}
_STEEP_SLOPE_RATIO = 10


def in_ngspice_dialect(cards: list[Card], notes: Notes | None = None) -> list[Card]:
    """Translate the cards. `notes` gains a warning for each kind of doubt, which quotes the first card that has it."""
    doubtful: dict[str, Card] = {}
    scoped = scoped_cards([_without_inner_braces(_as_function(card)) for card in cards])
    translator = _Translator(scoped)
    translated, size = [], 0
    for card, scope in scoped:
        known = len(translator.names.constants)
        try:
            text = translator.text(card, scope)
        except ExpressionError as error:
            raise card.refusal(str(error)) from None
        while translator.names.doubts:
            doubtful.setdefault(translator.names.doubts.pop(), card)
        lines = [*translator.names.constants[known:], text]
        size += sum(map(len, lines))
        if size > _LARGEST_TRANSLATION:
            raise card.refusal(f"takes the translation past {_LARGEST_TRANSLATION:,} characters. Shorten the model.")
        translated += [replace(card, text=line) for line in lines if line]
    if notes is not None:
        notes |= dict.fromkeys(card.sentence(doubt) for doubt, card in doubtful.items())
    return translated


def words_of(text: str) -> list[str]:
    """Split a card into lower-case words, without brackets, commas and equals signs. Braces enclose one word."""
    return WORD.findall(text.lower())


def _as_function(card: Card) -> Card:
    """Rewrite `.param f(x)=…` as a .func card, since ngspice takes it for a function."""
    return replace(card, text=_FUNCTION_PARAMETER.sub(".func", card.text)) if card.keyword == ".param" else card


def _without_inner_braces(card: Card) -> Card:
    if card.keyword == "*":
        return card
    if len(card.text) > LONGEST_EXPRESSION:
        raise card.refusal(f"is longer than {LONGEST_EXPRESSION:,} characters. Split it.")
    pieces, depth = re.split(r"([{}])", card.text), 0
    for index in range(1, len(pieces), 2):
        opens = pieces[index] == "{"
        if depth > (0 if opens else 1):
            pieces[index] = "(" if opens else ")"
        depth += 1 if opens else -1
    if depth:
        raise card.refusal("has braces that do not pair. Mend it.")
    return replace(card, text="".join(pieces))


class _Translator:
    """A translator first notes what a whole model defines, and then rewrites the model's cards one at a time."""

    def __init__(self, scoped: list[tuple[Card, Scope]]) -> None:
        self.names = Names(parameters=set(), functions=set())
        self._hierarchy = Hierarchy([card for card, _ in scoped])
        self._models: dict[tuple[Scope, str], Model] = {}
        self._sensed: set[str] = set()
        self._scopes_with_gnd_pin: set[Scope] = set()
        for card, scope in scoped:
            text = card.text.lower()
            if card.keyword in (".param", ".subckt"):
                self.names.parameters.update(name for name, _ in _ASSIGNMENT.findall(text))
            elif card.keyword == ".func":
                self.names.functions.update(words_of(text)[1:2])
            elif card.keyword == ".model":
                name, model = words_of(text)[1], read_model(card)
                self._models.setdefault((scope, name), model)
                if model.kind in ("nmos", "pmos"):
                    self._models.setdefault((scope, family_of(name)), model)
            elif card.keyword in ("f", "h", "w"):
                self._sensed.update(words_of(text)[3:])
            if card.keyword == ".subckt" and "gnd" in names_on(card)[1:]:
                self._scopes_with_gnd_pin.add(scope)
            if card.keyword in ("b", ".func", ".model") or _SOURCE.match(text) or "v(" in text:
                # Only a B source takes e and pi for constants.
                self.names.reserved.update(re.findall(r"\b(?:e|pi)\b", text))
            if card.keyword != "*":
                self._sensed.update(re.findall(r"\bi ?\( ?([^\s()]+)", text))

    def text(self, card: Card, scope: Scope) -> str:
        keyword = card.keyword
        if keyword == "*":
            return card.text
        # ngspice would join a pin that is named gnd to node 0.
        if scope in self._scopes_with_gnd_pin:
            card = replace(card, text=_GND.sub("gnd_pin", card.text))
        if keyword in ("e", "f", "g", "h") and (source := _SOURCE.fullmatch(card.text)):
            return _source(card, source, self.names, is_sensed=source[1].lower() in self._sensed)
        if keyword == "x" and not self._hierarchy.called_by(card, scope):
            raise card.refusal("calls a subcircuit that is not defined. Add it, or .include its file.")
        if keyword == ".subckt" and re.search(r" (optional|text):", card.text, re.IGNORECASE):
            raise card.refusal("has OPTIONAL: pins or TEXT: parameters, which ngspice lacks. Remove them.")
        if keyword in (".param", ".subckt", "x", "b"):
            return self._assignments(card)
        if keyword == ".func":
            return self._function(card)
        if keyword == ".model":
            model = read_model(card)
            text = "" if model.kind in _SWITCHES else model.text
        elif keyword.startswith("."):
            text = card.text
        else:
            models = [look_up(self._models, scope, word) for word in words_of(card.text)]
            if keyword in ("s", "w") and (last := models[-1]) and last.kind in _SWITCHES:
                return _switch(card, last, self.names)
            text = device_text(card, models)
        return re.sub(r"\{([^{}]*)\}", lambda match: self._parameter_value(match[0]), text)

    def _parameter_value(self, text: str, keyword: str = ".param") -> str:
        """Translate an expression, and keep any braces or quotes that it has around it."""
        if enclosed := re.fullmatch(r"(\{)([^{}]*?)( ?\})|(')([^']*?)( ?')", text):
            opener, inner, closer = (group for group in enclosed.groups() if group is not None)
            return opener + translate(inner, self.names, keyword) + closer
        if re.fullmatch(r'"[^"]*"', text):
            return text
        if re.fullmatch(r"[-+]?[\d.][\w.]*+(?:(?<=[eE])[-+]\d+)?", text):
            return with_plain_numbers(text)
        translated = translate(re.sub(r"'([^']*)'", r"(\1)", text), self.names, keyword)
        return translated if keyword == "b" or translated == text else f"{{{translated}}}"

    def _assignments(self, card: Card) -> str:
        """Translate a card that ends in NAME=VALUE pairs, and drop the commas between them, which make ngspice hang."""
        text, *pairs = _ASSIGNMENT.split(card.text)
        for name, equals, value in zip(pairs[::3], pairs[1::3], pairs[2::3], strict=True):
            name = name if card.keyword == "b" else self.names.parameter(name)
            text += f"{name}{equals}{self._parameter_value(value.rstrip(', '), card.keyword)} "
        return text.rstrip()

    def _function(self, card: Card) -> str:
        if not (function := _FUNCTION.fullmatch(card.text)):
            raise card.refusal("is not a complete function. Write it as .func NAME(ARGUMENTS) {EXPRESSION}.")
        head, _, arguments, equals, body = function.groups()
        added = set(words_of(arguments)) - self.names.parameters
        self.names.parameters |= added
        body = self._parameter_value(body, ".func")
        self.names.parameters -= added
        return head + re.sub(r"\w+", lambda match: self.names.parameter(match[0]), arguments) + equals + body


def _source(card: Card, source: re.Match[str], names: Names, is_sensed: bool) -> str:
    name, plus, minus, form, rest = source.groups()
    form = form.upper()
    if form not in ("POLY", "TABLE", "VALUE"):
        raise card.refusal(f"is a {form} source, which has no translation. Build it from R, C and G elements.")
    formula = rest.replace("'", "")
    try:
        if form == "POLY":
            formula = _polynomial(WORD.findall(rest), by_current=card.keyword in "fh")
        elif card.keyword == "g" and form == "VALUE" and (multiplied := _MULTIPLIED_VALUE.fullmatch(formula)):
            formula = f"{multiplied[1]}*{multiplied[2]}"
        elif form == "TABLE":
            formula = _table_source(rest, {plus.lower(), minus.lower()} if card.keyword == "g" else set())
    except (ValueError, IndexError):
        raise card.refusal(f"is not a complete {form} source. Mend it, or download the model again.") from None
    formula = translate(formula, names, card.keyword)
    # Another card asks for this source's current by name, so the source has to keep its name.
    if is_sensed and card.keyword == "e":
        return f"{name} {plus} {minus} value={{{formula}}}"
    return f"B{name} {plus} {minus} {'v' if card.keyword in 'eh' else 'i'}={formula}"


def _polynomial(words: list[str], by_current: bool) -> str:
    """Write a POLY source as a formula. Its coefficients are for 1, each input, each product of two, and so on."""
    inputs, width = int(words[0]), 1 if by_current else 2
    controls, coefficients = words[1 : 1 + inputs * width], words[1 + inputs * width :]
    if inputs < 1 or not coefficients:
        raise ValueError
    # SPICE 2 takes a lone coefficient for the gain.
    if inputs == len(coefficients) == 1:
        coefficients = ["0", *coefficients]
    probe = "i" if by_current else "v"
    factors = [f"{probe}({','.join(controls[i : i + width])})" for i in range(0, len(controls), width)]
    products = chain.from_iterable(combinations_with_replacement(factors, degree) for degree in range(DEEPEST_NESTING))
    formula = ""
    for coefficient in coefficients:
        product = next(products, None)
        if product is None or len(formula) > LONGEST_EXPRESSION:
            raise ValueError
        if coefficient != "0":
            formula += " + " + "*".join([f"({coefficient})", *product])
    return formula.removeprefix(" + ") or "0"


def _table_source(rest: str, terminals: set[str]) -> str:
    """Write a TABLE source as a formula. `terminals` holds a current source's nodes, and is empty for other sources.

    A table that stands for a clamping diode is extrapolated at its steep end. Newton's method overshoots a knee that is
    millivolts wide, and would never come back from a level stretch beyond it.
    """
    table = re.fullmatch(r"(\{[^{}]*\})(.*)", rest)
    if not table:
        raise ValueError
    argument, points = table[1], WORD.findall(table[2])
    voltage = re.fullmatch(r"\{ ?v\(([^()]*)\) ?\}", argument.lower())
    is_clamp = bool(voltage and terminals & set(WORD.findall(voltage[1])) - {"0"})
    return clamped_table(
        argument,
        points,
        holds_first=not (is_clamp and _steepens(points[4:6] + points[2:4] + points[:2])),
        holds_last=not (is_clamp and _steepens(points[-6:])),
    )


def _steepens(three_points: list[str]) -> bool:
    try:
        x0, y0, x1, y1, x2, y2 = map(parse_spice_number, three_points)
        return abs((y2 - y1) / (x2 - x1)) > _STEEP_SLOPE_RATIO * abs((y1 - y0) / (x1 - x0))
    except (ValueError, ZeroDivisionError):
        return False


def _switch(card: Card, model: Model, names: Names) -> str:
    """Write a PSpice switch as a B source.

    Between the two thresholds the logarithm of the resistance follows a cubic that is level at both ends.
    """
    name, *nodes, _ = WORD.findall(card.text)
    defaults, given = _SWITCHES[model.kind], model.parameters
    if len(nodes) != (4 if model.kind == "vswitch" else 3) or given.keys() - defaults.keys():
        raise card.refusal(
            f"is not a plain switch, whose model has only {', '.join(defaults).upper()}. Write it with those, or with "
            "ngspice's SW or CSW model."
        )
    values = (translate(value.strip("{}"), names, card.keyword) for value in (defaults | given).values())
    on_ohm, off_ohm, on, off = (f"({value})" for value in values)
    control = f"{model.kind[0]}({','.join(nodes[2:])})"
    way = f"(({control}-{off})/({on}-{off}))"
    between = f"{off_ohm}*exp(ln({on_ohm}/{off_ohm})*{way}*{way}*(3-2*{way}))"
    ohms = f"{way} <= 0 ? {off_ohm} : ({way} >= 1 ? {on_ohm} : {between})"
    return f"B{name} {nodes[0]} {nodes[1]} i=v({nodes[0]},{nodes[1]})/({ohms})"
