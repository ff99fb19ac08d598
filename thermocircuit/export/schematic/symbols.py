"""Define the symbols, with the pinouts of their packages."""

from dataclasses import dataclass
from enum import Enum, auto

Point = complex
"""A point is x + yj in steps of 2.54 mm, with y downwards.

Adding moves it, and multiplying by 1j turns it clockwise.
"""
Stroke = tuple[Point, ...]
RIGHT, DOWN, LEFT, UP = 1 + 0j, 1j, -1 + 0j, -1j
_POWER = "power_in"


class Form(Enum):
    """A symbol's form is what the layout needs to know of its shape."""

    BRANCH = auto()
    """A part with two pins, which may be turned."""
    DRIVER = auto()
    """A part with its output on the right, and any inputs on the left."""
    AMPLIFIER = auto()
    """An amplifier, whose pins are out, plus and minus."""
    OTHER = auto()


@dataclass(frozen=True)
class Pin:
    number: int
    at: Point
    """The pin's outer end. A pin is one step long."""
    type: str = "passive"
    name: str = "~"

    @property
    def outward(self) -> Point:
        if abs(self.at.real) >= 2:
            return RIGHT if self.at.real > 0 else LEFT
        return DOWN if self.at.imag > 0 else UP


@dataclass(frozen=True)
class Unit:
    form: Form
    pins: tuple[Pin, ...]
    strokes: tuple[Stroke, ...]
    letters: tuple[tuple[str, Point], ...] = ()
    text_places: tuple[Point, Point] | None = None
    """Where the unit's reference ends and its value starts. With None, both stand above the unit."""


@dataclass(frozen=True)
class Symbol:
    name: str
    prefix: str
    units: tuple[Unit, ...]
    """An IC has a unit for each section, with pins in the order of a `Part`'s nodes, and then one for its supplies."""


def _rectangle(x: float, y: float) -> Stroke:
    """Return a rectangle about the origin, of this half width and half height."""
    return complex(-x, -y), complex(x, -y), complex(x, y), complex(-x, y), complex(-x, -y)


def _branch(name: str, *strokes: Stroke) -> Symbol:
    unit = Unit(Form.BRANCH, (Pin(1, -2), Pin(2, 2)), strokes, text_places=(-0.6 - 0.9j, 0.6 - 0.9j))
    return Symbol(name, name, (unit,))


def _driver(name: str, inputs: list[Point], strokes: list[Stroke], *letters: tuple[str, Point]) -> Symbol:
    pins = tuple(Pin(number, at) for number, at in enumerate([2, *inputs], 1))
    return Symbol(name, name, (Unit(Form.DRIVER, pins, tuple(strokes), letters),))


def _amplifier(out: int, plus: int, minus: int) -> Unit:
    pins = Pin(out, 3, "output"), Pin(plus, -3 + 1j, "input", "+"), Pin(minus, -3 - 1j, "input", "-")
    triangle, signs = (-2 - 2j, 2, -2 + 2j, -2 - 2j), (("+", -1.5 + 0.9j), ("-", -1.5 - 0.9j))
    return Unit(Form.AMPLIFIER, pins, (triangle,), signs, text_places=(-0.9 + 2.8j, -0.3 + 2.8j))


def _changeover(common: int, high: int, low: int, control: int) -> Unit:
    pins = Pin(common, 3), Pin(high, -3 - 1j), Pin(low, -3 + 1j), Pin(control, -3 + 3j, "input")
    contacts = (-2 - 1j, -1 - 1j, -1 - 0.6j), (-2 + 1j, -1 + 1j, -1 + 0.6j)
    lever = (2, 1.2, -1.3 + 0.65j), (-2 + 3j, 0.2 + 3j, 0.2 + 0.6j)
    return Unit(Form.DRIVER, pins, (*contacts, *lever), (("1", -0.4 - 1.1j), ("0", -0.4 + 1.2j)))


def _supplies(*pins: Pin) -> Unit:
    names = tuple((pin.name, pin.at - 2 * pin.outward) for pin in pins)
    return Unit(Form.OTHER, pins, (_rectangle(2, 2),), names, text_places=(-1.2 - 2.7j, 1.2 - 2.7j))


def block_symbol(name: str) -> Symbol:
    """Return a box of a block diagram, with the arrow to the next."""
    strokes = _rectangle(5, 1), (5, 8), (7.4 - 0.3j, 8, 7.4 + 0.3j)
    return Symbol(name, "", (Unit(Form.OTHER, (), strokes, ((name, 0),)),))


