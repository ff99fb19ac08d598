"""Text around the entries that may change what they mean. It is applied, refused or quoted, never dropped unseen.

Only a factor that multiplies the table from the left is applied. Elsewhere, `×10³` may mean that the entries are to be
multiplied, or that they have been.
"""

import re
from collections.abc import Iterable

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import number, quote

_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")
_PLAIN = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹−–·⋅∙✕_", "-+0123456789--**** ")
_HARMLESS = re.compile(  # a size, a setting such as dt = 1e-3, or words that only resemble the ones below
    r"(?<![\w.])(\d+) ?[×x*] ?\1\b(?!\^)|\b(?:large|small|time|multi|full)[- ]?scale\b|\d ?% (?:ci|conf|cred)|\*\*+(?![-(]*\d)"
    r"|\b(?:d?t|h|tau|tol\w*|eps\w*|step|seed|n)\W*[=:] ?[-+.\de^]+|https?://\S+"
)
_NUMBER = r"[-+(]?[.,]?\d"
_ROUND = r"(?:10+|1[, ]000|0?[.,]0*1|1(?:\.0*)?[ed][-+]?\d+)\b"
_FACTOR = re.compile(
    rf"\b10 ?(?:\^|\*\*) ?[({{]?[-+]?\d|[×÷] ?{_NUMBER}|(?:\*|\bx|\btimes) ?{_ROUND}|\bx ?\d*[.,]\d"
    rf"|[\d)] ?(?:[×*]|\bx|times)\W*$|^\W*[*/] ?{_NUMBER}|\bunits?\W*(?:of|is|are)?\W*{_ROUND}(?! ?/)"
    rf"|(?:scal(?:e|ed|ing)|multipl\w+|divi(?:ded?|sor)|fa[ck]teur|fa[ck]tor)\b(?:.{{0,24}}\b(?:by|of|is|with) |\W*[=:]\W*)"
    rf"{_NUMBER}|(?:scale|multiplier|fa[ck]tor)\W+(?!10\b){_ROUND}"
)
_HINT = re.compile(
    r"(?<!%)%(?![%\w])|‰|‱|\bper[- ]?(?:cent|mil)|pro(?:zent|mille)|po(?:u)?r ?c(?:ie|e)nt|\b(?:pct|pp[mb]|bps?|db|basis points?)\b"
    r"|\b(?:ten(?:s|ths?)|hundred|thousand|[mb]illion|tausend|millier)(?:s|ths?|fold)?\b|['’$£€]000|\b000['’]?s|\b(?:milli|micro|kilo)\b"
    rf"|(?:\b(?:in|by|per|of(?= 0| 1e))\b|/) ?{_ROUND}(?!/)|[(\[] ?(?:(?!10\b){_ROUND}(?!,)|e[-+]\d|10-\d)|^\W*(?:{_ROUND}|\d+/\d+)\W*$"
    rf"|(?:\*|\btimes|\bx ) ?{_NUMBER}|\d ?(?:\*|x\b|times|-?fold)|\b1(?:\.0*)?e[-+]?\d|\bunits of {_NUMBER}"
    r"|\b(?:re)?s[ck]al(?:e|ed|ing|ier\w+)\b|\bmultipl(?:y|i[ez])|\bdivi(?:de|sor|sion by)|(?:common|pre|conversion) ?factor"
    r"|^\W*(?:fa[ck]tor|gain|exponent|offset)\W*(?:[-+.\de]+\W*)?$|\b(?:log(?:10|2)|ln\b|log ?\(|logarithm|logs? of|log[- ](?:rate|val))"
    r"|\bnegated|\bnegative of|\bsigns?\b.*(?:revers|flip|chang|omit|invert)|(?:opposite|revers\w+|flip\w*) (?:the )?sign"
    r"|transpos(?!on|iti|ab)|transponi|ᵀ|\^\{?t\b(?!\w)|\b[a-z]\.t\b(?!\.)|^\W*[a-z]\.?'\W*$|\b(?:swapp|interchang)ed"
)
_ARRANGEMENT = re.compile(
    r"\bcol(?:umn)?[- ]?(?:major|wise)|\bby columns?\b|fortran order|\b(?:line|row) (?:is|holds) (?:a|one) column"
    r"|\btriangle\b|diagonal.*(?:omitted|left out)|\bedge ?list|^\W*edges\W*$|fromnode"
    r"|\b(?:source|src|from|i|row)\W+(?:target|dst|to|j|col\w*)\W+(?:weight|val|rate|w\b)"
)
_LEADING = re.compile(r"\s*(?:\w+ *= *)?(?:(\S.*?) *[×*]|common scale factor is +(\S+))\s*")


def leading_factor(line: str) -> float | None:
    """The value of a line such as MATLAB's `1.0e+03 *`, `10^-1 ×` or Octave's `Common scale factor is 0.1`."""
    if len(line) > 80 or not (found := _LEADING.fullmatch(_plain(line))):
        return None
    value = number(re.sub(r"^10(?:\^|\*\*)[({]?([-+]?\d+)[)}]?$", r"1e\1", found[1] or found[2]))
    return value if isinstance(value, float) and "," not in line else None


def refuse_factors(remarks: Iterable[str]) -> None:
    """Stop at a title, footnote or cell that states a factor."""
    for remark in remarks:
        if _FACTOR.search(_plain(remark)):
            raise InputError(
                f"{quote(remark.strip(), 120)} seems to scale the entries, and is not applied. "
                "Scale the numbers themselves if they need it, and remove that text."
            )


def doubts(remarks: Iterable[str], indexed: bool = False) -> tuple[str, ...]:
    """Notes that quote the remarks which may bear on the values. Entries that are `indexed` cannot be misplaced."""
    patterns = (_FACTOR, _HINT) if indexed else (_FACTOR, _HINT, _ARRANGEMENT)
    texts = {remark.strip(): _plain(remark) for remark in remarks}
    found = [remark for remark, text in texts.items() if any(pattern.search(text) for pattern in patterns)]
    return tuple(
        f"{quote(remark, 120)} may bear on the values, but was not applied: the entries were read as written."
        for remark in found[:3]
    )


def _plain(remark: str) -> str:
    text = re.sub(r"^\s*(?:%+(.*?)(?:  %)?\s*$|[#!]+|//)", r"\1", remark[:2000])
    return _HARMLESS.sub("size", " ".join(_SUPERSCRIPT.sub(r"^\g<0>", text).translate(_PLAIN).lower().split()))
