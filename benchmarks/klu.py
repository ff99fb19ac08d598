"""ngspice's two matrix solvers on one segment of the default circuit. It needs a version with KLU, such as 46."""

import os
import tempfile
from pathlib import Path

from common import table

from thermocircuit.matrix.examples import example
from thermocircuit.run.prepare import build_netlist
from thermocircuit.run.requests import read_request
from thermocircuit.spice.simulators.ngspice import NGSPICE

LAGS = {8: 2000, 12: 1200, 16: 800, 32: 300, 64: 100}


def cpu_s(netlist, lags, option):
    compiled = netlist.compiled
    with tempfile.TemporaryDirectory() as folder:
        deck = Path(folder, "segment.cir")
        deck.write_text(netlist.deck.segment(1, 0, lags * compiled.circuit.lag_s, compiled.readout_nodes, option))
        before = sum(os.times()[2:4])
        NGSPICE.run(deck, deck.with_suffix(".raw"), loading_s=600, most_bytes=1e9)
        return sum(os.times()[2:4]) - before


def row(hardware, cells):
    netlist = build_netlist(
        read_request(example("wishart", cells, 0), {"hardware": hardware, "tolerance": 0.2, "duration": 1000})
    )
    sparse, klu = (cpu_s(netlist, LAGS[cells], option) for option in ("", ".options klu"))
    return hardware, cells, LAGS[cells], f"{sparse:.2f} s", f"{klu:.2f} s", f"{sparse / klu:.2f}×"


if __name__ == "__main__":
    print(f"ngspice {NGSPICE.version()}\n")
    rows = (row(hardware, cells) for hardware in ("ideal", "opamp") for cells in LAGS)
    table(("hardware", "d", "lags", "default solver", "KLU", "speed-up"), rows)
