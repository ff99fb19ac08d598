"""The deck that an engineer would write by hand, beside the default `run`.

One stage; one TRNOISE source per cell, sampled every 0.05 lags and mixed by a Cholesky factor; no shift; default
options; one process; samples one lag apart.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.linalg
from common import table, timed

from thermocircuit.matrix.examples import example
from thermocircuit.spice.simulators.ngspice import NGSPICE
from thermocircuit.spice.waveforms.raw import read_raw
from thermocircuit.spice.waveforms.recording import Grid

NOISE_STEP = 0.05
BURN_IN = 50
BLOCKS = 30


def deck(A, lags):
    d = len(A)
    mixing = np.linalg.cholesky(A + A.T) / np.sqrt(NOISE_STEP)
    lines = ["one-stage baseline"]
    for i in range(d):
        lines += [f"V{i} u{i} 0 DC 0 TRNOISE(1 {NOISE_STEP}u 0 0)", f"C{i} x{i} 0 1n"]
        lines += [f"Ga{i}_{j} x{i} 0 x{j} 0 {A[i, j]:.6g}m" for j in range(d)]
        lines += [f"Gn{i}_{j} 0 x{i} u{j} 0 {mixing[i, j]:.6g}m" for j in range(i + 1)]
    saved = " ".join(f"v(x{i})" for i in range(d))
    return "\n".join([*lines, f".save {saved}", f".tran {NOISE_STEP}u {lags + BURN_IN}u uic", ".end", ""])


def seconds_times_variance(A, folder):
    """The run stays within the million draws that TRNOISE is good for."""
    lags = BLOCKS * int(1e6 * NOISE_STEP / len(A) / BLOCKS)
    (folder / "baseline.cir").write_text(deck(A, lags))
    start = time.perf_counter()
    command = [NGSPICE.find(), "-b", "-n", "-r", "baseline.raw", "baseline.cir"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    grid = Grid(BURN_IN * 1e-6, 1e-6)
    pieces = read_raw(folder / "baseline.raw", "the baseline").pieces()
    x = np.concatenate([grid.sample(rows, list(range(1, len(A) + 1))) for rows in pieces])
    later, earlier = (part.reshape(BLOCKS, -1, len(A)) for part in (x[1:], x[:-1]))
    blocks = np.einsum("bti,btj->bij", later, earlier) / later.shape[1]
    variance = blocks.var(axis=0, ddof=1).sum() / BLOCKS / np.sum(scipy.linalg.expm(-A) ** 2)
    return seconds * variance


def row(d):
    with tempfile.TemporaryDirectory() as name:
        folder, A = Path(name), example("wishart", d)
        np.save(folder / "A.npy", A)
        ours = timed("run", "A.npy", "--estimator", "autocovariance", "--json", "--jobs", 2, cwd=folder)
        return d, f"{seconds_times_variance(A, folder) / (ours.wall_s * ours.json['standard_error'] ** 2):.1f}×"


if __name__ == "__main__":
    table(["d", "seconds × variance, the hand-written deck's over ours"], map(row, (4, 8, 16)))
