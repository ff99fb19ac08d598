"""PSpice's dialect, rewritten into ngspice's own.

ngspice has a mode for it, but only a .spiceinit can switch that on. It also turns POLY, TABLE and switches into code
models, which force its strictest step control on the whole circuit. Here they become B sources. What is not recognised
stays as it is, for ngspice to run or to name.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, combinations_with_replacement, count

from thermocircuit.common.units import parse_spice_number
from thermocircuit.simulators.cards import Card

_FUNCTIONS: dict[tuple[str, int], str] = {
    ("if", 3): "(({0}) ? ({1}) : ({2}))",
    ("limit", 3): "max(min({1},{2}),min(max({1},{2}),{0}))",
    ("pwr", 2): "pow(abs({0}),{1})",
    ("pwrs", 2): "(sgn({0})*pow(abs({0}),{1}))",
    ("stp", 1): "(({0}) > 0 ? 1 : 0)",
}
_CALL = re.compile(r"(?<![\w.])([a-z_]\w*) ?\(", re.IGNORECASE)
_WORD = re.compile(r"\{[^{}]*\}|[^\s(),={}]+")
_SOURCE = re.compile(r"(\S+) \(?([^\s,()]+)[ ,]+([^\s,()]+)\)? (poly|value|table)(?![^ (={]) ?=? ?(.*)", re.IGNORECASE)
_SWITCHES = {
    "vswitch": {"ron": "1", "roff": "1e6", "von": "1", "voff": "0"},
    "iswitch": {"ron": "1", "roff": "1e6", "ion": "1e-3", "ioff": "0"},
}
# PSpice's and LTspice's ways to keep a resistor out of a noise analysis. A transient has no such noise anyway.
_UNKNOWN_TO_NGSPICE = {
    ".model": re.compile(r"\bt_abs ?= ?-273[.\d]*,?", re.IGNORECASE),
    "r": re.compile(r" noiseless$", re.IGNORECASE),
}


def in_ngspice_dialect(cards: list[Card]) -> list[Card]:
    code = "\n".join(card.text.lower() for card in cards if card.keyword != "*")
    own = {*re.findall(r"^\.func (\w+)", code, re.MULTILINE), *re.findall(r"\b(temp) ?=", code)}
    sensed = set(re.findall(r"\bi ?\( ?([^\s()]+)", code))
    sensed |= {word for card in cards if card.keyword in ("f", "h", "w") for word in words_of(card.text)[3:]}
    scoped = scoped_cards(cards)
    models = {(scope, words[1]): words[2:] for card, scope in scoped if (words := words_of(card.text))[0] == ".model"}

    def rewritten(card: Card, scope: tuple[int, ...]) -> str:
        keyword, words = card.keyword, words_of(card.text)
        if keyword in ("e", "f", "g", "h") and (source := _SOURCE.fullmatch(card.text)):
            return _source(card, source, own, is_sensed=words[0] in sensed)
        if keyword in ("s", "w"):
            in_reach = (models.get((scope[:depth], words[-1])) for depth in range(len(scope), -1, -1))
            if (model := next(filter(None, in_reach), [""]))[0] in _SWITCHES:
                return _switch(card, model, own)
        if keyword == ".model" and words[2] in _SWITCHES:
            return ""
        if keyword == "b":  # PSpice has no such source, and ngspice's own pwr keeps the sign there
            head, equals, formula = card.text.partition("=")
            return head + equals + _expression(formula, own | {"pwr"})
        text = _UNKNOWN_TO_NGSPICE[keyword].sub("", card.text) if keyword in _UNKNOWN_TO_NGSPICE else card.text
        return text if keyword == "*" else re.sub(r"\{[^{}]*\}", lambda found: _expression(found[0], own), text)

    return [replace(card, text=text) for card, scope in scoped if (text := rewritten(card, scope))]


def words_of(text: str) -> list[str]:
    """In lower case, without brackets, commas and equals signs. An expression in braces is one word."""
    return _WORD.findall(text.lower())


def scoped_cards(cards: list[Card]) -> list[tuple[Card, tuple[int, ...]]]:
    """Each card with the subcircuits that it lies in."""
    found = []
    scope: tuple[int, ...] = ()
    for index, card in enumerate(cards):
        scope = (*scope, index) if card.keyword == ".subckt" else scope[:-1] if card.keyword == ".ends" else scope
        found.append((card, scope))
    return found


def _source(card: Card, source: re.Match[str], own: set[str], is_sensed: bool) -> str:
    name, plus, minus, form, rest = source.groups()
    forms: dict[str, Callable[[], str]] = {
        "poly": lambda: _polynomial(_WORD.findall(rest), by_current=card.keyword in "fh"),
        "value": lambda: rest,
        "table": lambda: _table_source(rest, {plus.lower(), minus.lower()} if card.keyword == "g" else set()),
    }
    try:
        formula = _expression(forms[form.lower()](), own).replace("{", "(").replace("}", ")")
    except (ValueError, IndexError):
        raise card.refusal(f"is not a complete {form.upper()} source. Mend it, or download the model again.") from None
    if is_sensed and card.keyword == "e":  # another card asks for its current by this name
        return f"{name} {plus} {minus} value={{{formula}}}"
    return f"B{name} {plus} {minus} {'v' if card.keyword in 'eh' else 'i'}={formula}"


def _polynomial(words: list[str], by_current: bool) -> str:
    """The coefficients are those of 1, then each input, then each product of two, and so on."""
    inputs, width = int(words[0]), 1 if by_current else 2
    controls, coefficients = words[1 : 1 + inputs * width], words[1 + inputs * width :]
    if inputs < 1 or not coefficients:
        raise ValueError
    if inputs == len(coefficients) == 1:  # SPICE 2 takes a lone coefficient for the gain
        coefficients = ["0", *coefficients]
    factors = [f"{'vi'[by_current]}({','.join(controls[i : i + width])})" for i in range(0, len(controls), width)]
    products = chain.from_iterable(combinations_with_replacement(factors, degree) for degree in count())
    terms = zip(coefficients, products, strict=False)
    return " + ".join("*".join([f"({factor})", *product]) for factor, product in terms if factor != "0") or "0"


def _table_source(rest: str, terminals: set[str]) -> str:
    """`terminals` are those of a current source, and else empty."""
    table = re.fullmatch(r"(\{(?:[^{}]|\{[^{}]*\})*\})(.*)", rest)
    if not table:
        raise ValueError
    voltage = re.fullmatch(r"\{ ?v\(([^()]*)\) ?\}", table[1].lower())
    is_clamp = bool(voltage and terminals & set(_WORD.findall(voltage[1])) - {"0"})
    return _table(table[1], _WORD.findall(table[2]), is_clamp)


def _table(argument: str, points: list[str], is_clamp: bool = False) -> str:
    """PSpice holds the end values, where ngspice's pwl extrapolates.

    A table that stands for a clamping diode goes on at its steep end. Newton's method overshoots a knee that is
    millivolts wide, and would never come back from a level stretch beyond it.
    """
    if len(points) < 4 or len(points) % 2:
        raise ValueError
    if not (is_clamp and _steepens(points[4:6] + points[2:4] + points[:2])):
        argument = f"max({points[0]},{argument})"
    if not (is_clamp and _steepens(points[-6:])):
        argument = f"min({points[-2]},{argument})"
    return f"pwl({argument}, {', '.join(points)})"


def _steepens(three_points: list[str]) -> bool:
    try:
        x0, y0, x1, y1, x2, y2 = map(parse_spice_number, three_points)
        return abs((y2 - y1) / (x2 - x1)) > 10 * abs((y1 - y0) / (x1 - x0))
    except (ValueError, ZeroDivisionError):
        return False


def _switch(card: Card, model: list[str], own: set[str]) -> str:
    """Between the two thresholds the logarithm of the resistance follows a cubic, level at both ends."""
    name, *nodes, _ = _WORD.findall(card.text)
    defaults, given = _SWITCHES[model[0]], dict(zip(model[1::2], model[2::2], strict=False))
    if len(nodes) != (4 if model[0] == "vswitch" else 3) or given.keys() - defaults.keys():
        raise card.refusal(
            f"is not a plain switch, whose model has only {', '.join(defaults).upper()}. Write it with those, or with "
            "ngspice's SW or CSW model."
        )
    values = (_expression(value, own).strip("{}") for value in (defaults | given).values())
    on_ohm, off_ohm, on, off = (f"({value})" for value in values)
    control = f"{model[0][0]}({','.join(nodes[2:])})"
    way = f"(({control}-{off})/({on}-{off}))"
    between = f"{off_ohm}*exp(ln({on_ohm}/{off_ohm})*{way}*{way}*(3-2*{way}))"
    ohms = f"{way} <= 0 ? {off_ohm} : ({way} >= 1 ? {on_ohm} : {between})"
    return f"B{name} {nodes[0]} {nodes[1]} i=v({nodes[0]},{nodes[1]})/({ohms})"


def _expression(text: str, own: set[str]) -> str:
    """`own` holds the names that the model defines itself."""
    done = ""
    while (call := _CALL.search(text)) and (inside := _arguments(text, call.end())):
        name, (arguments, end) = call[1].lower(), inside
        if name not in ("v", "i"):  # whose arguments are names, such as IN+ or TEMP
            arguments = [_expression(argument, own).strip() for argument in arguments]
        written = f"{call[1]}({','.join(arguments)})"
        if name not in own and (name, len(arguments)) in _FUNCTIONS:
            written = _FUNCTIONS[name, len(arguments)].format(*arguments)
        elif name not in own and name == "table" and len(arguments) in range(5, len(text), 2):
            written = _table(arguments[0], arguments[1:])
        done, text = done + _operators(text[: call.start()], own) + written, text[end:]
    return done + _operators(text, own)


def _operators(text: str, own: set[str]) -> str:
    text = re.sub(r"([&|])\1?", r"\1\1", text)
    return text if "temp" in own else re.sub(r"\btemp\b", "temper", text, flags=re.IGNORECASE)


def _arguments(text: str, start: int) -> tuple[list[str], int] | None:
    """Those of the call whose bracket opens just before `start`, and where it ends."""
    arguments, depth = [], 0
    for index in range(start, len(text)):
        if not depth and text[index] in ",)":
            arguments.append(text[start:index])
            start = index + 1
            if text[index] == ")":
                return arguments, start
        depth += (text[index] == "(") - (text[index] == ")")
    return None
