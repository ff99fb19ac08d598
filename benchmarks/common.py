"""What the benchmarks share: timing a whole command, and printing a Markdown table."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass

COMMAND = [sys.executable, "-m", "thermocircuit"]


@dataclass(frozen=True)
class Timed:
    status: int
    stdout: str
    wall_s: float
    peak_mb: float

    @property
    def json(self):
        return json.loads(self.stdout)


def timed(*arguments, cwd, command=COMMAND):
    start = time.perf_counter()
    process = subprocess.Popen(
        [*command, *map(str, arguments)], cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )
    stdout = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Timed(os.waitstatus_to_exitcode(status), stdout, time.perf_counter() - start, peak_mb)


def table(titles, rows):
    print("| " + " | ".join(titles) + " |\n|" + "---|" * len(titles), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
