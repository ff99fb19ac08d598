"""The linear engine beside thermox, as time to equal error on Wishart matrices. Needs `pip install '.[bench]'`.

thermox runs in float64, compiled and warm, with the faster of its two scan settings. Our time is the whole Python
call: plan, circuit, nodal analysis, sampling, standard errors and scoring. Each side runs in a process of its own.
"""

import json
import sys
import time

import numpy as np
import scipy.linalg
from common import table, timed

from thermocircuit.common.numeric import relative_error
from thermocircuit.matrix.examples import example

SAMPLES = 20_000
DRAWS = 5_000


def thermox_run(d):
    import jax

    jax.config.update("jax_enable_x64", True)
    import thermox

    A = example("wishart", d)
    times = []
    for scan in (False, True):
        call = jax.jit(lambda A, key, scan=scan: thermox.linalg.expnegm(A, SAMPLES, key=key, associative_scan=scan))
        call(A, jax.random.PRNGKey(1)).block_until_ready()
        start = time.perf_counter()
        estimate = np.asarray(call(A, jax.random.PRNGKey(0)))
        times.append(time.perf_counter() - start)
    return min(times), relative_error(estimate, scipy.linalg.expm(-A))


def our_run(d, noise, error):
    import thermocircuit

    options = {"engine": "linear", "noise": noise, "estimator": "autocovariance"}
    thermocircuit.expnegm(np.eye(2), tolerance=0.5, **options)  # loads the modules
    start = time.perf_counter()
    result = thermocircuit.simulate(thermocircuit.build(example("wishart", d), tolerance=error, **options))
    return time.perf_counter() - start, result.relative_error


def thermox_draws(d):
    """Its draws are exact however far apart they are, so they are spaced as ours are."""
    import jax

    jax.config.update("jax_enable_x64", True)
    import thermox

    A = example("wishart", d)
    times = 4 / np.linalg.eigvalsh(A)[0] * np.arange(DRAWS + 1)
    call = jax.jit(lambda A, key: thermox.sample(key, times, np.zeros(d), A, np.zeros(d), 2 * np.eye(d), False))
    call(A, jax.random.PRNGKey(1)).block_until_ready()
    start = time.perf_counter()
    draws = np.asarray(call(A, jax.random.PRNGKey(0)))[1:]
    return time.perf_counter() - start, relative_error(draws.T @ draws / DRAWS, np.linalg.inv(A))


def our_draws(d, error):
    import thermocircuit

    A, options = example("wishart", d), {"of": "precision", "engine": "linear", "tolerance": error / 3}
    thermocircuit.sample(np.eye(2), 10, **options)  # loads the modules
    start = time.perf_counter()
    draws = thermocircuit.sample(A, DRAWS, **options)
    return time.perf_counter() - start, relative_error(draws.T @ draws / DRAWS, np.linalg.inv(A))


def apart(*arguments):
    done = timed(json.dumps(arguments), cwd=None, command=[sys.executable, __file__])
    return *done.json, done.peak_mb


def rows():
    for d in (256, 512):
        seconds, error, peak_mb = apart("thermox_run", d)
        yield d, "thermox", f"{seconds:.2f} s", f"{error:.1%}", f"{peak_mb:,.0f} MB", ""
        for noise in ("cholesky", "two-stage"):
            ours, our_error, peak_mb = apart("our_run", d, noise, error)
            yield d, noise, f"{ours:.2f} s", f"{our_error:.1%}", f"{peak_mb:,.0f} MB", f"{seconds / ours:.1f}×"
    seconds, error, peak_mb = apart("thermox_draws", 256)
    yield 256, "thermox, draws", f"{seconds:.2f} s", f"{error:.1%}", f"{peak_mb:,.0f} MB", ""
    ours, our_error, peak_mb = apart("our_draws", 256, error)
    yield 256, "`sample`", f"{ours:.2f} s", f"{our_error:.1%}", f"{peak_mb:,.0f} MB", f"{seconds / ours:.2f}×"


if __name__ == "__main__":
    if sys.argv[1:]:
        name, *arguments = json.loads(sys.argv[1])
        print(json.dumps(globals()[name](*arguments)))
    else:
        table(["d", "run", "time", "error", "peak memory", "speed over thermox"], rows())
