"""Find where in the pattern a record lies, by correlating the sources with what is new in each of its chips."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import counted, listed
from thermocircuit.design.compiled import Compiled

_AS_GOOD_A_MATCH = 0.9
# Samples that fall on the boundaries place the sync pin's edge only to within a chip.
_SYNC_SLACK_CHIPS = 1


@dataclass(frozen=True, eq=False)
class PatternMatch:
    """How well a record fits the pattern at each shift. The shift is the pattern's chip at time zero."""

    scores: Array
    polarities: Array
    """The sign with which the cells answer their own sources, at each shift."""

    @classmethod
    # A dead channel divides by zero, and then matches nothing.
    @np.errstate(all="ignore")
    def of(cls, cells: Sequence[int], chips: Array, volts: Array, sources: Array) -> Self:
        """Match the `volts` of these `cells`, read at the boundaries `chips`, with one cycle of the `sources`."""
        volts = volts - volts.mean(axis=0)
        persistence = np.sum(volts[1:] * volts[:-1], axis=0) / np.sum(volts**2, axis=0)
        innovations = volts[1:] - persistence * volts[:-1]
        spectra, (scores, own) = np.fft.rfft(sources, axis=0), np.zeros((2, len(sources)))
        for cell, innovation in zip(cells, np.nan_to_num(innovations / innovations.std(axis=0)).T, strict=True):
            folded = np.fft.rfft(np.bincount(chips[1:] % len(sources), innovation, len(sources)))
            matches = np.fft.irfft(spectra * folded.conj()[:, None], len(sources), axis=0)
            # Any source counts, in case channels are exchanged. Each is another one delayed, so its own counts more.
            scores += np.sum(matches**2, axis=1) + matches[:, cell] ** 2 / 2
            own += matches[:, cell]
        return cls(scores, np.sign(own))

    def shift_at_sync(self) -> int:
        """Return the best shift for a record whose time zero is at the sync pin's edge."""
        is_near = np.abs(_signed(np.arange(len(self.scores)), len(self.scores))) <= _SYNC_SLACK_CHIPS
        return _best(self.scores * is_near)

    def best_shift(self, polarity: float) -> int:
        """Return the best shift of all, and of equally good ones, one that has this polarity.

        Half a cycle later, auto-zero and some choppers' codes repeat the drive with the other sign. Either place suits
        one record, but records that are averaged or multiplied together have to agree.
        """
        agreeing = self.scores * (self.polarities == polarity)
        return _best(agreeing if agreeing.max() >= _AS_GOOD_A_MATCH * self.scores.max() else self.scores)


def _best(scores: Array) -> int:
    """Return the shift with the highest score, or zero if zero scores about as well, as after a trigger on sync."""
    return 0 if scores[0] >= _AS_GOOD_A_MATCH * scores.max() else int(scores.argmax())


def _signed(shifts: Array, period: int) -> Array:
    """Return the shifts moved by whole periods, to lie as near zero as they can."""
    return (shifts + period // 2) % period - period // 2


def out_of_step_warning(shifts: Mapping[str, int], compiled: Compiled) -> list[str]:
    """Return a warning if a record's pattern does not start at its sync edge. `shifts` are by the records' labels."""
    labels_by_fault: dict[str, list[str]] = {}
    for label, shift in shifts.items():
        if fault := _out_of_step(shift, compiled):
            labels_by_fault.setdefault(fault, []).append(label)
    if not labels_by_fault:
        return []
    faults = "; ".join(f"{fault} in {listed(labels)}" for fault, labels in labels_by_fault.items())
    return [
        f"Pattern out of step: {faults}. Placed the records by their waveforms instead, so the estimate is not "
        "affected. To bring the pins back in step, switch the generator off and on."
    ]


def _out_of_step(shift: int, compiled: Compiled) -> str | None:
    """Describe a shift from sync. A generator may loop the chopper's code apart from the sources', so each can slip."""
    code, playback = compiled.plan.code, compiled.plan.playback
    assert code

    def worded(chips: int) -> str:
        return f"{counted(abs(chips), 'chip')} {'ahead of' if chips > 0 else 'behind'} sync"

    whole = int(_signed(np.array(shift), playback.cycle_chips(code.period_chips) // playback.plays))
    if abs(whole) <= _SYNC_SLACK_CHIPS:
        return None
    if playback.plays > 1 or not code.zone_chips or 2 * abs(whole) < code.source_chips:
        return f"the pattern is {worded(whole)}"
    periods = {"the sources' code": code.source_chips, "the chopper's code": code.chopper_chips}
    slips = {name: int(_signed(np.array(shift), period)) for name, period in periods.items()}
    return " and ".join(f"{name} is {worded(chips)}" for name, chips in slips.items() if chips)
