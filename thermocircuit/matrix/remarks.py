"""A remark is text around the entries that may change their meaning. It is applied, refused or quoted, never ignored.

Only a factor that multiplies the table from the left is applied. Elsewhere, `×10³` may mean that the entries are to be
multiplied, or that they have been.
"""

import re
from collections.abc import Iterable

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import number, quote
from thermocircuit.matrix.limits import REMARKS, spend

_LONGEST_FACTOR_LINE = 80
_MOST_WARNINGS = 3
_SEARCHED_CHARACTERS = 2000
# A shorter remark still counts as this many characters against the limit.
_LEAST_CHARACTERS = 20
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")
_TO_ASCII = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹−–·⋅∙✕_", "-+0123456789--**** ")
_NUMBER = r"[-+(]?[.,]?\d"
_SMALL = r"(?:0?[.,]0*1|10?(?:\.0*)?[ed][-+]?\d+)\b"
_ROUND = rf"(?:1(?:0+|0*[, ]000)[sk]?\b|{_SMALL})"
# Text that is no factor: a size, a setting such as dt = 1e-3, or something that only resembles the patterns below.
_HARMLESS = re.compile(
    r"(?<![\w.])(\d+) ?[×x*] ?\1\b(?!\^)|\b(?:d?t|h|tau|tol\w*|eps\w*|step|seed|n)\W*[=:] ?[-+.\de^]+|https?://\S+"
    r"|\b(?:large|small|time|multi|full)[- ]?scale\b|scale-free|\b(?!1(?:00)? ?%)\d+ ?%|\*\*+(?![-(]*\d)"
    r"|^(?:x\d+ )+x\d+$"
)
_FACTOR = re.compile(
    rf"\b10 ?(?:\^|\*\*) ?[({{]?[-+]?\d|[×÷] ?{_NUMBER}|(?:\*|\bx|\btimes) ?{_ROUND}|\bx ?\d*[.,]\d|^{_SMALL}$"
    rf"|(?:[\d)] ?\*|(?:^|= ?)[-+.\de/]+ ?(?:x|times)|\w ?×|\w \*)\W{{0,40}}$|^{_SMALL} [*x] |^\W*[*/] ?{_NUMBER}\S*$"
    rf"|\bunits?\W*(?:(?:of|is|are)\W*)?{_ROUND}(?! ?/)|(?:scale|multiplier|fa[ck]tor)\W+(?!10\b){_ROUND}"
    r"|(?:scal(?:e|ed|ing)|multipl(?:y|i\w{1,20})|divi(?:ded?|sor)|fa[ck]t(?:eu|o)r)\b"
    rf"(?:.{{0,24}}\b(?:by|of|is|with) |[^\w=:]*[=:]\W*){_NUMBER}"
)
_POSSIBLE_CHANGE = re.compile(
    # shares and orders of magnitude
    r"(?<![%|])%(?![%\w])|[‰‱]|\bper[- ]?(?:cent|mil)|pro(?:zent|mille)|pou?r ?ci?ent"
    r"|\b(?:pct|pp[mb]|bps?|db|basis points?)\b"
    r"|\b(?:ten(?:s|ths?)|hundred|thousand|[mb]illion|tausend|millier)(?:s|ths?|fold)?\b|['’$£€/]000?\b|\b000['’]?s"
    rf"|\b(?:milli|micro|kilo)\b|\b[km][$£€]|(?:\b(?:in|per)\b|(?:\b1|\D)/) ?{_ROUND}(?!/)|\b10?(?:\.0*)?e[-+]?\d+\b"
    rf"|[(\[] ?(?:(?!10\b){_ROUND}(?!,)|e[-+]\d|10-\d)|^\W*(?:{_ROUND}|\d+/\d+)\W*$|\bunits of {_NUMBER}"
    # arithmetic
    rf"|(?:\*|\btimes|\bx | / ) ?(?!\d{{4}} \w){_NUMBER}|\d ?(?:\*|x\b|times|-?fold)|^(?:-|[\d.]+) ?[a-z] ?=$|= ?-$"
    r"|\b(?:times|by) (?:two|ten)\b|\b(?:mal|fois|durch) \d|^(?:- ?[a-z]|[a-z] ?/ ?[\d.]+)[ :=]*$"
    r"|\b(?:add|subtract)(?:ed)? [-+.]?\d|\b(?:lakh|crore)s?\b"
    r"|\b(?:re)?s[ck]al(?:e|ed|ing|ier\w+)\b|\bmultipl(?:y|i[ez])|\bdivi(?:de|sor|sion by)|\b(?:halve|double)d\b"
    r"|(?:common|pre|conversion) ?factor|^\W*(?:fa[ck]tor|gain|exponent|offset)\W*+(?:[-+.\de]++\W*)?$"
    r"|\b(?:log(?:10|2)|ln\b|log ?\(|logarithm|logs? of|log[- ](?:rate|val))"
    r"|\bnegated|\bnegative of|\bsigns?\b.{0,120}(?:revers|flip|chang|omit|invert)"
    r"|(?:opposite|revers\w{1,9}|flip\w{0,9}) (?:the )?sign"
    # transposition
    r"|transpos(?!on|iti[^o]|ab)|transponi|ᵀ|\^\{?t\b|\b[a-z]\.t\b(?!\.)|^\W*[a-z]\.?'\W*$|\b(?:swapp|interchang)ed"
)
_ARRANGEMENT = re.compile(
    r"\bcol(?:umn)?[- ]?(?:major|wise)|\bby columns?\b|fortran order|\border: f$"
    r"|\b(?:line|row) (?:is|holds) (?:a|one) column"
    r"|(?:upper|lower|one) (?:triangle|half)\b|diagonal.{0,120}(?:omitted|left out)|\bedge ?list|^\W*edges\W*$|fromnode"
    r"|\b(?:source|src|from|i|row)\W+(?:target|dst|to|j|col\w*)\W+(?:weight|val|rate|w\b)"
)
_LEADING = re.compile(r"\s*(?:\w+ *= *)?(?:(\S.*?) *[×*]|common scale factor is +(\S+))\s*")


