"""`--hardware ideal` uses ideal parts: resistors, capacitors and controlled sources."""

from thermocircuit.circuit import passes
from thermocircuit.circuit.parts import Circuit
from thermocircuit.common.numeric import round_up
from thermocircuit.common.units import quantity
from thermocircuit.design.hardware import UNPOWERED, Blueprint, Hardware, Power, Realisation, no_board
from thermocircuit.hardware.ideal_builder import LAG_S, IdealBuilder

_LARGEST_PLAIN_RMS = 10
_IDLE_LEAK_LAGS = 1e6
# A coded run needs a far slower leak: a code has a mean, and a wide margin multiplies what leaks of it.
_IDLE_LEAK_LAGS_CODED = 1e11


class Ideal(Hardware):
    name = "ideal"
    description = "ideal parts"

    @property
    def is_exact(self) -> bool:
        return not self.profile.has_inexact_values

    def require_board(self) -> None:
        raise no_board("its amplifiers are ideal controlled sources")

    def realise(self, blueprint: Blueprint) -> Realisation:
        # Under white noise a non-normal array amplifies a great deal, so the sources are turned down to match.
        volts = 1.0 if blueprint.peak_rms < _LARGEST_PLAIN_RMS else 1 / round_up(blueprint.peak_rms)
        builder = IdealBuilder(blueprint.equations, volts, _IDLE_LEAK_LAGS_CODED if blueprint.code else _IDLE_LEAK_LAGS)
        exact = self.circuit(builder.sections(), blueprint.recipe, blueprint.code, lag_s=LAG_S, volts_per_unit=volts)
        bought = exact.rebuilt(lambda part: passes.as_bought(part, self.profile.parts))
        return Realisation(exact=exact, pruned=exact, bought=bought, q_volts=volts)

    def power(self, circuit: Circuit, peak_rms: float) -> Power:
        volts = peak_rms * circuit.volts_per_unit
        return Power(
            volts**2 * circuit.total_siemens,
            f"Ideal parts: {quantity(volts, 'V')} RMS across every conductance, and no supply current. {UNPOWERED}",
        )
