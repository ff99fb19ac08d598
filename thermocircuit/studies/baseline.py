"""The baseline is the naive analog method, on the same noisy array.

It solves an initial-value problem for each column, repeats that, and averages. Setting the array is counted as taking
no time.
"""

import math
from dataclasses import replace

import numpy as np

from thermocircuit.circuit.nodal import state_space
from thermocircuit.circuit.parts import Kind
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.stages.stage import NoiseStage, ShapedNoise
from thermocircuit.model.chips import Chips
from thermocircuit.run.engines.linear import LinearRunner
from thermocircuit.spice.netlist.deck import Deck, ngspice_seed
from thermocircuit.spice.simulators.ngspice import NGSPICE
from thermocircuit.spice.simulators.scratch import scratch_folder
from thermocircuit.spice.waveforms.raw import read_raw
from thermocircuit.spice.waveforms.recording import Grid

_SETTLING_TIME_CONSTANTS = 5
_MOST_CHAINS = 64
_CLAMP_SIEMENS = 100


class Baseline:
    """A baseline reads one task's columns.

    The column's own cell starts from `preset`, and is fed a steady `current`.
    """

    ensembles: tuple[str, ...]
    """The paper's kinds of matrix for this task."""
    preset = current = 0.0
    lags_per_reading = 1
    time_per_lag = 1.0
    """The length of a lag in the matrix's own unit of time."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled = compiled

    @staticmethod
    def require_noise(stage: NoiseStage) -> None:
        """Refuse a stage that the task accepts, but under which the two methods cannot be compared."""

    def read_linear(
        self, runner: LinearRunner, columns: list[int], repeats: int, rng: np.random.Generator
    ) -> list[Array]:
        """Read the columns on the linear engine. Return an array for each column, with one row for each repeat."""
        sampler, circuit = runner.sampler, self.compiled.circuit
        pushes = None
        # `pushes` holds what the current adds to the state over a chip, for each cell that it may feed.
        if self.current:
            space = replace(state_space(circuit), inputs=self.current * np.eye(circuit.cells)[None])
            pushes = Chips(circuit.chips_per_lag).discretise(space).mean.noise.T
        chains = min(repeats, _MOST_CHAINS)
        state = np.zeros((chains, len(sampler.mean.offset)), sampler.mean.offset.dtype)
        state = sampler.advance(state, self.compiled.plan.burn_in_lags * circuit.chips_per_lag, rng)[-1]
        by_column = []
        for column in columns:
            readings = []
            for _ in range(math.ceil(repeats / chains)):
                state[:, sampler.cells] = self._start(column)
                push = None if pushes is None else pushes[column]
                state = sampler.advance(state, self.lags_per_reading * circuit.chips_per_lag, rng, push)[-1]
                readings.append(state[:, sampler.cells].copy())
            by_column.append(np.concatenate(readings)[:repeats])
        return by_column

    def read_ngspice(self, deck: Deck, column: int, repeats: int, rng: np.random.Generator) -> Array:
        """Read a column in one transient, where a clamp holds the array for one lag before each reading's free run."""
        compiled, circuit = self.compiled, self.compiled.circuit
        period_s = (self.lags_per_reading + 1) * circuit.lag_s
        # The clamp is switched by the clock, without breakpoints of its own that could upset the noise sources' chain.
        cycles = f"(time/{period_s:.12g}-1e-7)"
        is_held = f"({cycles}-floor({cycles}))<{circuit.lag_s / period_s:.12g}"
        cards = [
            f"Bclamp{cell} x{cell} 0 I={is_held}?{_CLAMP_SIEMENS}*(v(x{cell})-{volts:.12g}):0"
            for cell, volts in enumerate(self._start(column) * circuit.volts_per_unit)
        ]
        if self.current:
            [farads] = (part.values for part in circuit.of_kind(Kind.CAPACITOR))
            current_a = self.current * farads[column] * circuit.volts_per_unit / circuit.lag_s
            cards.append(f"Idrive 0 x{column} {current_a:.12g}")
        skipped = math.ceil(compiled.plan.burn_in_lags * circuit.lag_s / period_s)
        seed = ngspice_seed(int(rng.integers(2**62)))
        with scratch_folder() as folder:
            path, raw = folder / "baseline.cir", folder / "baseline.raw"
            length_s = (skipped + repeats) * period_s
            path.write_text(deck.segment(seed, 0, length_s, compiled.readout_nodes, extra="\n".join(cards)))
            NGSPICE.run(path, raw, loading_s=10, most_bytes=math.inf)
            recording, grid = read_raw(raw, "ngspice's raw file"), Grid((skipped + 1) * period_s, period_s)
            nodes = [recording.names.index(node) for node in compiled.readout_nodes]
            return np.concatenate([grid.sample(rows, nodes) for rows in recording.pieces()]) / circuit.volts_per_unit

    def _start(self, column: int) -> Array:
        return self.preset * np.eye(1, self.compiled.circuit.cells, column)[0]


class _Released(Baseline):
    """To read the exponential, the array is set to a unit vector, and read one lag later."""

    ensembles = ("wishart", "haar")
    preset = 1.0

    @staticmethod
    def require_noise(stage: NoiseStage) -> None:
        if stage.flaw or not isinstance(stage, ShapedNoise):
            raise InputError("The study follows the plain autocovariance, so --noise must be two-stage or cholesky.")


class _Driven(Baseline):
    """To read the inverse, the array starts from rest, is driven by a unit vector, and is read once it has settled."""

    ensembles = ("wishart",)
    current = 1.0

    def __init__(self, compiled: Compiled) -> None:
        super().__init__(compiled)
        self.lags_per_reading = math.ceil(_SETTLING_TIME_CONSTANTS / compiled.plan.recipe.margin)
        # The circuit runs a rescaled matrix, and so on another scale of time.
        self.time_per_lag = math.exp(compiled.readout.shift)


BASELINES: dict[str, type[Baseline]] = {"expm": _Released, "inverse": _Driven}
