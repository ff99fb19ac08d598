"""A chip is made of these kinds of block. Each has its pins, and most have an ideal subcircuit to stand in."""

from dataclasses import dataclass

RAILS = ("vdd", "vss")


@dataclass(frozen=True)
class Block:
    """One kind of block: its pins, the parameter that sizes it, and the ideal subcircuit that can stand in for it."""

    key: str
    """The key in [cells] that names the user's own subcircuit for this block."""
    signal_pins: tuple[str, ...]
    parameter: str | None
    plural: str
    """The plan's name for blocks of this kind, while they are ideal."""
    behaviour: str
    ideal_cards: str = ""
    """The body of the ideal subcircuit. It may use {on_ohm} and {off_ohm}, so other braces are doubled."""

    @property
    def pins(self) -> tuple[str, ...]:
        return (*self.signal_pins, *RAILS)

    @property
    def example(self) -> str:
        return {"gm": "gm=10u", "r": "r=100k", "c": "c=10p", "gain": "gain=2"}[self.parameter or ""]

    @property
    def ideal_name(self) -> str:
        return f"ideal_{self.key}"


TRANSCONDUCTOR = Block(
    "transconductor", ("plus", "minus", "out"), "gm", "transconductors", "gm times (plus - minus) flows out of out"
)
INTEGRATOR = Block(
    "integrator",
    TRANSCONDUCTOR.signal_pins,
    "gm",
    "the integrators' transconductors",
    TRANSCONDUCTOR.behaviour,
    "G1 vss out plus minus {{gm}}",
)
RESISTOR = Block("resistor", ("a", "b"), "r", "resistors", "r ohms lie between a and b", "R1 a b {{r}}")
CAPACITOR = Block("capacitor", ("a", "b"), "c", "capacitors", "c farads lie between a and b", "C1 a b {{c}}")
BUFFER = Block(
    "buffer",
    ("in", "ref", "out"),
    "gain",
    "buffers",
    "out - ref is gain times (in - ref), for a gain of either sign",
    "E1 out ref in ref {{gain}}",
)
SWITCH = Block(
    "switch",
    ("common", "high", "low", "control"),
    None,
    "switches",
    "common joins high while control is at vdd, and low while it is at vss",
    "Bhigh common high i=v(common,high)/(v(control,vss) > v(vdd,control) ? {on_ohm} : {off_ohm})\n"
    "Blow common low i=v(common,low)/(v(control,vss) > v(vdd,control) ? {off_ohm} : {on_ohm})",
)
SUPPORT = Block("support", (), None, "", "it is placed once, and may drive .global nodes")

BLOCKS = {block.key: block for block in (TRANSCONDUCTOR, SUPPORT, INTEGRATOR, RESISTOR, CAPACITOR, BUFFER, SWITCH)}
OF_NOISE_STAGE = (INTEGRATOR, RESISTOR, CAPACITOR, BUFFER)
MEASURED = (TRANSCONDUCTOR, INTEGRATOR, RESISTOR, CAPACITOR)
"""These blocks are characterised. The forecast takes a buffer and a switch to be ideal."""