def leading_factor(line: str) -> float | None:
    """Return the value of a line such as MATLAB's `1.0e+03 *`, `10^-1 ×` or Octave's `Common scale factor is 0.1`."""
    if len(line) > _LONGEST_FACTOR_LINE or not (match := _LEADING.fullmatch(_normalised(line))):
        return None
    value = number(re.sub(r"^10(?:\^|\*\*)[({]?([-+]?\d+)[)}]?$", r"1e\1", match[1] or match[2]))
    return value if isinstance(value, float) and "," not in line else None


def refuse_factors(remarks: Iterable[str]) -> None:
    """Refuse a title, footnote or cell that states a factor."""
    for remark in dict.fromkeys(remarks):
        if _FACTOR.search(_normalised(remark)):
            raise InputError(
                f"{quote(remark.strip(), 120)} seems to scale the entries, and is not applied. "
                "Scale the numbers themselves if they need it, and remove that text."
            )


def remark_warnings(remarks: Iterable[str], indexed: bool = False) -> tuple[str, ...]:
    """Return warnings that quote the remarks which may bear on the values.

    If the entries are `indexed` by row and column, remarks on their order do not matter.
    """
    patterns = (_FACTOR, _POSSIBLE_CHANGE) if indexed else (_FACTOR, _POSSIBLE_CHANGE, _ARRANGEMENT)
    texts = {remark.strip(): _normalised(remark) for remark in dict.fromkeys(remarks)}
    suspect = [remark for remark, text in texts.items() if any(pattern.search(text) for pattern in patterns)]
    return tuple(
        f"{quote(remark, 120)} may bear on the values, but was not applied: the entries were read as written."
        for remark in suspect[:_MOST_WARNINGS]
    )


def comment_text(comment: str) -> str:
    """Return a comment without its marks, which would pass for per cent signs."""
    return comment.strip().lstrip("#%!/").removesuffix("  %")


def _normalised(remark: str) -> str:
    remark = remark[:_SEARCHED_CHARACTERS]
    spend(REMARKS, max(len(remark), _LEAST_CHARACTERS))
    text = _SUPERSCRIPT.sub(r"^\g<0>", remark).translate(_TO_ASCII)
    return _HARMLESS.sub("size", " ".join(text.lower().split()))
