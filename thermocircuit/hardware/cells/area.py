"""Find the area of the kit's devices in a block, as the sum of their widths times their lengths.

Sizes are expressions of a block's parameter, which only ngspice can evaluate. So it is given a skeleton of the user's
file. There each subcircuit has one pin, and each device of the kit is a current of w·l·m into that pin.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from thermocircuit.circuit.cells import Cells, Row
from thermocircuit.common.numeric import rounded
from thermocircuit.common.units import parse_spice_number
from thermocircuit.hardware.cells.bench import BenchError, run_bench
from thermocircuit.hardware.cells.cell_file import stored_cards
from thermocircuit.hardware.cells.testbench import kit_and_cells
from thermocircuit.spice.cards.reader import Card, read_cards
from thermocircuit.spice.cards.subcircuits import names_on

_FIRST_PARAMETER = re.compile(r"\s(?:params:|\w+ ?=)", re.IGNORECASE)
_SCALE = re.compile(r"^\.opt.*\bscale ?= ?([\w.+-]+)", re.IGNORECASE | re.MULTILINE)
_KEPT = (".ends", ".param", ".func", ".if", ".elseif", ".else", ".endif")


def areas_m2(cells: Cells, instances: Sequence[str]) -> Row:
    """Return the area of each instance, which is a subcircuit's name and any parameters. It is 0 where unknown."""
    skeleton = replace(cells, text="\n".join(_skeleton(stored_cards(cells.text))), blocks={})
    cards = [f"Xarea{n} area{n} {instance}\nVarea{n} area{n} 0 DC 0" for n, instance in enumerate(instances)]
    try:
        (table,) = run_bench(skeleton, cards, [("op", " ".join(f"i(varea{n})" for n in range(len(cards))))])
    except BenchError:
        return (0.0,) * len(instances)
    scales = _SCALE.findall("\n".join(card.text for card in read_cards(kit_and_cells(skeleton), Path("the kit"), {})))
    unit_m = parse_spice_number(scales[-1]) if scales else 1.0
    return tuple(rounded(area * unit_m**2, 3) for area in table[0].tolist())


def _skeleton(cards: list[Card]) -> Iterator[str]:
    own = {names_on(card)[0] for card in cards if card.keyword == ".subckt"}
    for card in cards:
        text = card.text.replace("\n+", " ")
        head, *_ = _FIRST_PARAMETER.split(text, maxsplit=1)
        words, parameters = head.split(), text[len(head) :]
        if card.keyword in _KEPT:
            yield text
        elif card.keyword == ".subckt":
            yield f".subckt {words[1]} meter{parameters}"
        elif card.keyword == "x" and words[-1].lower() in own:
            yield f"{words[0]} meter {words[-1]}{parameters}"
        elif card.keyword.isalpha() and (width := _value("w", parameters)) and (length := _value("l", parameters)):
            yield f"I{words[0]} 0 meter DC {{({width})*({length})*({_value('m', parameters) or 1})}}"


def _value(name: str, parameters: str) -> str | None:
    match = re.search(rf"\s{name} ?= ?(?:\{{([^}}]*)\}}|'([^']*)'|(\S+))", parameters, re.IGNORECASE)
    return match[1] or match[2] or match[3] if match else None
