"""One matrix on each simulator, as whole commands. Name further executables of ngspice to have them run too."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import table, timed

CASES = {
    "ideal, PWL": ("--source", "pwl", "--duration", 4000),
    "built-in op-amp, PWL": ("--source", "pwl", "--duration", 4000, "--hardware", "opamp"),
    "ideal, coded": ("--source", "prbs"),
}


def rows(folder):
    simulators = [("ngspice", path) for path in ("ngspice", *sys.argv[1:])] + [("gnucap", "ngspice")]
    timed("example", "ginibre", 3, "-o", "A.npy", cwd=folder)
    for number, (case, options) in enumerate(CASES.items()):
        first = None
        for index, (name, path) in enumerate(simulators):
            os.environ["THERMOCIRCUIT_NGSPICE"], out = path, Path(folder, f"{number}-{index}")
            run = timed("run", "A.npy", *options, "--simulator", name, "--no-report", "--json", "-o", out, cwd=folder)
            estimate, result = np.load(out / "estimate.npy"), run.json
            first = estimate if first is None else first
            gap = f"{np.linalg.norm(estimate - first) / np.linalg.norm(first):.3%}" if index else ""
            errors = f"{result['relative_error']:.2%}", gap
            yield (
                f"{name} {result['versions'][name]}",
                case,
                f"{result['duration_lags']:,.0f}",
                *errors,
                f"{run.wall_s:.1f} s",
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table(("simulator", "parts and noise", "lags", "error", "gap to the first ngspice", "time"), rows(scratch))
