"""Draw the first state from the circuit's equilibrium, in place of a burn-in."""

from collections.abc import Callable
from functools import partial

import numpy as np

from thermocircuit.circuit import wiring
from thermocircuit.circuit.nodal import chip_model, pole_banks
from thermocircuit.circuit.parts import Circuit, Kind
from thermocircuit.circuit.starts.start import DrawStates, Start
from thermocircuit.common.numeric import Array
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stationary import equilibrium

# A mode whose variance is below this share of the largest is only rounding error, and is left out.
_ROUNDING = 1e-13


class EquilibriumStart(Start):
    name = "equilibrium"
    digital_step = "equilibrium start: the first state is drawn from a factor of the circuit's stationary covariance"
    card = ".ic"

    def burn_in_lags(self, from_rest: int) -> int:
        return 0

    def states(self, model: ChipModel) -> DrawStates:
        state = equilibrium(model)
        # A symmetric root, since the covariance is singular: the integrators only repeat the s-units' charge.
        variances, modes = np.linalg.eigh(state.covariance)
        roots = np.sqrt(np.where(variances > _ROUNDING * variances[-1], variances, 0))
        return partial(_draw, state.mean, modes * roots @ modes.T)

    def voltages(self, circuit: Circuit) -> Callable[[np.random.Generator], dict[str, float]]:
        draw = self.states(model := chip_model(circuit))
        return lambda rng: _node_voltages(circuit, model, draw(rng, 1)[0])


def _draw(mean: Array, factor: Array, rng: np.random.Generator, count: int) -> Array:
    return mean + rng.standard_normal((count, len(mean))) @ factor


def _node_voltages(circuit: Circuit, model: ChipModel, state: Array) -> dict[str, float]:
    """Return the voltage at both ends of every capacitor, by ngspice's names, for one state of the model."""
    volts = {
        bank: circuit.cell_volts * state[model.span(bank)]
        for bank in model.banks
        if bank not in circuit.chips.own_banks
    }
    inner = []
    for part in circuit.of_kind(Kind.AMPLIFIER):
        assert circuit.amplifier
        for name, bank in zip(("pole", "second"), pole_banks(circuit.amplifier, part.nodes[0]), strict=False):
            inner.append(([path.removesuffix("pole") + name for path in wiring.pole_paths(circuit, part)], volts[bank]))
    for buffer in circuit.of_kind(Kind.BUFFER):
        if buffer.nodes[1] in volts:
            volts[buffer.nodes[0]] = buffer.values * volts[buffer.nodes[1]]
    named = [(wiring.node_paths(circuit, bank), values) for bank, values in volts.items() if "." not in bank] + inner
    return {name: float(value) for names, values in named for name, value in zip(names, values, strict=True)}
