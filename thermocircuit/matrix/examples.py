"""Test matrices, for `thermocircuit example`, the scaling study and the benchmarks."""

import io
import json
from collections.abc import Callable

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array


def _wishart(d: int, rng: np.random.Generator) -> Array:
    factor = rng.standard_normal((d, 2 * d))
    return factor @ factor.T / (2 * d)


def _haar(d: int, rng: np.random.Generator) -> Array:
    orthogonal, triangular = np.linalg.qr(rng.standard_normal((d, d)))
    return orthogonal * np.sign(triangular.diagonal()) + 1.1 * np.eye(d)


def _ginibre(d: int, rng: np.random.Generator) -> Array:
    return rng.standard_normal((d, d)) / np.sqrt(2 * d) + np.eye(d)


def _defective(d: int, rng: np.random.Generator) -> Array:
    return np.eye(d) + np.eye(d, k=1)


def _markov(d: int, rng: np.random.Generator) -> Array:
    jumps = rng.exponential(1 / d, (d, d))
    return jumps - np.diag(jumps.sum(axis=1))


KINDS: dict[str, Callable[[int, np.random.Generator], Array]] = {
    "wishart": _wishart,
    "haar": _haar,
    "ginibre": _ginibre,
    "defective": _defective,
    "markov": _markov,
}


def example(kind: str, dimension: int, seed: int = 0) -> Array:
    return KINDS[kind](dimension, np.random.default_rng(seed))


def file_contents(values: Array, suffix: str) -> bytes:
    buffer, delimiters = io.BytesIO(), {".csv": ",", ".tsv": "\t", ".txt": " "}
    match suffix.lower():
        case ".npy":
            np.save(buffer, values)
        case ".json":
            buffer.write(json.dumps(values.tolist()).encode())
        case ending if ending in delimiters:
            np.savetxt(buffer, values, fmt="%.17g", delimiter=delimiters[ending])
        case _:
            raise InputError(f"Cannot write a matrix as {suffix!r}. End the name in .npy, .csv, .tsv, .txt or .json.")
    return buffer.getvalue()
