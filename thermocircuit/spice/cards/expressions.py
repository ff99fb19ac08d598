"""Parse PSpice's expressions and write them out for ngspice. Text that means the same to both is left as it is.

ngspice has two evaluators: one for B sources, and one for the parameters in braces. What is written here suits both,
unless it is marked as being for sources.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from thermocircuit.spice.cards.subcircuits import DEEPEST_NESTING

LONGEST_EXPRESSION = 50_000
NUMBER = re.compile(r"((?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)([a-zµμ]\w*)?", re.IGNORECASE)
_TOKEN = re.compile(
    rf"( *)(?:(?P<probe>[vi] ?\([^(){{}}]*\))|(?P<number>{NUMBER.pattern})|(?P<name>[a-z_][\w.]*)"
    r"|(?P<symbol>\*\*|[<>=!]=|<>|&&|\|\||\S))",
    re.IGNORECASE,
)
_COMPARISONS = ("==", "=", "!=", "<>", "<", "<=", ">", ">=")
_PRECEDENCE = {"|": 1, "||": 1, "^": 2, "&": 3, "&&": 3, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "**": 8}
_PRECEDENCE |= dict.fromkeys(_COMPARISONS, 4)
_SIGN_PRECEDENCE = 7
_CLOSERS = {"(": ")", "{": "}"}

_SAME_IN_BOTH = (
    "abs sqrt exp ln log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh sgn floor ceil nint"
)
_ARGUMENT_COUNTS = dict.fromkeys(_SAME_IN_BOTH.split(), 1) | {"min": 2, "max": 2, "pow": 2, "ternary_fcn": 3}
_FOR_SOURCES = dict.fromkeys(("u", "u2", "uramp", "ddt", "eq0", "ne0", "gt0", "ge0", "lt0", "le0"), 1)
# PSpice has no B source, so on such a card this function has ngspice's meaning.
_FOR_B_CARDS = {"pwr": 2}
# Functions that draw a value for Monte Carlo runs, with their numbers of arguments. The first of several is the mean.
_RANDOM = {"gauss": (1, 2, 3), "agauss": (2, 3), "unif": (1, 2), "aunif": (2,), "limit": (2,)}
_TEMPLATES = {
    ("if", 3): "(({0}) ? ({1}) : ({2}))",
    ("limit", 3): "max(min({1},{2}),min(max({1},{2}),{0}))",
    ("pwr", 2): "pow(abs({0}),{1})",
    ("pwrs", 2): "(sgn({0})*pow(abs({0}),{1}))",
    ("sqr", 1): "(({0})*({0}))",
    ("stp", 1): "(({0}) > 0 ? 1 : 0)",
    ("int", 1): "(sgn({0})*floor(abs({0})))",
    ("arctan", 1): "atan({0})",
    ("atan2", 2): "(({1}) == 0 ? sgn({0})*acos(0) : (atan(({0})/({1}))+(({1}) < 0)*(({0}) < 0 ? -2 : 2)*acos(0)))",
}
_VARIABLES = {"temp": "temper", "vt": "(8.617333e-5*(temper+273.15))", "gmin": "1e-12"}
_NGSPICE_VARIABLES = ("time", "temper", "hertz", "pi", "e")
_RESERVED = {"time", "temper", "hertz", *_ARGUMENT_COUNTS, "pwr", "sqr", "int", "limit", "arctan", "gauss", "unif"}
_DDT_DOUBT = (
    "calls DDT, which ngspice takes for zero in an AC analysis, so the measured figures and the forecast leave it out. "
    "Use a capacitor in its place, or give the figures in [opamp]."
)


class ExpressionError(ValueError):
    """An expression cannot be translated. The message continues a sentence that starts with the card."""


@dataclass
class Names:
    """The names that a model defines, in lower case, and what its translation has gathered so far."""

    parameters: set[str]
    functions: set[str]
    reserved: set[str] = field(default_factory=lambda: set(_RESERVED))
    """Names that have a meaning of their own to ngspice where this model uses them."""
    constants: list[str] = field(default_factory=list)
    """The .param cards that the translation has added."""
    doubts: list[str] = field(default_factory=list)
    """Warnings about the card in translation. Each continues a sentence that starts with the card."""

    def parameter(self, name: str) -> str:
        return f"{name}_param" if name.lower() in self.reserved else name

    def constant(self, expression: str) -> str:
        name = f"translated_constant{len(self.constants)}"
        self.constants.append(f".param {name}={{{expression.strip()}}}")
        return name


def plain_number(text: str) -> str:
    """Rewrite a number so that every version reads it alike. To ngspice 46, 2A is 2e-18, and 4k7 is 4k."""
    if not (number := NUMBER.fullmatch(text)):
        raise ExpressionError(f"holds {text[:20]}, which is not a number. Mend it.")
    digits, suffix = number[1], (number[2] or "").lower()
    if digits.isdecimal() and (split := re.fullmatch(r"(meg|[fpnuµmkgt])(\d+)|r(\d+)", suffix)):
        return f"{digits}.{split[2] or split[3]}{split[1] or ''}"
    if suffix.startswith("mil"):
        return f"{float(digits) * 25.4e-6:.15g}"
    return digits if suffix.startswith("a") else text.replace("μ", "u")


def clamped_table(argument: str, points: list[str], holds_first: bool = True, holds_last: bool = True) -> str:
    """Write a TABLE as pwl of a clamped argument, since PSpice holds the end values and ngspice's pwl extrapolates."""
    if len(points) < 4 or len(points) % 2:
        raise ExpressionError("is not a complete TABLE, which has two or more pairs. Mend it.")
    if holds_first:
        argument = f"max({points[0]},{argument})"
    if holds_last:
        argument = f"min({points[-2]},{argument})"
    return f"pwl({argument}, {', '.join(points)})"


