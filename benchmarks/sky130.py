"""The transistor-level design of --hardware sky130: the table in docs/guides/sky130.md.

python benchmarks/sky130.py [PART...] [--draws N] [--every-matrix]

The parts are typical, corners, supply, yield, power, time and large, and all run by default. It needs $PDK_ROOT. Every
run is the two-stage circuit with the plain autocovariance, and uses all cores. Run `time` on ngspice 46, on an idle
machine.

Each corner gets one of the six smallest matrices in turn. With --every-matrix each gets all ten, which costs 36 times
as much as `typical`.
"""

import argparse
import resource
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from common import table, timed

import thermocircuit as tc
from thermocircuit.matrix.examples import example
from thermocircuit.spice.simulators.ngspice import NGSPICE

CHIP = {"hardware": "sky130", "noise": "two-stage", "estimator": "autocovariance"}
SIZES = (2, 2, 3, 3, 4, 4, 5, 6, 7, 8)
CORNERS = ("ll", "hh", "lh", "hl", "sf", "fs", "tt", "ss", "ff")
COMMERCIAL_C, EXTREME_C = (0, 70), (-40, 125)
SMALLEST, FIRST_OF_FOUR = 6, SIZES.index(4)


def matrix(number):
    """The identity plus a Gaussian matrix whose eigenvalues fill the unit disc. It is dense and far from normal."""
    size = SIZES[number]
    return np.eye(size) + np.random.default_rng([130, number]).standard_normal((size, size)) / size**0.5


def drifting_chain(size):
    """Diffusion with a drift along a chain. A dense matrix of 16 cells would have three times the transistors."""
    return np.eye(size) - 0.7 * np.eye(size, k=-1) - 0.3 * np.eye(size, k=1)


def cpu_s():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def run(rates):
    """Return the result's document, and the CPU-seconds of building and of simulating it."""
    start = cpu_s()
    design = tc.build(rates, budget=float("inf"), **CHIP)
    built = cpu_s()
    return tc.simulate(design).to_dict(), built - start, cpu_s() - built


def typical(arguments):
    def rows():
        for number, size in enumerate(SIZES):
            result, _, simulating_s = run(matrix(number))
            errors = (f"{result[key]:.2%}" for key in ("relative_error", "error_floor"))
            power = f"{result['supply_power_w'] * 1e3:.3f}"
            yield number, size, *errors, power, f"{result['duration_lags']:.0f}", f"{simulating_s:.0f}"

    table(["matrix", "d", "error", "forecast floor", "mW", "lags", "CPU-s"], rows())


def corners(arguments):
    passes = {COMMERCIAL_C: [], EXTREME_C: []}
    temperatures = sorted(COMMERCIAL_C + EXTREME_C)

    def rows():
        for place, corner in enumerate(CORNERS):
            for number in range(len(SIZES)) if arguments.every_matrix else [place % SMALLEST]:
                vary = {"cells.corner": [corner], "cells.temperature_c": temperatures}
                points = tc.sweep(matrix(number), vary, simulate=True, budget=float("inf"), **CHIP)["points"]
                for temperature, point in zip(temperatures, points, strict=True):
                    passes[COMMERCIAL_C if temperature in COMMERCIAL_C else EXTREME_C].append(point["passed"])
                lags = [point["lag_s"] * 1e6 for point in points if point["lag_s"]] or [float("nan")]
                yield corner, number, SIZES[number], *map(error_of, points), f"{min(lags):.2f} to {max(lags):.2f}"

    table(["corner", "matrix", "d", *(f"{each} °C" for each in temperatures), "tuned lag, µs"], rows())
    for (cold, hot), passed in passes.items():
        print(f"At {cold} °C and {hot} °C, {sum(passed)} of {len(passed)} runs are within 5%.")


def supply(arguments):
    """The circuit is sized at 1.8 V, and then run at other supplies, with its own common mode and with a lower one."""
    supplies_v = [1.62, 1.71, 1.98]

    def rows():
        for common_mode_v in (1.1, 1.0):
            vary = {"cells.common_mode_v": [common_mode_v], "cells.supply_v": supplies_v}
            yield common_mode_v, *map(error_of, tc.sweep(matrix(0), vary, simulate=True, **CHIP)["points"])

    table(["common mode, V", *(f"{each} V" for each in supplies_v)], rows())


def error_of(point):
    return point["reason"] or f"{point['relative_error']:.2%}"


def mismatch_yield(arguments):
    """The draws go in batches, only so that there is something to print on the way."""
    errors = []

    def rows():
        for first in range(0, arguments.draws, 10):
            count = min(10, arguments.draws - first)
            vary = {"cells.corner": ["tt_mm"]}
            (point,) = tc.sweep(matrix(FIRST_OF_FOUR), vary, simulate=True, trials=count, seed=first, **CHIP)["points"]
            errors.extend(trial["relative_error"] or float("inf") for trial in point["runs"])
            yield f"{first} to {first + count - 1}", " ".join(f"{error:.1%}" for error in errors[first:])

    table(["seeds", "errors"], rows())
    passed = sum(error <= 0.05 for error in errors)
    print(f"{passed} of {len(errors)} are within 5%. Median {np.median(errors):.2%}, worst {max(errors):.2%}.")


def power(arguments):
    result, *_ = run(matrix(FIRST_OF_FOUR))
    lag_us = 1e6 * result["integration_time_s"] / result["duration_lags"]
    print(f"At d = 4 and a lag of {lag_us:g} µs the supplies give {result['supply_power_w'] * 1e3:.3f} mW.")


def time_ratio(arguments):
    """Both are whole commands, with the cells' figures in the cache."""
    tc.build(matrix(0), **CHIP)
    options = [word for key, value in CHIP.items() for word in (f"--{key}", value)]
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "default.npy"), example("wishart", 8))
        np.save(Path(folder, "chip.npy"), matrix(FIRST_OF_FOUR))
        default = timed("run", "default.npy", "--json", cwd=folder)
        chip = timed("run", "chip.npy", "--json", *options, cwd=folder)
    assert default.status == chip.status == 0
    print(
        f"On ngspice {NGSPICE.version()} the chip at d = 4 takes {chip.wall_s:.1f} s, and the default run at d = 8 "
        f"{default.wall_s:.1f} s. The ratio is {chip.wall_s / default.wall_s:.1f}."
    )


def large(arguments):
    result, building_s, simulating_s = run(drifting_chain(16))
    print(
        f"d = 16: error {result['relative_error']:.2%}, {result['supply_power_w'] * 1e3:.2f} mW, "
        f"{result['duration_lags']:.0f} lags. CPU-seconds: {building_s:.0f} to build, {simulating_s:.0f} to simulate."
    )
    table(["forecast cause", "share"], ((cause, f"{share:.2%}") for cause, share in result["error_budget"].items()))


PARTS = {
    "typical": typical,
    "corners": corners,
    "supply": supply,
    "yield": mismatch_yield,
    "power": power,
    "time": time_ratio,
    "large": large,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(PARTS))
    parser.add_argument("--draws", type=int, default=50)
    parser.add_argument("--every-matrix", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"The parts are {', '.join(PARTS)}, not {', '.join(sorted(unknown))}.")
    warnings.simplefilter("ignore", tc.ThermocircuitWarning)
    for part in arguments.parts:
        start_s, start_cpu_s = time.perf_counter(), cpu_s()
        PARTS[part](arguments)
        print(f"({part}: {time.perf_counter() - start_s:.0f} s, {cpu_s() - start_cpu_s:.0f} CPU-s)\n", flush=True)
