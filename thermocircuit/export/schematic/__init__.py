"""The schematic: one layout of symbols and wires, which the SVG here and KiCad's sheets both show."""

from thermocircuit.export.schematic.cells import schematic_svg

__all__ = ["schematic_svg"]
