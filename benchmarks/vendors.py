"""Vendors' op-amp models against the built-in amplifier: python benchmarks/vendors.py FOLDER [NGSPICE ...]

FOLDER holds profiles. If it has none, each file is taken for a model whose first subcircuit has the pins plus, minus,
vcc, vee, out, on ±2.5 V. A short run's error is mostly noise, so each model is also compared with the built-in
amplifier at the same figures and on the same noise. The error against scipy is that of a run with coded noise.
"""

import os
import re
import resource
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
from common import table

import thermocircuit
from thermocircuit.common.numeric import frobenius
from thermocircuit.design.settings import Settings
from thermocircuit.hardware import load_hardware
from thermocircuit.spice.simulators.ngspice import NGSPICE

A = np.array([[1.0, 2.0], [0.0, 2.0]])
LAGS = int(os.environ.get("LAGS", 400))


def profiles(folder, scratch):
    if found := sorted(folder.glob("*.toml")):
        return found
    for model in sorted(filter(Path.is_file, folder.iterdir())):
        if name := re.search(r"^\.subckt\s+(\S+)", model.read_text(errors="replace"), re.IGNORECASE | re.MULTILINE):
            found.append(scratch / f"{model.stem}.toml")
            found[-1].write_text(
                f"[vendor]\nfile = '{model.absolute()}'\nsubcircuit = '{name[1]}'\nsupply_v = 2.5\n"
                "pins = ['plus', 'minus', 'vcc', 'vee', 'out']\n"
            )
    return found


def run(profile):
    """The result, and ngspice's processor time for it, start-up included."""
    design = thermocircuit.build(A, hardware=str(profile), duration=LAGS)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    result = thermocircuit.simulate(design, jobs=1, budget=1e6)
    return result, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def row(profile, scratch):
    try:
        figures = asdict(load_hardware(Settings(hardware=str(profile))).profile.opamp)
        (twin := scratch / "built-in").write_text("[opamp]\n" + "".join(f"{k} = {v}\n" for k, v in figures.items()))
        (result, seconds), (built_in, built_in_s) = run(profile), run(twin)
        coded = thermocircuit.simulate(thermocircuit.build(A, hardware=str(profile), source="prbs"))
    except thermocircuit.ThermocircuitError as error:
        return profile.stem, NGSPICE.version(), error, "", "", ""
    apart = frobenius(result.estimate - built_in.estimate) / frobenius(built_in.estimate)
    error = f"{coded.relative_error:.2%}"
    return (
        profile.stem,
        NGSPICE.version(),
        error,
        f"{apart:.2%}",
        f"{1e3 * seconds / LAGS:.2f}",
        f"{seconds / built_in_s:.1f}",
    )


def print_table(titles, row_of):
    """A row for each model in the command line's folder, on each ngspice that follows it."""
    programs = sys.argv[2:] or [os.environ.get("THERMOCIRCUIT_NGSPICE", "ngspice")]

    def rows(scratch):
        for profile in profiles(Path(sys.argv[1]), scratch):
            for program in programs:
                os.environ["THERMOCIRCUIT_NGSPICE"] = program
                yield row_of(profile, scratch)

    with tempfile.TemporaryDirectory() as scratch:
        table(titles, rows(Path(scratch)))


if __name__ == "__main__":
    titles = ["model", "ngspice", "coded error", "from the built-in's answer", "ms per lag", "times the built-in's"]
    print_table(titles, row)
