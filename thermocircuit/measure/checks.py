"""Reduce a recording to sums, and check on the way that its waveforms are sound. ngspice's exit code proves little."""

import math
from dataclasses import replace

import numpy as np

from thermocircuit.circuit import wiring
from thermocircuit.circuit.parts import CONTROL, SOURCES, Kind
from thermocircuit.circuit.playback import Playback
from thermocircuit.circuit.profile import Amplifier
from thermocircuit.common.errors import CircuitError, SimulatorError
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import listed, quantity
from thermocircuit.design.compiled import CORNER_CELLS, Compiled
from thermocircuit.measure.linear_range import LEFT_RANGE, LEFT_RANGE_WARNING, RangeWatch
from thermocircuit.measure.power import SupplyMeter
from thermocircuit.measure.sums import Accumulator, Sums
from thermocircuit.model.stepping import steppings
from thermocircuit.spice.netlist.supplies import Supply
from thermocircuit.spice.waveforms.recording import Grid, Recording

# A cell has diverged if it moves by this many times the design's RMS.
_RUNAWAY_FACTOR = 50
# A source is frozen if it stays the same for this many chips. A fair sign does that once in 10¹⁴ times.
_FROZEN_CHIPS = 48
# A cell is silent if its roughness falls to this share of that in its noisiest stretch.
_QUIET_FACTOR = 1e-3
# A cell is also silent if its roughness is under this share of its own level. One that is stuck from the start has no
# noisy stretch to be compared with, but only rounding noise.
_SILENT_SHARE = 1e-6
# The simulator's steps get a warning if their error may be this many times the forecast's.
_STEP_ERROR_ALLOWANCE = 1.5
# An amplifier counts as having reached its rail, or its slew rate, at these shares of the limit.
_AT_RAIL, _AT_SLEW_RATE = 0.999, 0.98
_CLIPPED, _SLEWED = "clipped: ", "slewed: "


class Probes:
    """The nodes to record, and what to expect of them. It is kept small, since every segment gets a copy."""

    def __init__(
        self, compiled: Compiled, steps_per_chip: int | None = None, supplies: tuple[Supply, ...] = ()
    ) -> None:
        """`steps_per_chip` is the number that the forecast assumed of the simulator, or None if none applies."""
        circuit = compiled.circuit

        def voltages(bank: str) -> list[str]:
            return [f"v({path})" for path in wiring.node_paths(circuit, bank)]

        sources = voltages(SOURCES) if circuit.of_kind(Kind.NOISE) else []
        # Only the first source of each colour is watched, since the others copy it.
        if (code := compiled.plan.code) and code.colours:
            sources = [sources[cell] for cell in code.first_cells]
        control = [f"v({CONTROL})"] if circuit.has_chopper else []
        self.cells, self.sources = compiled.readout_nodes, [*sources, *control, *circuit.source.watched_nodes]
        self.integrators = [] if compiled.noise_target is None else voltages("q")[:CORNER_CELLS]
        self.amplifiers = {
            node: f"{part.reference((cell,))} ({part.role})"
            for part in circuit.of_kind(Kind.AMPLIFIER)
            for cell, node in enumerate(voltages(part.nodes[0]))
        }
        """Each amplifier's output, with its reference and role."""
        self.nodes = list(dict.fromkeys([*self.cells, *self.sources, *self.integrators, *self.amplifiers]))
        self.supplies, self.linear_range_v = supplies, circuit.loading.linear_range_v if circuit.loading else math.inf
        self.readout, self.amplifier, self.source = compiled.readout, circuit.amplifier, circuit.source
        self.chip_s, self.period_s, self.steps_per_chip = circuit.chip_s, compiled.sample_period_s, steps_per_chip
        self.cell_volts, self.peak_rms = circuit.cell_volts, compiled.plan.forecast.peak_rms


