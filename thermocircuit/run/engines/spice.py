"""The SPICE engine runs each segment as the netlist stands, but with the segment's own noise and length."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from thermocircuit.circuit.playback import Playback
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.files import writing
from thermocircuit.common.units import printable
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.plan.cost import Workload
from thermocircuit.design.settings import Settings
from thermocircuit.export.netlist import Netlist
from thermocircuit.measure.checks import Probes, reduce_recording
from thermocircuit.measure.segments import Segment
from thermocircuit.measure.sums import Sums
from thermocircuit.model.stepping import RESTART_STEPS, Stepping, steppings
from thermocircuit.run.engines.engine import Engine
from thermocircuit.run.keys import deck_key
from thermocircuit.run.pace import report_share
from thermocircuit.spice.netlist.deck import ngspice_seed
from thermocircuit.spice.netlist.supplies import saved_vectors
from thermocircuit.spice.netlist.text import initial_conditions
from thermocircuit.spice.simulators import SIMULATORS
from thermocircuit.spice.simulators.scratch import move_out, scratch_folder, sweep_scratch
from thermocircuit.spice.simulators.simulator import Simulator, Stretch
from thermocircuit.spice.waveforms.raw import read_raw, time_reached_s

# ngspice takes about 15 ms to start, which is small beside a segment of this length.
_SHORTEST_SEGMENT_S = 0.3
_BURN_INS_PER_SEGMENT = 30
_LEAST_BURN_INS_PER_SEGMENT = 5
_SHORTEST_SEGMENT_LAGS = 256
# A segment may always be this long, whatever the limits on its size.
_LEAST_LAGS = 16
_LONGEST_OVER_SHORTEST = 8
# A run is stopped if its raw file outgrows the forecast size times this factor, plus these spare bytes.
_SPARE_RAW_BYTES, _RAW_OVERRUN_FACTOR = 2**24, 100
_MOST_RAW_BYTES = 48e6
_REPORT_INTERVAL_S = 1.0
# In a larger circuit a segment has at least as many chips as cells, to make up for the time that the deck takes to
# load.
_MOST_CELLS_LOADED_QUICKLY = 512


class Spice(Engine):
    # The engine keeps this name whichever simulator runs the netlist.
    name = "ngspice"

    def steppings(self, steps_per_chip: int) -> list[Stepping]:
        return steppings(steps_per_chip)

    def s_per_lag(self, workload: Workload) -> float:
        return workload.ngspice_s_per_lag

    def require_able(self, netlist: Netlist, compiled: Compiled) -> None:
        built, source = netlist.compiled, compiled.circuit.source
        dialect = SIMULATORS[compiled.settings.run_by]
        if dialect is not netlist.dialect and netlist.is_edited:
            raise RefusalError(
                f"This netlist is written for {netlist.dialect.name} and was edited, and {dialect.name} cannot read "
                f"it. Use --simulator {netlist.dialect.name}, or build with --dialect {dialect.name} and edit that."
            )
        dialect.require_able(built)
        if netlist.timed_edit and math.isfinite(dialect.longest_segment_lags(compiled.circuit, 0)):
            raise RefusalError(
                f"{printable(netlist.timed_edit)} depends on the time, so the run cannot be cut into segments, which "
                f"--source {source.name} needs. Build with --source trrandom, and edit that netlist."
            )
        wants_other_noise = compiled.settings.seed != built.settings.seed and not netlist.deck.has_random_devices
        if wants_other_noise or compiled.plan.duration_lags > built.plan.duration_lags:
            source.require_endless()

    def warnings(self, netlist: Netlist, compiled: Compiled) -> Iterator[str]:
        yield from netlist.deck.notes
        if netlist.stored and (name := compiled.settings.run_by) != netlist.dialect.name:
            yield f"The netlist is written for {netlist.dialect.name}, so {name} ran it as rewritten from its manifest."
        if netlist.timed_edit:
            yield f"{printable(netlist.timed_edit)} depends on the time, so the run was one piece, on one core."
        if warning := compiled.circuit.source.run_warning:
            yield warning

    def runner(self, netlist: Netlist, compiled: Compiled, raw_folder: Path | None = None) -> "SpiceRunner":
        return SpiceRunner(compiled, netlist.in_dialect(compiled.settings.run_by), raw_folder)

    def measures_power(self, netlist: Netlist, compiled: Compiled) -> bool:
        return bool(netlist.in_dialect(compiled.settings.run_by).deck.supplies)

    def versions(self, settings: Settings) -> dict[str, str]:
        return {settings.run_by: SIMULATORS[settings.run_by].version()}


class SpiceRunner:
    """A runner that chooses the segments' lengths, and writes the deck for each segment."""

    def __init__(self, compiled: Compiled, netlist: Netlist, raw_folder: Path | None) -> None:
        self._compiled, self._netlist, self._raw_folder = compiled, netlist, raw_folder
        deck, dialect = netlist.deck, netlist.dialect
        sweep_scratch()
        steps_per_chip = None if netlist.is_edited else dialect.forecast_steps(compiled)
        self._probes = Probes(compiled, steps_per_chip, deck.supplies)
        self._spellings = dialect.probe_spellings(compiled)
        circuit, plan = compiled.circuit, compiled.plan
        self._first_voltages = compiled.start.voltages(circuit)
        self.identity = deck_key(dialect.name, deck)

        steps_per_lag = circuit.lag_s / (deck.max_step_s or deck.step_s) + RESTART_STEPS * circuit.chips_per_lag
        # The supplies' currents do not count here, since the segments' lengths name their stored checkpoints.
        self._bytes_per_lag = dialect.bytes_per_value * (len(self._probes.nodes) + 1) * steps_per_lag
        least_lags = _LEAST_BURN_INS_PER_SEGMENT * plan.burn_in_lags
        # A run whose cells share their codes is exempt, since the whole of it has fewer chips than cells.
        if circuit.cells > _MOST_CELLS_LOADED_QUICKLY and not compiled.shares_codes:
            least_lags = max(least_lags, circuit.cells // circuit.chips_per_lag)
        longest = max(_MOST_RAW_BYTES / self._bytes_per_lag / plan.playback.plays, least_lags)
        longest = min(longest, dialect.longest_segment_lags(circuit, least_lags))
        shortest = max(_BURN_INS_PER_SEGMENT * plan.burn_in_lags, _SHORTEST_SEGMENT_S / plan.ngspice_s_per_lag)
        shortest = max(shortest, _SHORTEST_SEGMENT_LAGS, least_lags)
        self.longest_segment_lags = max(_LEAST_LAGS, math.ceil(min(longest, _LONGEST_OVER_SHORTEST * shortest)))
        self.shortest_segment_lags = min(math.ceil(shortest), self.longest_segment_lags)

    def job(self, segment: Segment) -> "_SegmentJob":
        circuit, burn_in, rng = self._compiled.circuit, self._compiled.plan.burn_in_lags, segment.rng()
        seed, volts = ngspice_seed(int(rng.integers(2**62))), self._first_voltages(rng)
        play_lags = burn_in + segment.lags + self._compiled.plan.tail_lags
        playback = self._compiled.segment_playback(segment.start_lags, play_lags)
        lags = playback.plays * play_lags
        spelled = [self._spellings.get(node, node) for node in self._probes.nodes]
        saved = list(dict.fromkeys([*spelled, *saved_vectors(self._probes.supplies)]))
        stretch = Stretch(
            seed=seed,
            start_lags=segment.start_lags,
            lags=lags,
            playback=playback,
            saved=saved,
            initial_conditions=initial_conditions(volts) if volts else "",
            is_edited=self._netlist.is_edited,
        )
        return _SegmentJob(
            simulator=self._netlist.dialect,
            deck=self._netlist.dialect.segment(self._netlist.deck, self._compiled, stretch),
            names=dict(zip(spelled, self._probes.nodes, strict=True)),
            probes=self._probes,
            segment=segment,
            playback=playback,
            burn_in_s=burn_in * circuit.lag_s,
            length_s=lags * circuit.lag_s,
            loading_s=(len(self._probes.cells) / 32) ** 4 + self._netlist.deck.kit_loading_s,
            most_bytes=_SPARE_RAW_BYTES + _RAW_OVERRUN_FACTOR * lags * self._bytes_per_lag * len(saved) / len(spelled),
            raw_folder=self._raw_folder,
        )


@dataclass(frozen=True, eq=False)
class _SegmentJob:
    """One segment's work: write its deck to a scratch folder, run the simulator, and reduce the waveforms to sums."""

    simulator: Simulator
    deck: str
    names: dict[str, str]
    """Our name for each node, keyed by the simulator's name for it."""
    probes: Probes
    segment: Segment
    playback: Playback
    burn_in_s: float
    length_s: float
    loading_s: float
    most_bytes: float
    raw_folder: Path | None

    def __call__(self) -> Sums:
        with scratch_folder() as folder:
            deck, raw = (folder / f"{self.segment.name}{suffix}" for suffix in (".cir", ".raw"))
            with writing(deck):
                deck.write_text(self.deck, encoding="utf-8")
            try:
                self.simulator.run(deck, raw, self.loading_s, self.most_bytes, self._reporter(raw))
                pairs = self.segment.lags * self.probes.readout.samples_per_lag
                recording = read_raw(raw, f"{self.simulator.name}'s raw file")
                recording = replace(recording, names=tuple(self.names.get(name, name) for name in recording.names))
                return reduce_recording(
                    recording, self.probes, self.burn_in_s, self.segment.block_edges(pairs), self.playback
                )
            finally:
                if self.raw_folder:
                    move_out([deck, raw], self.raw_folder)

    def _reporter(self, raw: Path) -> Callable[[], None]:
        """Return a function that reports how far the waveforms have come. It reads the file only now and then."""
        read_at = time.monotonic()

        def report() -> None:
            nonlocal read_at
            if time.monotonic() - read_at >= _REPORT_INTERVAL_S:
                read_at = time.monotonic()
                if (reached_s := time_reached_s(raw)) is not None:
                    report_share(reached_s / self.length_s)

        return report