def header_symbol(columns: int, rows: int, type_: str = "passive") -> Symbol:
    """Return a pin header's symbol: a box, with the last column of pins on its right."""
    places = [complex(x, 2 * row + 1 - rows) for row in range(rows) for x in (-2, 2)[-columns:]]
    pins = tuple(Pin(number, at, type_) for number, at in enumerate(places, 1))
    return Symbol(f"Header_{columns}x{rows:02}", "J", (Unit(Form.OTHER, pins, (_rectangle(1, rows),)),))


def rail_symbol(net: str, sign: int) -> Symbol:
    """Return a power symbol: an arrow for a supply, and a triangle for ground, whose sign is 0."""
    strokes: tuple[Stroke, ...] = ((0, 0.5j, 0.5 + 0.5j, 1j, -0.5 + 0.5j, 0.5j),)
    if sign:
        strokes = (0, UP), (-0.3 - 0.5j, UP, 0.3 - 0.5j)
    return Symbol(net, "#PWR", (Unit(Form.OTHER, (Pin(1, 0, _POWER, net),), strokes),))


RESISTOR = _branch("R", _rectangle(1, 0.4))
CAPACITOR = _branch("C", (-1, -0.2), (-0.2 - 0.55j, -0.2 + 0.55j), (0.2 - 0.55j, 0.2 + 0.55j), (0.2, 1))
FUSE = _branch("F", _rectangle(1, 0.3), (-1, 1))
# A diode's first pin is its cathode.
DIODE = _branch("D", (-1, 1), (-0.5 - 0.5j, -0.5 + 0.5j), (-0.5, 0.5 - 0.5j, 0.5 + 0.5j, -0.5))
PLAIN_BRANCH = _branch("Z", _rectangle(1, 0.4), (-1 + 0.4j, 1 - 0.4j))

_CIRCLE = tuple(1j ** (step / 8) for step in range(33))
_WAVE = (-0.6, -0.3, -0.3 - 0.4j, -0.4j, 0.4j, 0.3 + 0.4j, 0.3, 0.6)
_GROUNDED = (1j, 1.5j, 0.5 + 1.5j, 2j, -0.5 + 1.5j, 1.5j)
TEST_POINT = Symbol("Test_point", "TP", (Unit(Form.OTHER, (Pin(1, 2),), (_CIRCLE,)),))
SOURCE = _driver("V", [], [_CIRCLE, _WAVE, _GROUNDED])
BUFFER = _driver("E", [-2], [(-1 - 1j, 1, -1 + 1j, -1 - 1j)])
MULTIPLIER = _driver("B", [-2, -2 + 2j], [_CIRCLE, (-1 + 2j, 2j, 1j)], ("×", 0))
# A transconductance feeds the current of its + input into the node, so SPICE's first controlling node is the − input.
SINK = _driver("G", [-2], [(-1 - 0.9j, 1 - 0.4j, 1 + 0.4j, -1 + 0.9j, -1 - 0.9j)], ("-", -0.5))
TRANSCONDUCTANCE = _driver(
    "G", [-2 + 1j, -2 - 1j], [(-1 - 1.8j, 1 - 0.8j, 1 + 0.8j, -1 + 1.8j, -1 - 1.8j)], ("-", -0.5 + 1j), ("+", -0.5 - 1j)
)

_AMPLIFIERS = [_amplifier(*pins) for pins in ((1, 3, 2), (7, 5, 6), (8, 10, 9), (14, 12, 13))]
QUAD = Symbol("Quad_op-amp", "U", (*_AMPLIFIERS, _supplies(Pin(4, -3j, _POWER, "V+"), Pin(11, 3j, _POWER, "V-"))))
_CHANGEOVERS = [_changeover(*pins) for pins in ((14, 13, 12, 11), (15, 1, 2, 10), (4, 3, 5, 9))]
_SWITCH_RAILS = Pin(16, -3j, _POWER, "VCC"), Pin(7, 3j, _POWER, "VEE"), Pin(8, 3, _POWER, "GND")
SWITCH = Symbol("Switch_4053", "U", (*_CHANGEOVERS, _supplies(*_SWITCH_RAILS, Pin(6, -3, "input", "~{E}"))))
POWER_FLAG = Symbol(
    "PWR_FLAG", "#FLG", (Unit(Form.OTHER, (Pin(1, 2, "power_out"),), ((1, 0.5 - 0.4j, 0, 0.5 + 0.4j, 1),)),)
)