def reduce_recording(
    recording: Recording, probes: Probes, first_s: float, block_edges: list[int], playback: Playback
) -> Sums:
    """Check a recording, sample it from `first_s` on, and sum its pairs of samples by block."""
    index = {name: column for column, name in enumerate(recording.names)}
    if missing := [node for node in probes.cells if node not in index]:
        raise SimulatorError(f"{recording.label} lacks {', '.join(missing[:4])}. Keep those nodes, and save them.")
    integrators = [index[node] for node in probes.integrators] if index.keys() >= set(probes.integrators) else []
    columns, count = [index[node] for node in probes.cells] + integrators, len(probes.cells)
    grid, accumulator = Grid(first_s, probes.period_s), Accumulator(probes.readout, block_edges, playback)
    checker = _WaveformChecker(recording.label, probes, index, first_s)
    meter, level_sums = SupplyMeter(probes.supplies, index, first_s, probes.chip_s), np.zeros((3, count))
    watch = RangeWatch([recording.names[column] for column in columns], probes.linear_range_v)
    for rows in recording.pieces():
        meter.add(rows)
        samples = grid.sample(rows, columns)
        units = samples[:, :count] / probes.cell_volts
        checker.check(rows, units)
        watch.add(samples)
        averaged = units[: block_edges[-1] - int(level_sums[0, 0])]
        level_sums += [np.full(count, len(averaged)), averaged.sum(axis=0), np.square(averaged).sum(axis=0)]
        accumulator.add(units[:, None], samples[:, None, count:] if integrators else None)
    if not accumulator.is_full:
        samples_needed = playback.last_play_chip + block_edges[-1] + probes.readout.tail_samples
        raise SimulatorError(
            f"{recording.label} is cut off: it ends at {quantity(checker.time_s, 's')}, and should run to "
            f"{quantity(first_s + (samples_needed - 1) * probes.period_s, 's')}. "
            "Check for a full disk or a killed simulator, and run again."
        )
    notes = (*checker.verdict(), *watch.notes())
    sums = replace(accumulator.sums(), notes=notes, first_draw=checker.first_draw, level_sums=level_sums)
    return meter.added_to(sums)


