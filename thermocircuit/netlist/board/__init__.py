"""The circuit as a board: packages, supplies and connectors, written as a KiCad project."""

from thermocircuit.netlist.board.bom import grouped_parts_list
from thermocircuit.netlist.board.project import kicad_files

__all__ = ["grouped_parts_list", "kicad_files"]
