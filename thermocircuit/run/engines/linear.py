"""The linear engine steps the circuit's own state equations exactly from chip to chip, for many chains at once."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from thermocircuit.circuit.nodal import chip_model, state_space
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import relative_error
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.plan.cost import Workload
from thermocircuit.design.problem import MAX_CELLS
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.sources import NOISE_SOURCES
from thermocircuit.export.netlist import Netlist
from thermocircuit.measure.segments import Segment
from thermocircuit.measure.sums import Sums
from thermocircuit.model.blocks import Blocks
from thermocircuit.model.statespace import StateSpace
from thermocircuit.model.stepping import Stepping
from thermocircuit.run.engines.engine import Engine, Runner
from thermocircuit.run.engines.leaps import Leaper, leap
from thermocircuit.run.engines.sampler import Sampler, StepMap
from thermocircuit.run.engines.sparse_linear import SparseLinearRunner
from thermocircuit.run.keys import equations_key

# A chain is this many burn-ins long, so that little of its time goes on settling.
_BURN_INS_PER_CHAIN = 16
_LEAST_CELLS_FOR_FLOAT32 = 48
# An integrator that leaks more slowly than this counts as ideal.
_IDLE_LEAK_PER_LAG = 1e-5

# The model of the engine's speed is empirical, like that of ngspice's in design/plan/cost.py. One pass of Python's loop
# takes the first time when many chains share the pass, and the second when there is one chain.
_LOOP_NS, _ONE_CHAIN_LOOP_NS = 10_000, 15_000
# A run has room for one chain in so many settling times, and the loop's cost is shared by at most so many chains.
_SETTLINGS_PER_CHAIN, _MOST_CHAINS_SHARING = 32, 100
# Each matrix product costs this much for every cell, which includes the random numbers, and for every entry.
_NS_PER_CELL, _NS_PER_ENTRY = 10, 0.1
# With one chain, each product is with a vector, and so is this many times less efficient.
_VECTOR_SLOWDOWN = 4


def _leaps(recipe: Recipe) -> bool:
    """Tell whether the engine can leap from draw to draw, which needs single draws under random noise.

    No such circuit has a chopper.
    """
    return bool(recipe.stride_lags) and recipe.source.name in NOISE_SOURCES


class Linear(Engine):
    name = "linear"

    def digital_steps(self, compiled: Compiled) -> tuple[str, ...]:
        step = _runner_type(compiled).describe_steps(compiled)
        return (f"linear engine: no SPICE runs; the circuit's state equations are stepped digitally, {step}",)

    def steppings(self, steps_per_chip: int) -> list[Stepping]:
        return []

    def s_per_lag(self, workload: Workload) -> float:
        """Return the seconds for one lag, spent on random numbers, a few matrix products per chip, and Python's loop.

        The loop is shared by as many chains as the run has room for, which follows from its length in settling times.
        """
        recipe, cells = workload.recipe, workload.cells
        products = recipe.noise.products_per_chip * workload.parts.product_factor
        loop_ns = _LOOP_NS / min(max(workload.settlings / _SETTLINGS_PER_CHAIN, 1), _MOST_CHAINS_SHARING)
        if workload.is_one_chain:
            loop_ns, products = _ONE_CHAIN_LOOP_NS, _VECTOR_SLOWDOWN * products
        steps_per_lag = 1 / recipe.stride_lags if _leaps(recipe) else recipe.chips_per_lag
        cells_ns = _NS_PER_CELL * products * cells
        entries_ns = _NS_PER_ENTRY * products * cells * min(cells, MAX_CELLS)
        return 1e-9 * steps_per_lag * (loop_ns + cells_ns + entries_ns)

    def require_able(self, netlist: Netlist, compiled: Compiled) -> None:
        if netlist.is_edited:
            raise RefusalError(
                "The linear engine cannot model a netlist that was edited by hand. Use --engine ngspice."
            )
        compiled.hardware.require_simulator(self.name)

    def warnings(self, netlist: Netlist, compiled: Compiled) -> Iterator[str]:
        if simulator := compiled.settings.simulator:
            yield f"{simulator} was not run: --engine linear uses no simulator. To run it, give --engine ngspice."
        if compiled.circuit.amplifier:
            yield "The linear engine leaves out the amplifiers' rails and slew rate. ngspice includes them."

    def sampling_s(self, compiled: Compiled) -> tuple[float, float]:
        return _runner_type(compiled).sampling_s(compiled)

    def runner(self, netlist: Netlist, compiled: Compiled, raw_folder: Path | None = None) -> Runner:
        if raw_folder:
            raise InputError("--keep-raw keeps ngspice's raw files, and the linear engine has none. Leave it out.")
        return _runner_type(compiled)(compiled)


def _runner_type(compiled: Compiled) -> "type[LinearRunner | SparseLinearRunner]":
    return SparseLinearRunner if compiled.shares_codes else LinearRunner


def _without_s_units(space: StateSpace) -> StateSpace:
    """Return the equations without the s-units' bank, if the integrators only repeat the s-units' charge.

    Both are driven by the voltage across each s-unit's resistor, so from rest n stays a fixed matrix times q.
    """
    if space.banks != ("n", "q", "x") or space.offset.any():
        return space
    n, q = Blocks(space.cells).span(0), Blocks(space.cells).span(1)
    drift, inputs, rest = space.drift, space.inputs, slice(q.start, None)
    n_over_q, feedback = inputs[0, n] / inputs[0, q].diagonal(), drift[0, q, n].diagonal()
    is_repeat = relative_error(n_over_q * feedback, drift[0, n, n]) < 1e-9
    if not is_repeat or np.abs(drift[0, q, q].diagonal()).max() > _IDLE_LEAK_PER_LAG:
        return space
    drift = drift[:, rest, rest].copy()
    # With n gone, q is the first bank, and so has the span that n had.
    drift[:, n, n] = feedback[:, None] * n_over_q
    return StateSpace(drift, inputs[:, rest], space.offset[:, rest], space.banks[1:])


class LinearRunner:
    """A runner that steps each segment of a run through the circuit's map over one chip."""

    def __init__(self, compiled: Compiled) -> None:
        circuit, plan = compiled.circuit, compiled.plan
        waveform = circuit.source.fixed_waveform(compiled.signals)
        # Single precision doubles the speed of large products. Its rounding, 1e-7 of a unit per chip, is far below
        # the noise of any run, unless the answer amplifies small errors or the amplifiers make the model stiff.
        may_round = not (circuit.amplifier or waveform) and circuit.cells >= _LEAST_CELLS_FOR_FLOAT32
        precision = compiled.readout.precision if may_round else np.float64
        if may_round:
            space = state_space(circuit)
            model = circuit.chips.discretise(_without_s_units(space), precision=precision)
            banks = (*circuit.chips.own_banks, *space.banks)
        else:
            model = chip_model(circuit)
            banks = model.banks
        chain_lags = math.ceil(_BURN_INS_PER_CHAIN * max(plan.burn_in_lags, plan.forecast.settling_lags, 8))
        kind: type[Sampler] = Sampler
        step = model.mean
        if _leaps(plan.recipe):
            kind, step = Leaper, leap(model, plan.recipe.stride_lags * model.chips_per_lag)
        self.sampler = kind(
            mean=StepMap.of(step, model.blocks, precision),
            chopped=StepMap.of(model.chopped, model.blocks, precision) if model.chopped else None,
            start=compiled.start.states(model),
            readout=compiled.readout,
            cells=model.span("x"),
            integrators=model.span("q") if "q" in model.banks else None,
            volts_per_unit=circuit.volts_per_unit,
            chips_per_sample=model.chips_per_lag // compiled.readout.samples_per_lag,
            burn_in_lags=plan.burn_in_lags,
            chain_lags=chain_lags,
            waveform=waveform,
        )
        self._compiled = compiled
        self.identity = equations_key(compiled, banks)
        self.shortest_segment_lags = chain_lags * max(48, 2048 // circuit.cells)
        self.longest_segment_lags = 2 * self.shortest_segment_lags

    @staticmethod
    def describe_steps(compiled: Compiled) -> str:
        if _leaps(compiled.plan.recipe):
            return "in one exact step from each draw to the next, with a factor of the noise that gathers in between"
        return "with a matrix exponential over each chip"

    @staticmethod
    def sampling_s(compiled: Compiled) -> tuple[float, float]:
        """Return the time of the first sample and the time between samples. Each is read at the end of a step."""
        plan, circuit = compiled.plan, compiled.circuit
        if _leaps(plan.recipe):
            stride_s = plan.recipe.stride_lags * circuit.lag_s
            return max(math.ceil(plan.burn_in_lags / plan.recipe.stride_lags), 1) * stride_s, stride_s
        return plan.burn_in_lags * circuit.lag_s + circuit.chip_s, compiled.sample_period_s

    def job(self, segment: Segment) -> "partial[Sums]":
        compiled, plan = self._compiled, self._compiled.plan
        playback = compiled.segment_playback(segment.start_lags, plan.burn_in_lags + segment.lags + plan.tail_lags)
        waveform = compiled.circuit.source.fixed_waveform(replace(compiled.signals, playback=playback))
        return partial(replace(self.sampler, waveform=waveform, playback=playback).run, segment)