class _WaveformChecker:
    """A checker that sees a recording piece by piece, and looks for divergence, clipping and frozen sources."""

    def __init__(self, label: str, probes: Probes, index: dict[str, int], first_s: float) -> None:
        self._label, self._probes, self._first_s = label, probes, first_s
        self._sources = {node: index[node] for node in probes.sources if node in index}
        self._amplifiers = {name: index[node] for node, name in probes.amplifiers.items() if node in index}
        self._changed_s = dict.fromkeys(self._sources, 0.0)
        self._tail = np.zeros((0, len(probes.cells)))
        self._peak_roughness = np.zeros(len(probes.cells))
        self._notes: dict[str, None] = {}
        self._first_units: Array | None = None
        self.time_s = self.first_draw = 0.0

    def check(self, rows: Array, units: Array) -> None:
        if self._probes.steps_per_chip and not self.time_s:
            self._check_steps(rows[:, 0], self._probes.steps_per_chip)
        if self._sources and not self.time_s:
            first_source = rows[:, next(iter(self._sources.values()))]
            self.first_draw = self._probes.source.first_draw(rows[:, 0], first_source, self._probes.chip_s)
        self.time_s = float(rows[-1, 0])
        recent = rows[np.searchsorted(rows[:, 0], self.time_s - 2 * _FROZEN_CHIPS * self._probes.chip_s) :]
        for node, column in self._sources.items():
            if (changes := np.nonzero(np.diff(recent[:, column]))[0]).size:
                self._changed_s[node] = float(recent[changes[-1] + 1, 0])
        if self._probes.amplifier and self._amplifiers:
            self._check_amplifiers(rows[rows[:, 0] >= self._first_s], self._probes.amplifier)
        if len(units):
            self._check_level(units)
            self._tail = np.concatenate([self._tail, units])[-_FROZEN_CHIPS:]
            self._peak_roughness = np.maximum(self._peak_roughness, _roughness(units))

    def _check_level(self, units: Array) -> None:
        """Raise an error if a cell has run far from its first sample. A steady level, however high, is accepted."""
        if self._first_units is None:
            self._first_units = units[0]
        if np.abs(units - self._first_units).max() > _RUNAWAY_FACTOR * self._probes.peak_rms:
            peaks = np.abs(units).max(axis=0)
            volts = self._probes.cell_volts[peaks.argmax()]
            raise CircuitError(
                f"The circuit diverged: {self._probes.cells[peaks.argmax()]} reaches {peaks.max() * volts:.3g} V in "
                f"{self._label}, and the design's RMS is {self._probes.peak_rms * volts:.3g} V. An edited coupling "
                "may have made it unstable; undo the edit, or build again."
            )

    def _check_steps(self, time: Array, steps_per_chip: int) -> None:
        """Warn if the simulator took longer steps than the forecast assumes.

        The steps differ between versions of ngspice. Their cubes are compared, since those set the trapezoidal rule's
        error.
        """
        steps = np.diff(time) / self._probes.chip_s
        assumed = sum(repeats * length**3 for length, repeats in steppings(steps_per_chip)[0])
        if np.sum(steps**3) > _STEP_ERROR_ALLOWANCE * assumed * np.sum(steps):
            self._notes[
                "The simulator took longer steps than the forecast assumes, so its step error may be larger than "
                "forecast. Halve the maximum step, the last time on the .tran card."
            ] = None

    def _check_amplifiers(self, rows: Array, amplifier: Amplifier) -> None:
        if len(rows) < 2:
            return
        outputs = rows[:, list(self._amplifiers.values())]
        rises, steps = np.abs(np.diff(outputs, axis=0)), np.diff(rows[:, :1], axis=0)
        clipped = (np.abs(outputs) >= _AT_RAIL * amplifier.rail_v).any(axis=0)
        slewed = (rises > _AT_SLEW_RATE * amplifier.slew_rate_v_per_s * steps + 1e-6).any(axis=0)
        names = list(self._amplifiers)
        for fault, is_at_fault in ((_CLIPPED, clipped), (_SLEWED, slewed)):
            self._notes |= dict.fromkeys(fault + names[index] for index in np.flatnonzero(is_at_fault))

    def verdict(self) -> tuple[str, ...]:
        frozen = [n for n, s in self._changed_s.items() if self.time_s - s > _FROZEN_CHIPS * self._probes.chip_s]
        levels = np.abs(self._tail).max(axis=0, initial=0)
        quiet = _roughness(self._tail) <= np.maximum(_QUIET_FACTOR * self._peak_roughness, _SILENT_SHARE * levels)
        frozen += [node for node, is_quiet in zip(self._probes.cells, quiet, strict=True) if is_quiet]
        frozen = self._probes.source.noisy(frozen)
        if frozen and (clipping := gather_notes(tuple(n for n in self._notes if n.startswith(_CLIPPED)))):
            raise CircuitError(f"The circuit latched up: an edit may have made it unstable. {clipping[0]}")
        if frozen and self._probes.linear_range_v < math.inf and set(frozen) <= set(self._probes.cells):
            raise CircuitError(
                f"The cells are stuck: there is no signal on {listed(frozen, most=4)} at the end of {self._label}. "
                "Their transistors have left their working range. Check the supply, the common mode and the bias."
            )
        if frozen:
            raise CircuitError(
                f"A noise source is frozen: there is no noise on {', '.join(frozen[:4])} at the end of {self._label}. "
                "Give every source the same sample time and a level above zero, choose a maximum step that divides "
                "that time, and let no .spiceinit switch noise off."
            )
        return tuple(self._notes)


def _roughness(units: Array) -> Array:
    """Return each cell's mean absolute second difference, which is large for noise and small for a smooth drift."""
    return np.abs(np.diff(units, 2, axis=0)).mean(axis=0) if len(units) > 2 else np.zeros(units.shape[1])


def gather_notes(notes: tuple[str, ...]) -> tuple[str, ...]:
    """Turn the segments' notes on single amplifiers and nodes into one warning for each fault."""
    wordings = {
        _CLIPPED: "Clipping: {} reached the rails, which biases the estimate. Lower volts_per_unit, or raise rail_v, "
        "in a --hardware profile.",
        _SLEWED: "Slew limiting: {} hit the slew rate, which biases the estimate. Raise lag_s, or slew_rate_v_per_s.",
        LEFT_RANGE: LEFT_RANGE_WARNING,
    }
    gathered = []
    for prefix, wording in wordings.items():
        if names := sorted(note.removeprefix(prefix) for note in notes if note.startswith(prefix)):
            gathered.append(wording.format(listed(names, most=4)))
    return (*gathered, *(note for note in notes if not note.startswith(tuple(wordings))))
