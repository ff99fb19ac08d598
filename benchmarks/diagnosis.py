"""How often the diagnosis names a fault, on boards with 1% mismatch, seen through probes with 1% of noise."""

import time
from collections import Counter

import numpy as np

import thermocircuit
from thermocircuit.api.design import netlist_of
from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.passes import add_mismatch
from thermocircuit.circuit.profile import Profile, Stock
from thermocircuit.measure.captures.diagnosis import diagnose
from thermocircuit.measure.captures.measured import Capture
from thermocircuit.measure.captures.survey import Survey, waveform
from thermocircuit.spice.waveforms.recording import Recording

MATRIX = np.array([[0.9, 1.1, -0.4], [-0.3, 0.6, 0.8], [0.2, 0.0, 1.3]])
BOARDS = 12
rng = np.random.default_rng(0)


def fault(kind, circuit):
    """The factor on each part that is off."""
    values = {
        (bank, index): abs(value) for bank in circuit.parts if bank.toleranced for index, value in bank.instances()
    }
    in_array = list(circuit.sections[-1].parts)
    places = [place for place in values if (place[0] in in_array) != (kind == "noise stage")]
    couplings = [place for place in places if place[0].is_coupling]
    if kind in ("wrong", "noise stage"):
        return {places[rng.integers(len(places))]: rng.choice([0.5, 2])}
    a, b = (couplings[n] for n in rng.choice(len(couplings), 2, replace=False))
    return {"sound": {}, "missing": {a: 0}, "swapped": {a: values[b] / values[a], b: values[a] / values[b]}}[kind]


def surveyed(compiled, factors):
    """From the board's own state equations. None if it does not settle."""

    def values(bank):
        changed = bank.values.copy()
        for (owner, index), factor in factors.items():
            if owner is bank:
                changed[index] *= factor
        return changed

    profile = Profile(parts=Stock(mismatch=0.01))
    model = chip_model(add_mismatch(compiled.nominal.revalued(values), profile, int(rng.integers(2**30))))
    signals, chips = compiled.signals, round(compiled.plan.duration_lags * model.chips_per_lag)
    given = compiled.circuit.source.values(signals, 0, chips + 1000) if signals.code else None
    sources = given[0] / signals.rms_v if given else rng.standard_normal((chips + 1000, signals.cells))
    with np.errstate(all="ignore"):
        x = waveform(model, sources, given[1] if given else rng.choice([-1, 1], len(sources)))[-chips:]
    if not np.abs(x).max() < 50:
        return None
    x = x[:: model.chips_per_lag // compiled.readout.samples_per_lag]
    volts = (x + 0.01 * rng.standard_normal(x.shape)) * compiled.circuit.volts_per_unit
    rows = np.column_stack([compiled.sample_period_s * np.arange(len(x)), volts])
    recording = Recording("the board", ("time", *compiled.readout_nodes), lambda: iter([rows]))
    return Survey(Capture(recording, first_s=0.0, pairs=len(x), has_probes=True), compiled)


def outcome(finding, factors):
    if not finding or "Look in the noise stage" in finding or "far from the design" in finding:
        return "noise stage" if "Look in" in finding else "unexplained" if finding else "nothing"
    found = [f"{bank.reference(index)} (" in finding for bank, index in factors]
    return "named" if found and all(found) else "one of two" if any(found) else "another part"


if __name__ == "__main__":
    for source in ("trrandom", "prbs"):
        compiled = netlist_of(thermocircuit.build(MATRIX, hardware="opamp", source=source)).compiled
        for kind in ("sound", "wrong", "missing", "swapped", "noise stage"):
            counts, longest_s = Counter(), 0.0
            while counts.total() < BOARDS:
                if seen := surveyed(compiled, factors := fault(kind, compiled.nominal)):
                    started = time.process_time()
                    counts[outcome(" ".join(diagnose(seen)), factors)] += 1
                    longest_s = max(longest_s, time.process_time() - started)
            print(f"{source:9} {kind:12} at most {longest_s:.1f} s  {dict(counts)}", flush=True)
