"""Matrices, statistical checks and small helpers that the tests share."""

import csv
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from thermocircuit.common.numeric import frobenius
from thermocircuit.spice.waveforms.raw import read_raw

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "thermocircuit"]
TRIANGULAR = np.array([[1.0, 2.0], [0.0, 2.0]])
NON_NORMAL = np.array([[0.9, 1.1, -0.4], [-0.3, 0.6, 0.8], [0.2, 0.0, 1.3]])
GENTLE = np.array([[1.0, 0.5], [-0.2, 0.8]])
"""A matrix that is not normal either, but whose two-stage board has a code an eighth as long as TRIANGULAR's."""
POSITIVE_DEFINITE = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 1.5]])

SIGMAS = 4
"""Even if all the error lies in one direction, it passes four standard errors about once in three thousand runs."""


def agrees(result, expected, bias=0.0):
    """Whether an estimate is within a relative bias, plus its own standard errors, of a matrix."""
    allowed = bias * frobenius(expected) + SIGMAS * frobenius(result.entry_standard_error)
    return frobenius(result.estimate - expected) <= allowed


def compiled_of(design):
    return design._netlist.compiled


def run_alone(ngspice, netlist, raw="out.raw", **keywords):
    command = [ngspice, "-b", "-n", "-r", raw, str(netlist)]
    subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL, timeout=120, **keywords)
    return raw


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def write_profile(text):
    Path("profile.toml").write_text(text)
    return "profile.toml"


def parts_of(design):
    design.save("A.cir", parts_list=True)
    with Path("A.parts.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def options_in(advice):
    """Each remedy, as keywords."""
    remedies = [re.findall(r"(without )?--([a-z]+) ?([\w.+-]*\w)?", remedy) for remedy in advice.split("; or ")]
    return [
        {name: None if without else value if value[0].isalpha() else float(value) for without, name, value in words}
        for words in remedies
    ]


def rows_of(path):
    return np.concatenate(list(read_raw(Path(path), "it").read()))


def parsed(text):
    """A KiCad file as nested lists."""
    stack = [[]]
    for token in re.findall(r'"(?:\\.|[^"\\])*"|[()]|[^\s()]+', text):
        if token == "(":
            stack.append([])
        else:
            item = stack.pop() if token == ")" else token.strip('"')
            stack[-1].append(item)
    return stack[0][0]


def key_paths(document, path=()):
    """Return the path of every key in a JSON document, at any depth. The items of a list share one path."""
    if isinstance(document, dict):
        return {path}.union(*(key_paths(value, (*path, key)) for key, value in document.items()))
    items = document if isinstance(document, list) else []
    return {path}.union(*(key_paths(item, path) for item in items if isinstance(item, dict | list)))
