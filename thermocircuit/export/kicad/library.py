"""The project has land patterns of its own, so that it opens whatever libraries KiCad has installed."""

from dataclasses import dataclass

Point = tuple[float, float]
Stroke = tuple[Point, ...]

MOUNTING_DRILL_MM, FIDUCIAL_MM = 3.2, 1

_BODY_TO_COURTYARD_MM = 0.4
_CATHODE_BRACKET = (1, -1), (-2.35, -1), (-2.35, 1), (1, 1)


@dataclass(frozen=True)
class Package:
    """A package is a land pattern, in millimetres about its centre, with y downwards."""

    name: str
    pads: tuple[Point, ...]
    pad_size: Point
    courtyard: Point
    """Half the width and half the height of the area that the package needs."""
    drill: float = 0.0
    silkscreen: tuple[Stroke, ...] = ()

    @property
    def trade_name(self) -> str:
        """The name that a distributor knows the package by, such as 0805."""
        return self.name.removeprefix("R_").removeprefix("C_").removeprefix("D_").removeprefix("Fuse_")

    def is_square(self, pin: int) -> bool:
        """Tell whether this through-hole pad is square, which marks the first of several."""
        return pin == 1 and len(self.pads) > 1


def _chip(name: str, x: float, pad_size: Point, courtyard: Point, *silkscreen: Stroke) -> Package:
    return Package(name, ((-x, 0), (x, 0)), pad_size, courtyard, silkscreen=silkscreen)


def _through_hole(name: str, pads: tuple[Point, ...], pad_mm: float, courtyard: Point, drill: float) -> Package:
    x, y = (half - _BODY_TO_COURTYARD_MM for half in courtyard)
    box = (-x, -y), (x, -y), (x, y), (-x, y), (-x, -y)
    return Package(name, pads, (pad_mm, pad_mm), courtyard, drill, (box,))


def _soic(pins: int, y: float) -> Package:
    """Return an SOIC of half-height `y`. The silkscreen shows the ends of the body, and a corner at the first pin."""
    rows = [1.27 * (row - (pins / 2 - 1) / 2) for row in range(pins // 2)]
    pads = (*((-2.475, row) for row in rows), *((2.475, -row) for row in rows))
    x, body = 3.7, 1.9
    marks = ((-x, -y), (body, -y)), ((-body, y), (body, y)), ((-x, -y), (-x, 0.9 - y))
    return Package(f"SOIC-{pins}", pads, (1.95, 0.6), (x, y), silkscreen=marks)


def header_package(columns: int, rows: int) -> Package:
    pads = tuple((1.27 * (2 * x + 1 - columns), 1.27 * (2 * y + 1 - rows)) for y in range(rows) for x in range(columns))
    courtyard = 1.27 * columns + 0.55, 1.27 * rows + 0.55
    return _through_hole(f"Header_{columns}x{rows:02}_2.54mm", pads, 1.7, courtyard, drill=1)


R_0805 = _chip("R_0805", 0.9125, (1.025, 1.4), (1.68, 0.95))
C_0805 = _chip("C_0805", 0.95, (1, 1.45), (1.7, 0.98))
C_1206 = _chip("C_1206", 1.475, (1.15, 1.8), (2.3, 1.15))
F_1206 = _chip("Fuse_1206", 1.4, (1.25, 1.75), (2.28, 1.12))
SOD_123 = _chip("D_SOD-123", 1.65, (0.9, 1.2), (2.35, 1.15), _CATHODE_BRACKET)
TEST_POINT = Package("TestPoint_1mm", ((0, 0),), (1.7, 1.7), (1.2, 1.2), drill=1)
SOIC_14, SOIC_16 = _soic(14, 4.58), _soic(16, 5.2)

# The most farads for each body. X7R would be smaller, but its capacitance changes with the signal.
CAPACITORS = (
    (100e-9, "C0G", C_1206),
    (470e-9, "C0G", _chip("C_2220", 2.55, (1.8, 5.4), (3.7, 2.95))),
    (float("inf"), "film", _through_hole("C_Box_7.2x11mm_P5mm", ((-2.5, 0), (2.5, 0)), 1.6, (3.85, 5.75), drill=0.8)),
)
