"""`scaling` measures how the time to a given error grows with the dimension, on the paper's two ensembles."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.special

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import json_text
from thermocircuit.common.folder import Folder, backup_warnings
from thermocircuit.common.numeric import frobenius
from thermocircuit.common.shared_state import one_blas_thread
from thermocircuit.design.compile import compile_design
from thermocircuit.design.settings import Settings, checked
from thermocircuit.design.stages import NOISE_STAGES
from thermocircuit.matrix.examples import example
from thermocircuit.run.harness import available_cores, thread_pool
from thermocircuit.run.requests import read_request
from thermocircuit.spice.simulators.ngspice import NGSPICE
from thermocircuit.studies.baseline import BASELINES
from thermocircuit.studies.curves import Fit, Run, measure

FORMAT = 1
ABSOLUTE_THRESHOLDS = {"wishart": 8.0, "haar": 19.0}
RELATIVE_THRESHOLD = 0.9
METHODS = ("thermodynamic", "baseline")
MEASURES = ("absolute", "relative")
# This tolerance sets the chip's length. The bias then stays under 10%, far below the thresholds.
_TOLERANCE = 0.2
_MOST_NGSPICE_CELLS = 32
_MOST_DEFAULT_JOBS = 4


@dataclass(frozen=True)
class Study:
    dimensions: tuple[int, ...]
    ngspice_dimensions: tuple[int, ...]
    repeats: int
    jobs: int | None
    options: dict[str, Any]


def parse_dimensions(text: str) -> tuple[int, ...]:
    words = text.replace(",", " ").split()
    if not all(word.isdecimal() and 2 <= int(word) <= 1024 for word in words):
        raise InputError(f"Dimensions must be whole numbers from 2 to 1024, such as 64,128,256; not {text!r}.")
    return tuple(sorted(set(map(int, words))))


def run_study(study: Study, path: Path, force: bool, say: Callable[[str], None]) -> list[Fit]:
    """Write the figures and their data, and return the fitted exponents."""
    from thermocircuit.studies.scaling_figures import scaling_figure

    settings = Settings.from_keywords(study.options)
    if not study.dimensions or max(study.ngspice_dimensions, default=0) > _MOST_NGSPICE_CELLS:
        raise InputError(f"Give at least one of --dimensions, and no --ngspice-dimensions over {_MOST_NGSPICE_CELLS}.")
    if not (baseline := BASELINES.get(settings.function)):
        raise InputError(f"The study has no baseline for this task. Use --function {' or '.join(BASELINES)}.")
    if settings.noise:
        baseline.require_noise(NOISE_STAGES[settings.noise])
    if study.ngspice_dimensions:
        NGSPICE.version()
    sizes = [("linear", d) for d in reversed(study.dimensions)] + [("ngspice", d) for d in study.ngspice_dimensions]
    cases = list(product(sizes, baseline.ensembles, range(study.repeats)))
    jobs = checked("jobs", study.jobs) if study.jobs is not None else min(available_cores(), _MOST_DEFAULT_JOBS)
    runs = []
    folder = Folder(path, force=force)
    names = [*(f"{m}_error.png" for m in MEASURES), "curves.csv", "scaling.json"]
    folder.require_free(names)
    with folder.claimed(), one_blas_thread(), thread_pool(jobs) as threads:
        for run in threads.map(partial(_run, study.options), cases):
            runs.append(run)
            say(f"  {len(runs)}/{len(cases)}  {run.ensemble}, d = {run.dimension}, on {run.engine}")
        fits = [fit for key in product(baseline.ensembles, METHODS, MEASURES) if (fit := _fit(runs, *key))]
        document = {"format": FORMAT, "function": settings.function, "seed": settings.seed}
        document |= {"fits": [asdict(fit) for fit in fits], "runs": [run.document() for run in runs]}
        files: dict[str, bytes | str] = {f"{m}_error.png": scaling_figure(runs, fits, m) for m in MEASURES}
        files |= {"curves.csv": _curves_csv(runs), "scaling.json": json_text(document)}
        for warning in backup_warnings(folder.write(files)):
            say(warning)
    return fits


def _run(options: dict[str, Any], case: tuple[tuple[str, int], str, int]) -> Run:
    (engine, d), ensemble, repeat = case
    fixed = {"engine": engine, "tolerance": _TOLERANCE, "estimator": "autocovariance"}
    seed = int(np.random.default_rng([Settings.from_keywords(options).seed, d, repeat]).integers(2**62))
    compiled = compile_design(read_request(example(ensemble, d, seed), options | fixed))
    norm, plan = frobenius(compiled.problem.ideal), compiled.plan
    thresholds = {"absolute": ABSOLUTE_THRESHOLDS[ensemble], "relative": RELATIVE_THRESHOLD * norm}
    return Run(
        ensemble=ensemble,
        dimension=d,
        engine=engine,
        repeat=repeat,
        norm=norm,
        thresholds=thresholds,
        bound_constant=plan.paper_bound_at_one_lag and (plan.paper_bound_at_one_lag * norm) ** 2,
        curves=measure(compiled, min(thresholds.values()), seed),
    )


def _fit(runs: list[Run], ensemble: str, method: str, measure: str) -> Fit | None:
    """Fit a straight line to log crossing time against log d, with Student's 95% interval on its slope."""
    own = [run for run in runs if run.ensemble == ensemble and run.engine == "linear"]
    points = [(run.dimension, time) for run in own if (time := run.crossing(method, measure))]
    if len({d for d, _ in points}) < 2:
        return None
    x, y = np.log(points).T
    slope, intercept = np.polyfit(x, y, 1)
    interval = None
    if freedom := len(points) - 2:
        scatter = np.sum((y - slope * x - intercept) ** 2) / freedom
        interval = float(scipy.special.stdtrit(freedom, 0.975) * math.sqrt(scatter / np.sum((x - x.mean()) ** 2)))
    return Fit(ensemble, method, measure, exponent=float(slope), interval=interval, prefactor=math.exp(intercept))


def _curves_csv(runs: list[Run]) -> str:
    lines = ["ensemble,engine,dimension,repeat,method,time,absolute_error,relative_error\n"]
    for run, method in product(runs, METHODS):
        case, curve = f"{run.ensemble},{run.engine},{run.dimension},{run.repeat},{method}", run.curves[method]
        for time, error in zip(curve.times, curve.errors, strict=True):
            lines.append(f"{case},{time:.6g},{error:.6g},{error / run.norm:.6g}\n")
    return "".join(lines)