class _Token(NamedTuple):
    space: str
    kind: str
    text: str


@dataclass(frozen=True)
class _Term:
    text: str
    varies: bool = False
    """Whether the term changes during a run, so that only a B source can evaluate it."""
    has_parameter: bool = False


def _combined(text: str, *parts: _Term) -> _Term:
    if len(text) > LONGEST_EXPRESSION:
        raise ExpressionError(f"grows past {LONGEST_EXPRESSION:,} characters in translation. Split the expression.")
    return _Term(text, any(part.varies for part in parts), any(part.has_parameter for part in parts))


def translate(text: str, names: Names, keyword: str) -> str:
    """Translate an expression that stands on a card with this keyword. Braces within it become round brackets."""
    parser = _Parser(text, names, keyword)
    term = parser.conditional()
    parser.expect("")
    # In a formula that starts with pwl, ngspice does not look for parameters.
    return f"({term.text})" if term.has_parameter and term.text.lstrip().startswith("pwl(") else term.text


class _Parser:
    """A parser by precedence climbing, with C's order of the operators."""

    def __init__(self, text: str, names: Names, keyword: str) -> None:
        matches = _TOKEN.finditer(_combined(text).text.rstrip())
        self._tokens = [_Token(token[1], token.lastgroup or "", token[0].lstrip()) for token in matches]
        self._tokens.append(_Token("", "end", ""))
        self._names, self._keyword = names, keyword
        self._is_source = keyword in ("b", "e", "f", "g", "h", "s", "w")
        self._position = self._depth = 0

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def expect(self, text: str) -> str:
        token = self._next
        if token.text != text:
            raise ExpressionError(
                f"has an expression that cannot be read at `{token.text[:20] or 'its end'}`. Mend it."
            )
        self._position += 1
        return token.space + token.text

    def conditional(self) -> _Term:
        test = self._binary(0)
        if self._next.text != "?":
            return test
        self._descend()
        question, first, colon, second = self.expect("?"), self.conditional(), self.expect(":"), self.conditional()
        self._depth -= 1
        return _combined(test.text + question + first.text + colon + second.text, test, first, second)

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise ExpressionError(f"nests more than {DEEPEST_NESTING} levels deep. Split the expression.")

    def _binary(self, lowest: int) -> _Term:
        left, previous = self._operand(), ""
        while self._next.text in _PRECEDENCE:
            symbol = "**" if self._next.text == "^" and self._caret_is_power() else self._next.text
            if _PRECEDENCE[symbol] < lowest:
                break
            if symbol in _COMPARISONS and previous in _COMPARISONS:
                self._names.doubts.append("chains comparisons, which are taken from left to right. Add brackets.")
            written = self.expect(self._next.text)
            left, previous = self._operation(left, symbol, written, self._binary(_PRECEDENCE[symbol] + 1)), symbol
        return left

    def _operation(self, left: _Term, symbol: str, written: str, right: _Term) -> _Term:
        if symbol == "^":
            return _combined(f"((({left.text})!=0)!=(({right.text})!=0))", left, right)
        if symbol in ("&", "|", "="):
            written += symbol
        elif symbol == "!=" and left.has_parameter:
            # Without a space, a B source would take the ! for a part of the name.
            written = " " + written.lstrip()
        term = _combined(left.text + written + right.text, left, right)
        # A B source rounds parameters and numbers differently, so that K==3 fails for K=3.
        return self._precomputed(term) if symbol in _COMPARISONS and term.has_parameter else term

    def _precomputed(self, term: _Term) -> _Term:
        if term.varies or not self._is_source:
            return term
        return _Term(self._names.constant(term.text), has_parameter=True)

    def _caret_is_power(self) -> bool:
        """Tell from its operands whether the next ^ is a power, as in ngspice, or XOR, as in PSpice.

        Models use both.
        """
        here = self._position
        if self._compares(range(here - 1, -1, -1), "({") and self._compares(range(here + 1, len(self._tokens)), ")}"):
            return False
        neighbours = (self._tokens[here - 1], self._tokens[here + 1])
        is_clear = any(token.kind == "number" and token.text not in ("0", "1") for token in neighbours)
        if self._keyword != "b" and not is_clear:
            self._names.doubts.append("has a ^, which is taken for a power. If XOR is meant, compare on both sides.")
        return True

    def _compares(self, positions: Iterable[int], exits: str) -> bool:
        """Tell whether the operand of a logical operator holds a comparison. A bracket in `exits` ends the operand."""
        depth = 0
        for position in positions:
            text = self._tokens[position].text
            if text in (*_COMPARISONS, "~", "!"):
                return True
            if text in ("(", ")", "{", "}"):
                depth += -1 if text in exits else 1
            if depth < 0 or (depth == 0 and text in (",", "?", ":", "^", "&", "&&", "|", "||")):
                break
        return False

    def _operand(self) -> _Term:
        token = self._next
        if token.kind in ("symbol", "end") and token.text not in ("(", "{", "-", "+", "~", "!"):
            self.expect("an operand")
        self._position += 1
        self._descend()
        if token.kind == "number":
            term = _Term(plain_number(token.text))
        elif token.kind == "probe":
            term = _Term(token.text[0] + token.text[1:].lstrip(), varies=True)
        elif token.kind == "name":
            term = self._call(token.text) if self._next.text == "(" else self._variable(token.text)
        elif token.text in _CLOSERS:
            inner = self.conditional()
            term = _combined(f"({inner.text}{self.expect(_CLOSERS[token.text])[:-1]})", inner)
        else:
            term = self._unary(token.text)
        self._depth -= 1
        return replace(term, text=token.space + term.text)

    def _unary(self, symbol: str) -> _Term:
        operand = self._binary(_SIGN_PRECEDENCE)
        if symbol in ("~", "!"):
            if _PRECEDENCE.get(self._next.text, 0) >= _PRECEDENCE["=="] and self._next.text != "^":
                if symbol == "~":
                    raise ExpressionError("has a ~ whose operand is unclear. Add brackets.")
                self._names.doubts.append("has a !, which is taken to negate only the next operand. Add brackets.")
            return _combined(f"(({operand.text})==0)" if symbol == "~" else f"!{operand.text}", operand)
        # In a parameter, ngspice rejects 2*+3 and takes 2+-3**2 for 11.
        if symbol == "+" and not self._is_source:
            return operand
        is_power = "**" in operand.text or "^" in operand.text
        return _combined(f"({symbol}{operand.text})" if is_power else symbol + operand.text, operand)

    def _variable(self, written: str) -> _Term:
        name = written.lower()
        if name in self._names.parameters:
            return _Term(self._names.parameter(written), has_parameter=True)
        if name == "pi" and not self._is_source:
            return _Term(repr(math.pi))
        if name in _VARIABLES or name in _NGSPICE_VARIABLES:
            return _Term(_VARIABLES.get(name, written), varies=True)
        raise ExpressionError(f"uses the parameter {written[:40]}, which is not defined. Add a .param card for it.")

    def _call(self, written: str) -> _Term:
        before = self._tokens[self._position - 2].text
        self.expect("(")
        arguments = [] if self._next.text == ")" else [self.conditional()]
        while self._next.text == ",":
            self.expect(",")
            arguments.append(self.conditional())
        self.expect(")")
        name, count = written.lower(), len(arguments)
        if count in _RANDOM.get(name, ()) and name not in self._names.functions:
            return self._nominal(name, arguments, neighbours={before, self._next.text})
        is_table = name in ("table", "pwl") and name not in self._names.functions and count > 0
        may_vary = self._is_source or self._keyword == ".func" or any(argument.varies for argument in arguments)
        # ngspice takes only numbers and bare parameters for a table's points.
        if is_table:
            arguments[1:] = [
                point if NUMBER.fullmatch(point.text.lstrip(" +-")) else self._precomputed(point)
                for point in arguments[1:]
            ]
        texts = [argument.text.strip() for argument in arguments]
        unchanged, varying = f"{written}({','.join(texts)})", _Term("", varies=True)
        if name in self._names.functions or (self._keyword == "b" and _FOR_B_CARDS.get(name) == count):
            return _combined(unchanged, varying, *arguments)
        if may_vary and (is_table or _FOR_SOURCES.get(name) == count):
            if name == "ddt":
                self._names.doubts.append(_DDT_DOUBT)
            return _combined(clamped_table(texts[0], texts[1:]) if name == "table" else unchanged, varying, *arguments)
        if (name, count) in _TEMPLATES:
            return _combined(_TEMPLATES[name, count].format(*texts), *arguments)
        if _ARGUMENT_COUNTS.get(name) == count:
            return _combined(unchanged, *arguments)
        raise ExpressionError(
            f"calls {written[:40].upper()} with {count} argument(s), which has no translation here. Write it with "
            "other functions or with elements."
        )

    def _nominal(self, name: str, arguments: list[_Term], neighbours: set[str]) -> _Term:
        """Return the mean of a random value. `neighbours` are the tokens on either side of the call.

        GAUSS(tolerance) has a mean of 1 in SIMetrix, where it is a factor, and of 0 in LTspice, where it is added.
        """
        call = f"draws a random value with {name.upper()}"
        if len(arguments) > 1:
            self._names.doubts.append(f"{call}. Every amplifier gets the nominal value, so that spread is left out.")
            return _combined(f"({arguments[0].text.strip()})", arguments[0])
        mean = "0" if neighbours & {"+", "-"} and not neighbours & {"*", "/"} else "1"
        self._names.doubts.append(
            f"{call}. Every amplifier gets {mean} in its place, so that spread is left out. If the mean is another, "
            "write it in the file."
        )
        return _Term(mean)
