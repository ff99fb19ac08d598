"""Does `predict` agree with ngspice when the parts are poor? And how long does a yield study take?"""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import table

import thermocircuit
from thermocircuit.matrix.examples import example


def rows(slow_profile):
    cases = {
        "10% mismatch": {"hardware": "opamp", "mismatch": 0.1},
        "a 1 MHz amplifier at a 10 µs lag": {"hardware": slow_profile},
        "the `lowcost` profile": {"hardware": "lowcost"},
    }
    for name, options in cases.items():
        A = example("ginibre", 4)
        result = thermocircuit.simulate(thermocircuit.build(A, duration=60_000, **options))
        # `standard_error` is relative to the estimate, and the errors are relative to the ideal.
        noise = np.linalg.norm(result.entry_standard_error) * result.relative_error / result.absolute_error
        figures = thermocircuit.predict(A, **options)["error_floor"], result.relative_error, noise
        yield name, *(f"{figure:.1%}" for figure in figures)


def seconds(d, **options):
    start = time.perf_counter()
    thermocircuit.predict(example("wishart", d), **options)
    return f"{time.perf_counter() - start:.2f} s"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder) / "slow.toml"
        profile.write_text("[opamp]\ngain_bandwidth_hz = 1e6\n[scaling]\nlag_s = 10e-6\n")
        table(["parts", "predicted floor", "measured error", "standard error"], rows(profile))
    timings = [
        ("d = 32", seconds(32)),
        ("d = 8, op-amps, 1,000 trials", seconds(8, hardware="opamp", mismatch=0.005, trials=1000)),
    ]
    table(["`predict`", "time, start-up aside"], timings)
