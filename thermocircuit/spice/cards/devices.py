"""Rewrite PSpice's device cards and their .model cards for ngspice. Expressions in braces are left to the caller."""

import re
from dataclasses import dataclass

from thermocircuit.spice.cards.expressions import NUMBER, plain_number
from thermocircuit.spice.cards.reader import Card

WORD = re.compile(r"\{[^{}]*\}|[^\s(),={}]+")
_PARAMETER = re.compile(rf"(?<![\w.])(\w++)(?: ?= ?| )({WORD.pattern}),?")
_TOLERANCE = re.compile(r" (?:dev|lot)(?:/\w+)*(?: ?= ?| )[\d.][\w.+-]*%?", re.IGNORECASE)
_TEMPERATURE_COEFFICIENTS = re.compile(rf" tc(?: ?= ?| )\(?({WORD.pattern})(?:[ ,(]+([-+.\d{{][^\s()]*)\)?)?", re.I)
# How many nodes and controlling sources follow each element's name, at the least.
_NAME_COUNTS = dict.fromkeys("rclvidk", 2) | dict.fromkeys("fhqjzw", 3) | dict.fromkeys("egmsto", 4)
_NAME_COUNTS |= dict.fromkeys("auyp", 1)
_NEED_A_MODEL = "dqjzmswoauyp"
# For each of PSpice's passive models: ngspice's type, and the parameter that multiplies the element's value.
_PASSIVES = {"res": ("RES", "r"), "cap": ("C", "c"), "ind": ("L", "l")}
_INSTANCE_TEMPERATURES = {"t_abs": "temp", "t_rel_global": "dtemp"}
# These levels are EKV and BSIM3 to PSpice. A card that was written for ngspice's models has one of these parameters.
_OTHER_MOS_LEVELS = {"5": {"mu0", "vof0", "vofb", "ai0"}, "6": {"kv", "nv", "kc", "nc"}, "7": set()}


@dataclass(frozen=True)
class Model:
    kind: str
    parameters: dict[str, str]
    """The parameters as the vendor gave them, in lower case."""
    text: str
    """The card for ngspice, without the parameters that move to the elements."""


def with_plain_numbers(text: str) -> str:
    def plain(word: re.Match[str]) -> str:
        unsigned = word[0].lstrip("+-")
        return word[0].removesuffix(unsigned) + plain_number(unsigned) if NUMBER.fullmatch(unsigned) else word[0]

    return WORD.sub(plain, text)


def read_model(card: Card) -> Model:
    _, name, written_kind, *_ = WORD.finditer(card.text)
    kind = written_kind[0].lower()
    given = with_plain_numbers(_TOLERANCE.sub("", card.text[written_kind.end() :]))
    parameters = dict(_PARAMETER.findall(given.lower()))
    level = parameters.get("level", "")
    if kind in ("nmos", "pmos") and level in _OTHER_MOS_LEVELS and _OTHER_MOS_LEVELS[level].isdisjoint(parameters):
        raise card.refusal(f"has LEVEL={level}, another transistor to ngspice. Use ngspice's number.")
    new_kind, multiplier = _PASSIVES.get(kind, (kind, ""))

    def rewritten(parameter: re.Match[str]) -> str:
        key = parameter[1].lower()
        if key == multiplier or key in _INSTANCE_TEMPERATURES:
            return ""
        return f"tnom={parameter[2]} " if key == "t_measured" else parameter[0]

    head = card.text[: written_kind.end()] if new_kind.lower() == kind else f"{card.text[: name.end()]} {new_kind}"
    return Model(kind, parameters, head + _PARAMETER.sub(rewritten, given))


def device_text(card: Card, models: list[Model | None]) -> str:
    """Return an element's card for ngspice. `models` has, for each word of the card, the model of that name or None."""
    letter, words = card.keyword, list(WORD.finditer(card.text))
    if letter not in _NAME_COUNTS:
        raise card.refusal("is a kind of device that has no translation. Remove it, or use another model.")
    last_name = _NAME_COUNTS[letter]
    if letter in "eg" and words[3:] and words[3][0].lower() in ("vol", "cur"):
        return card.text
    if len(words) <= last_name + (0 if letter in "vi" else 1):
        raise card.refusal("lacks a node or a value. Mend it. A $ starts a remark, except in names such as $N_0001.")
    places = range(last_name + 1, len(words)) if letter in "rcl" + _NEED_A_MODEL else range(0)
    # The substrate's node may have the same name as a model.
    if letter == "q" and models[5:] and models[5]:
        places = places[1:]
    place = next((index for index in places if models[index]), last_name)
    model = models[place] if place > last_name else None
    if letter in _NEED_A_MODEL and not model:
        raise card.refusal("names no .model that is defined. Add it, unless this is a digital or an LTspice device.")
    head, tail = card.text[: words[place].end()], card.text[words[place].end() :]
    # The card is in ngspice's order, with the value first. The model's name is moved in front of it.
    if model and letter in "rcl" and place > last_name + 1:
        head = f"{card.text[: words[last_name].end()]} {words[place][0]}"
        tail = f" {words[last_name + 1][0]}{tail}"
    tail = with_plain_numbers(tail)
    if letter in "rcl":
        tail = _TEMPERATURE_COEFFICIENTS.sub(_named_coefficients, tail)
        # The keyword can go, since a transient has no thermal noise anyway.
        tail = re.sub(r" noiseless\b", "", tail, flags=re.IGNORECASE)
    elif letter == "d":
        tail = re.sub(r"^ (?=[\d.{])", " area=", tail)
    elif letter == "q":
        # PSpice puts the substrate's node in square brackets.
        head = re.sub(r" \[([^\s\[\]]+)\]", r" \1", head)
    return head + (_with_model_settings(tail, model) if model else tail)


def _named_coefficients(match: re.Match[str]) -> str:
    return f" tc1={match[1]} tc2={match[2]}" if match[2] else f" {match[0][1:3]}={match[1]}"


def _with_model_settings(tail: str, model: Model) -> str:
    """Add the model's settings that ngspice takes only on an element to `tail`, the text after the model's name."""
    given = model.parameters
    if model.kind in _PASSIVES and (multiplier := given.get(_PASSIVES[model.kind][1])):
        if re.match(r" (?:[\d.{]|[-+][\d.])", tail):
            tail = WORD.sub(lambda value: f"{{({value[0].strip('{}')})*({multiplier.strip('{}')})}}", tail, count=1)
        else:
            # An element without a value takes the model's, as in ngspice.
            tail = f" {multiplier}{tail}"
    # T_ABS=-273.15 only keeps a resistor out of a noise analysis, unless it has a temperature coefficient.
    has_coefficient = " tc" in tail.lower() or any(given.get(name, "0") != "0" for name in ("tc1", "tc2", "tce"))
    if model.kind == "res" and not has_coefficient:
        return tail
    return tail + "".join(f" {new}={given[old]}" for old, new in _INSTANCE_TEMPERATURES.items() if old in given)
