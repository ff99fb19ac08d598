"""Does `predict` agree with ngspice when the parts are poor? And how long does a yield study take?"""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import table

import thermocircuit
from thermocircuit.matrix.examples import example

SEEDS = 10


def rows(slow_profile):
    cases = {
        "10% mismatch": {"hardware": "opamp", "mismatch": 0.1},
        "a 1 MHz amplifier at a 10 µs lag": {"hardware": slow_profile},
        "the `lowcost` profile": {"hardware": "lowcost"},
    }
    A = example("ginibre", 4)
    for name, options in cases.items():
        floor = thermocircuit.predict(A, **options)["error_floor"]
        board = thermocircuit.build(A, duration=60_000, **options)
        results = [thermocircuit.simulate(board, seed=seed) for seed in range(SEEDS)]
        errors, noises = np.array([(result.relative_error, noise(result)) for result in results]).T
        mean = f"{errors.mean():.1%} ± {errors.std(ddof=1) / SEEDS**0.5:.1%}"
        within = f"{np.sum(abs(errors - floor) <= noises)} of {SEEDS}"
        yield name, f"{floor:.1%}", f"{errors[0]:.1%} ± {noises[0]:.1%}", mean, within


def noise(result):
    """The standard error relative to the ideal, as the errors are. `standard_error` is relative to the estimate."""
    return np.linalg.norm(result.entry_standard_error) * result.relative_error / result.absolute_error


def seconds(d, **options):
    start = time.perf_counter()
    thermocircuit.predict(example("wishart", d), **options)
    return f"{time.perf_counter() - start:.2f} s"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder) / "slow.toml"
        profile.write_text("[opamp]\ngain_bandwidth_hz = 1e6\n[scaling]\nlag_s = 10e-6\n")
        titles = ["parts", "predicted floor", "error, seed 0", "mean error", "within one standard error"]
        table(titles, rows(profile))
    timings = [
        ("d = 32", seconds(32)),
        ("d = 8, op-amps, 1,000 trials", seconds(8, hardware="opamp", mismatch=0.005, trials=1000)),
    ]
    table(["`predict`", "time, start-up aside"], timings)
