"""Translated models against ngspice's own PSpice mode: python benchmarks/dialect.py FOLDER [NGSPICE ...]

FOLDER holds profiles or models, as for vendors.py. Each figure is measured twice in the same test circuit: on the
translation, and on the untouched file under ngbehavior=psa. That file is not screened, so use only files you trust.
"""

import re
import subprocess
import tomllib

import numpy as np
from vendors import print_table

from thermocircuit import SimulatorError, ThermocircuitError
from thermocircuit.circuit.profile import VendorModel
from thermocircuit.hardware.data_sheet import FIGURES, DataSheet
from thermocircuit.spice.cards.vendor import translated_model
from thermocircuit.spice.simulators.ngspice import NGSPICE

LONGEST_RUN_S = 10


class UntranslatedSheet(DataSheet):
    def __init__(self, vendor, file, scratch):
        super().__init__(vendor)
        self.file, self.scratch = file, scratch

    def _run(self, cards, analysis, columns):
        vendor = self._vendor
        nodes = [{"ground": "0", "open": f"open{index}"}.get(pin, pin) for index, pin in enumerate(vendor.pins)]
        (self.scratch / ".spiceinit").write_text("set ngbehavior=psa\n")
        (self.scratch / "bench.cir").write_text(
            f'bench\n.include "{self.file}"\n.subckt opamp plus minus out\nX1 {" ".join(nodes)} {vendor.subcircuit}\n'
            f"Vcc vcc 0 {vendor.supply_v}\nVee vee 0 {-vendor.supply_v}\n.ends\n{cards}\n"
            f".{analysis}\n.width out=256\n.print {analysis.split()[0]} {columns}\n.end\n"
        )
        command = [NGSPICE.find(), "-b", "bench.cir"]
        run = subprocess.run(command, cwd=self.scratch, capture_output=True, timeout=LONGEST_RUN_S, check=False)
        rows = [line.split()[1:] for line in run.stdout.splitlines() if re.fullmatch(rb"\d+\t[-+.e\d\s]+", line)]
        if run.returncode or not rows or b"aborted" in run.stderr:
            raise SimulatorError("ngspice failed")
        return np.array(rows, dtype=float)


def reference_figures(sheet):
    """Those that ngspice's PSpice mode gives before its first failure, the small-signal ones first."""
    figures = {}
    for name in sorted(FIGURES, key=lambda name: name in ("rail_v", "slew_rate_v_per_s")):
        try:
            figures[name] = getattr(sheet, name)
        except (ThermocircuitError, subprocess.TimeoutExpired):
            break
    return figures


def row(profile, scratch):
    given = tomllib.loads(profile.read_text())["vendor"]
    file = (profile.parent / given["file"]).absolute()
    try:
        text = translated_model(file, given["subcircuit"], given["pins"], profile)
        vendor = VendorModel(text, given["subcircuit"], tuple(given["pins"]), given["supply_v"])
        sheet = DataSheet(vendor)
        ours = {name: getattr(sheet, name) for name in FIGURES}
    except ThermocircuitError as error:
        return profile.stem, NGSPICE.version(), "", "", "", error
    theirs = reference_figures(UntranslatedSheet(vendor, file, scratch))
    different = [f"{name} {ours[name]:g} against {value:g}" for name, value in theirs.items() if value != ours[name]]
    equal = f"{len(theirs) - len(different)} of {len(theirs)}"
    gain, bandwidth = f"{ours['gain']:g}", f"{ours['gain_bandwidth_hz']:g}"
    return profile.stem, NGSPICE.version(), gain, bandwidth, equal, "; ".join(different)


if __name__ == "__main__":
    titles = ["model", "ngspice", "gain", "gain-bandwidth (Hz)", "equal figures", "differences"]
    print_table(titles, row)
