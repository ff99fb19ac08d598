"""The sources' code is played either once, or once with each sign, which is auto-zero.

A circuit's response to its sources u is an odd part, which changes sign with u, plus an even part, which does not:

    x(+u) = odd + even,    x(−u) = −odd + even,    so    odd = (x(+u) − x(−u)) / 2.

The answer lies in the odd part. The even part holds offsets, bias currents, charge injection, a common-mode level and
even-order distortion. The chopper's code is the same in both plays, so an offset that it chops is even too.

Each play has its own burn-in, and the codes start again with the second. The first play is therefore exactly the run
without auto-zero, and a program that reads only that one gets what it always did.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from tempfile import SpooledTemporaryFile
from typing import ClassVar, Self

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import spice_number

Combiner = Callable[[Array], Array]
"""A combiner takes a transient's samples in consecutive pieces, time first, and returns the samples to average."""

_PLAY_CHIPS = "auto_zero_chips"
_MOST_BYTES_IN_MEMORY = 2**26


@dataclass(frozen=True)
class Playback:
    """The sources play on without a break, and every sample after the burn-in is used as it is."""

    play_chips: int = 0
    """The length of one play: the burn-in, the averaging, and the lags that the last products reach beyond it."""
    burn_in_chips: int = 0
    first_chip: int = 0
    """The chip of the codes at which each play starts."""

    signs: ClassVar[tuple[int, ...]] = (1,)
    """The sources' sign in each play."""
    digital_step: ClassVar[str | None] = None
    plan_rows: ClassVar[tuple[tuple[str, str], ...]] = ()
    checkpoint_fields: ClassVar[tuple[str, ...]] = ()

    @property
    def plays(self) -> int:
        return len(self.signs)

    @property
    def last_play_chip(self) -> int:
        """The chip of the transient at which the last play starts."""
        return (self.plays - 1) * self.play_chips

    def of_segment(self, first_chip: int, play_chips: int) -> Self:
        return replace(self, first_chip=first_chip, play_chips=play_chips)

    def schedule(self, chips: Array) -> tuple[Array, Array]:
        """Return the chip of the codes, and the number of the play, at each of these chips of the transient."""
        return chips, np.zeros_like(chips)

    def cycle_chips(self, period_chips: int) -> int:
        """Return the length of the pattern that a generator has to loop, given the period of the codes."""
        return period_chips

    def is_settled(self, chips: Array) -> Array:
        """Tell, for each chip of a pattern that has been looping for long, whether its sample may be averaged."""
        return np.ones(len(chips), bool)

    def window(self, earliest: int, count: int) -> tuple[int, int]:
        """Return the first sample to use and how many can be had, from `count` samples that start at `earliest`."""
        return earliest, count

    def combined(self, plays: Array) -> Array:
        """Return what is averaged, from an array that holds one record for each play along its first axis."""
        return np.tensordot(self.signs, plays, 1) / self.plays

    @property
    def offset_share(self) -> float:
        """The share of an offset that is left in what is averaged."""
        return sum(self.signs) / self.plays

    def combiner(self) -> Combiner:
        """Return a new combiner, for samples that start where the first play's averaging does."""
        return lambda samples: samples

    def length_card(self) -> str:
        """Return the netlist's card that sets the length of a play, which each segment of a run sets anew."""
        return ""

    def spice_functions(self, elapsed: str, early: str) -> tuple[str, str]:
        """Return the cards that a code's subcircuit needs, and an expression for the chips since its play began.

        `elapsed` is the expression for the chips since time zero. A play ends `early` chips after its boundary.
        """
        return "", elapsed

    def signed(self, expression: str) -> str:
        """Return a source's expression in the netlist, times the sign of the present play."""
        return expression

    def stored_times(self, chip_s: float) -> dict[str, float]:
        """Return further keys of the manifest's `readout`, in seconds."""
        return {}

    def explanation(self, chip_s: float) -> str | None:
        """Return what the netlist's header says about the plays."""
        return None


class AutoZero(Playback):
    """The codes are played twice, with the sources negated the second time, and half the difference is averaged.

    A coded run is sampled at every chip, so here a count of samples is also a count of chips.
    """

    signs = (1, -1)
    digital_step = "auto-zero: the codes are played once with each sign, and half the difference of the records is used"
    plan_rows = (("auto-zero", "the run is played once with each sign, which cancels offsets"),)
    checkpoint_fields = ("auto-zero",)

    def schedule(self, chips: Array) -> tuple[Array, Array]:
        play, within = np.divmod(chips - self.first_chip, self.play_chips)
        return self.first_chip + within, play % self.plays

    def cycle_chips(self, period_chips: int) -> int:
        return self.plays * self.play_chips

    def is_settled(self, chips: Array) -> Array:
        return chips % self.play_chips >= self.burn_in_chips

    def window(self, earliest: int, count: int) -> tuple[int, int]:
        """Use any two plays in a row, since the products do not depend on the sign of the difference."""
        first = earliest + (self.burn_in_chips - earliest) % self.play_chips
        return first, min(self.play_chips - self.burn_in_chips, earliest + count - first - self.play_chips)

    def combiner(self) -> Combiner:
        return _HalfDifference(self.play_chips)

    def length_card(self) -> str:
        return f".param {_PLAY_CHIPS}={self.play_chips}\n"

    def spice_functions(self, elapsed: str, early: str) -> tuple[str, str]:
        card = f".func play() {{floor(({elapsed}-{early})/{_PLAY_CHIPS})}}\n"
        return card, f"{elapsed}-{_PLAY_CHIPS}*play()"

    def signed(self, expression: str) -> str:
        return f"cos(pi*play())*{expression}"

    def stored_times(self, chip_s: float) -> dict[str, float]:
        return {"auto_zero_s": float(f"{self.play_chips * chip_s:.15g}")}

    def explanation(self, chip_s: float) -> str | None:
        play = f"{spice_number(self.play_chips * chip_s)}s"
        return (
            f"Auto-zero: after {play} the codes start again, with every source negated. "
            f"Use (x(t) - x(t + {play}))/2 in place of x(t), and offsets drop out."
        )


ONCE = Playback()


def playback_for(auto_zero: bool, play_chips: int = 0, burn_in_chips: int = 0) -> Playback:
    """Return the playback that the option stands for. A forecast does not need the lengths."""
    return (AutoZero if auto_zero else Playback)(play_chips, burn_in_chips)


class _HalfDifference:
    """A combiner that holds the first play's samples until the second play's arrive. A long play waits on disk."""

    def __init__(self, play_samples: int) -> None:
        self._play_samples, self._seen = play_samples, 0
        self._first_play = SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._first_play.close)

    def __call__(self, samples: Array) -> Array:
        start, self._seen = self._seen, self._seen + len(samples)
        turn, end = (max(plays * self._play_samples - start, 0) for plays in (1, 2))
        if turn:
            self._first_play.write(samples[:turn].tobytes())
        if start < self._play_samples <= self._seen:
            self._first_play.seek(0)
        negated = samples[turn:end]
        positive = np.frombuffer(self._first_play.read(negated.nbytes), negated.dtype).reshape(negated.shape)
        return (positive - negated) / 2
