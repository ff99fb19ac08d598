"""Write the parts list as CSV. It holds the values to order: rounded to the series, but without any drawn mismatch."""

from thermocircuit.circuit.parts import UNITS, Circuit, Kind, Part
from thermocircuit.common.files import csv_text
from thermocircuit.common.units import percent, printable, spice_number
from thermocircuit.design.hardware import Hardware
from thermocircuit.matrix import Matrix

_COLUMNS = ("reference", "value", "unit", "tolerance", "role", "matrix_entry", "kind", "row_label", "column_label")
_UNITS = UNITS | {Kind.RESISTOR: "ohm"}
_SERIES_TOLERANCES = {"E12": 0.1, "E24": 0.05, "E96": 0.01, "E192": 0.005}


def parts_list(circuit: Circuit, hardware: Hardware, matrix: Matrix) -> str:
    rows: list[tuple[str, ...]] = [_COLUMNS]
    for part in circuit.parts:
        is_entry = part.is_coupling or (part.name in ("a", "s") and len(set(part.values)) > 1)
        for index, value in part.instances():
            ordered = as_ordered(part, value, hardware)
            entry = f"({index[0]}, {index[-1]})" if is_entry else ""
            labels = _label(matrix.row_labels, index[0]), _label(matrix.column_labels, index[-1]) if is_entry else ""
            rows.append((part.reference(index), *ordered, part.role, entry, part.kind.value, *labels))
    if circuit.has_chopper:
        rows.append(("Xprbs", spice_number(1 / circuit.chip_s), "Hz", "", "chopper control", "", "PRBS", "", ""))
    return csv_text(rows)


def as_ordered(part: Part, value: float, hardware: Hardware) -> tuple[str, str, str]:
    """Return the value to order, its unit and its tolerance. A named part, such as an IC, has its name for a value."""
    tolerance = percent(share) if (share := tolerance_of(part, hardware)) else ""
    if name := hardware.part_name(part):
        return cell_text(name), "", tolerance
    is_passive = part.kind in (Kind.RESISTOR, Kind.CAPACITOR)
    return spice_number(abs(value) if is_passive else value, 6), _UNITS.get(part.kind, "V/V"), tolerance


def tolerance_of(part: Part, hardware: Hardware) -> float | None:
    """Return the part's tolerance as a fraction. It is taken to be three standard deviations of the mismatch."""
    stock = hardware.profile.parts
    share = 3 * stock.mismatch_of(part.kind) or _SERIES_TOLERANCES.get(stock.series_of(part.kind) or "")
    return share if part.toleranced else None


def _label(labels: tuple[str, ...] | None, cell: int) -> str:
    # A complex matrix has two cells for each row, so the labels repeat.
    return cell_text(labels[cell % len(labels)]) if labels else ""


def cell_text(text: str, limit: int = 120) -> str:
    """Return text for a cell of a CSV file, quoted if a spreadsheet would run it as a formula."""
    line = printable(text, limit).strip()
    return "'" + line if line.startswith(("=", "+", "-", "@")) else line
