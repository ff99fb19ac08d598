"""The speed table in docs/speed.md. Run it on an otherwise idle machine: `make bench`."""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import table, timed
from handwritten import seconds_times_variance

from thermocircuit.matrix.examples import example

# The command line, followed by its own CPU time and that of its children.
ACCOUNTED = """
import atexit, os
from thermocircuit.cli import main
atexit.register(lambda: print(sum(os.times()[:2]), sum(os.times()[2:4])))
main()
"""


class Bench:
    def __init__(self, folder):
        self.folder, self.counter = folder, itertools.count()
        for d in (2, 4, 8, 16, 32, 128, 256):
            np.save(folder / f"w{d}.npy", example("wishart", d))

    def run(self, d, *options, **how):
        """Always into a new folder, so that no checkpoint is reused."""
        plain = ("--estimator", "autocovariance", "--json", "-o", f"run{next(self.counter)}")
        done = timed("run", f"w{d}.npy", *plain, *options, cwd=self.folder, **how)
        assert done.status == 0, f"the run at d = {d} ended with {done.status}"
        return done

    def quickest(self, *arguments):
        return min(timed(*arguments, cwd=self.folder).wall_s for _ in range(3))

    def efficiency(self):
        for d in (4, 8, 16):
            baseline, per_lag = seconds_times_variance(example("wishart", d), self.folder)
            ours = self.run(d, "--jobs", 2)
            ratio = baseline / (ours.wall_s * ours.json["standard_error"] ** 2)
            detail = (
                f"ours {ours.wall_s:.1f} s for {ours.json['standard_error']:.1%}; baseline {1e3 * per_lag:.2f} ms a lag"
            )
            target = "at least 3×; aim for 10×" if d > 4 else "none"
            yield f"seconds × variance, baseline over ours, d = {d}", target, f"{ratio:.1f}× ({detail})"

    def harness(self):
        lags = 30 / self.run(8, "--jobs", 2, "--no-report", "--duration", 40_000).wall_s * 48_000
        done = self.run(8, "--jobs", 2, "--duration", round(lags), command=[sys.executable, "-c", ACCOUNTED])
        own, children = map(float, done.stdout.splitlines()[-1].split())
        yield (
            "the harness's share of CPU time",
            "under 10%",
            f"{own / (own + children):.1%} of a {done.wall_s:.0f} s run",
        )
        # In the order 2, 1, 1, 2, so that a drift in the machine's speed cancels.
        one, again, two = (self.run(8, "--jobs", jobs, "--duration", round(lags)).wall_s for jobs in (1, 1, 2))
        yield "two cores over one, same run", "at least 1.8×", f"{(one + again) / (done.wall_s + two):.2f}×"

    def large(self):
        done = self.run(32, "--tolerance", 0.1, "--jobs", 2)
        measured = f"{done.json['relative_error']:.1%} in {done.wall_s:.0f} s"
        yield "d = 32 at `--tolerance 0.1`", "within it, in about 180 s", measured

    def memory(self):
        short, long = (self.run(4, "--jobs", 2, "--duration", lags).peak_mb for lags in (50_000, 500_000))
        yield "peak memory, then at ten times the length", "unchanged, under 400 MB", f"{short:.0f} MB, {long:.0f} MB"

    def start_up(self):
        yield "`--help`", "about 0.3 s", f"{self.quickest('--help'):.2f} s"
        yield "`build`, d = 8", "about 1.5 s", f"{self.quickest('build', 'w8.npy'):.2f} s"
        half, full = (timed("build", f"w{d}.npy", cwd=self.folder).wall_s for d in (128, 256))
        yield "`build`, d = 256", "about 15 s, growing as d²", f"{full:.1f} s, {full / half:.1f}× that at d = 128"
        drawn, plain = (
            min(self.run(2, "--duration", 500, flag).wall_s for _ in range(3)) for flag in ("--report", "--no-report")
        )
        yield "drawing the report", "about 2 s", f"{drawn - plain:.1f} s"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        bench = Bench(Path(name))
        parts = sys.argv[1:] or ["efficiency", "harness", "large", "memory", "start_up"]
        table(["measure", "target", "measured"], (row for part in parts for row in getattr(bench, part)()))
