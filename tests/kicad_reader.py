"""Prints what KiCad reads from a board file, as JSON. It runs under the Python that has KiCad's module.

The arguments are the board and any footprint files. With --unchecked, the slow check of the design rules is left out.
"""

import json
import re
import sys
from pathlib import Path

import pcbnew


def land(footprint):
    """The pads' sizes and drills, and their places from the first pad, in µm."""
    pads = sorted(footprint.Pads(), key=lambda pad: int(pad.GetNumber()))
    rows = ([*(pad.GetPos0() - pads[0].GetPos0()), *pad.GetSize(), pad.GetDrillSize().x] for pad in pads)
    return [[round(length / 1000) for length in row] for row in rows]


def from_origin(item):
    return pcbnew.ToMM(item.GetPosition() - origin)


def described(footprint):
    return {
        "value": footprint.GetValue(),
        "package": str(footprint.GetFPID().GetLibItemName()),
        "names": footprint.GetProperties().get("Netlist", "").split(),
        "nets": {pad.GetNumber(): pad.GetShortNetname() for pad in footprint.Pads()},
        "is_fitted": not footprint.GetAttributes() & pcbnew.FP_EXCLUDE_FROM_BOM,
        "place": [*from_origin(footprint), footprint.GetOrientationDegrees() % 360],
        "pads_mm": {pad.GetNumber(): pcbnew.ToMM(pad.GetPosition()) for pad in footprint.Pads()},
        "is_inside": board.GetBoardEdgesBoundingBox().Contains(footprint.GetBoundingBox()),
    }


def violations():
    assert pcbnew.WriteDRCReport(board, "drc.txt", pcbnew.EDA_UNITS_MILLIMETRES, True)
    return sorted(set(re.findall(r"^\[(\w+)\]", Path("drc.txt").read_text(), re.MULTILINE)))


def planes_mm2():
    return [zone.CalculateFilledArea() / 1e12 for zone in board.Zones()]


board_file, *footprint_files = (word for word in sys.argv[1:] if word != "--unchecked")
board = pcbnew.LoadBoard(board_file)
origin = board.GetDesignSettings().GetAuxOrigin()
parts = [each for each in board.GetFootprints() if not each.GetAttributes() & pcbnew.FP_BOARD_ONLY]
found = {
    "parts": [(footprint.GetReference(), described(footprint)) for footprint in parts],
    "holes": sum(each.GetValue() == "M3" for each in board.GetFootprints()),
    "fiducials": [from_origin(each) for each in board.GetFootprints() if each.GetValue() == "fiducial"],
    "revision": board.GetTitleBlock().GetRevision(),
    "silkscreen": [
        (each.GetText(), from_origin(each)) for each in board.GetDrawings() if each.IsOnLayer(pcbnew.F_SilkS)
    ],
    "size_mm": pcbnew.ToMM(board.GetBoardEdgesBoundingBox().GetSize()),
    "lands": [land(pcbnew.FootprintLoad(str(path.parent), path.stem)) for path in map(Path, footprint_files)],
}
if "--unchecked" not in sys.argv:
    found |= {"violations": violations(), "planes_mm2": planes_mm2()}
    assert pcbnew.ZONE_FILLER(board).Fill(board.Zones())
    found["refilled"] = {"violations": violations(), "planes_mm2": planes_mm2()}
print(json.dumps(found))
