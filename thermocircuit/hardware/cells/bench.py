"""Run ngspice briefly on the user's blocks, with the kit's nominal devices, and cache the results.

The key is the whole deck, kit and all, with ngspice's version. So no change of a cell or a model is ever missed.
"""

import hashlib
import json
import os
import re
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from thermocircuit.circuit.cells import Cells
from thermocircuit.common.files import writing
from thermocircuit.common.numeric import Array
from thermocircuit.hardware.cells.testbench import kit_and_cells, supply_cards
from thermocircuit.spice.cards.reader import read_cards
from thermocircuit.spice.netlist.text import continued
from thermocircuit.spice.simulators.ngspice import NGSPICE
from thermocircuit.spice.simulators.process import deadline, stall_limit_s
from thermocircuit.spice.simulators.scratch import scratch_folder

_RANDOM_CALL = re.compile(r"\b(?:a?gauss|a?unif|(?P<limit>limit)) ?\(", re.IGNORECASE)
_MOST_OUTPUT_CHARACTERS = 20_000
_MOST_CACHED_RUNS = 500
_MOST_CACHED_CARDS = 2**14  # every deck of the bench holds the same cards of the kit


class BenchError(Exception):
    """ngspice did not give every table. The argument is what it printed."""


def run_bench(cells: Cells, cards: list[str], steps: list[tuple[str, str]]) -> list[Array]:
    """Place `cards` beside the supplies, and return a table for each step, without the swept column.

    A step is a few commands that end in an analysis, and the vectors to write after them.
    """
    text = "\n".join([kit_and_cells(cells), *supply_cards(cells), *cards])
    circuit = [_with_nominal_devices(card.text) for card in read_cards(text, Path("the cells' bench"), {})]
    script = [f"{commands}\nwrdata t{n} {vectors}\ndestroy all" for n, (commands, vectors) in enumerate(steps)]
    control = [".control", "set wr_singlescale", "set numdgt=12", *script, "quit", ".endc", ".end\n"]
    options = ".options reltol=1e-6 abstol=1e-15 vntol=1e-9"
    deck = "\n".join(["thermocircuit bench", *map(continued, circuit), options, *control])
    key = hashlib.sha256(f"{NGSPICE.version()}\n{deck}".encode()).hexdigest()
    if (outcome := _recalled(key, len(steps))) is None:
        outcome = _simulated(deck, len(steps))
        _remember(key, outcome)
    if isinstance(outcome, str):
        raise BenchError(outcome)
    return outcome


@lru_cache(maxsize=_MOST_CACHED_CARDS)
def _with_nominal_devices(card: str) -> str:
    """Take the spread out of each random function, since one draw of the mismatch says nothing of the next.

    A call has to remain: ngspice reads sky130's parameters only because they hold one. `limit` is random only with two
    arguments. With three it clips.
    """
    for call in reversed(list(_RANDOM_CALL.finditer(card))):
        depth, commas = 1, []
        for place in range(call.end(), len(card)):
            depth += (card[place] == "(") - (card[place] == ")")
            if card[place] == "," and depth == 1:
                commas.append(place)
            if not depth:
                if len(commas) == 1 or not call["limit"]:
                    mean = card[call.end() : min(commas, default=place)]
                    card = f"{card[: call.start()]}agauss({mean},0,1){card[place + 1 :]}"
                break
    return card


def _simulated(deck: str, count: int) -> list[Array] | str:
    slow = "it hangs while measuring the cells. If the machine is only slow, raise THERMOCIRCUIT_STALL_SECONDS"
    with scratch_folder() as folder:
        with writing(path := folder / "bench.cir"):
            path.write_text(deck, encoding="utf-8")
        status, output = NGSPICE.supervise(["-b", "-n", str(path)], folder, deadline(5 * stall_limit_s(), slow))
        NGSPICE.require_unharmed(status, folder, output)
        with suppress(OSError, ValueError):
            texts = [(folder / f"t{n}").read_text() for n in range(count)]
            tables = [np.array([line.split()[1:] for line in text.splitlines()], float) for text in texts]
            if "aborted" not in output and all(table.size and np.isfinite(table).all() for table in tables):
                return tables
    return output[:_MOST_OUTPUT_CHARACTERS]


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "thermocircuit" / "cells"


def _recalled(key: str, count: int) -> list[Array] | str | None:
    with suppress(OSError, ValueError, TypeError, RuntimeError):
        stored = json.loads((_cache_folder() / f"{key}.json").read_text(encoding="utf-8"))
        if isinstance(stored, str):
            return stored
        tables = [np.array(table, float) for table in stored]
        if len(tables) == count and all(table.ndim == 2 for table in tables):
            return tables
    return None


def _remember(key: str, outcome: list[Array] | str) -> None:
    """Store an outcome in the cache. That only saves time, so a folder that cannot be written is no error."""
    with suppress(OSError, RuntimeError):
        (folder := _cache_folder()).mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=folder, suffix=".json", delete=False) as file:
            json.dump(outcome if isinstance(outcome, str) else [table.tolist() for table in outcome], file)
        Path(file.name).replace(folder / f"{key}.json")
        for old in sorted(folder.glob("*.json"), key=lambda path: path.stat().st_mtime)[:-_MOST_CACHED_RUNS]:
            old.unlink()
