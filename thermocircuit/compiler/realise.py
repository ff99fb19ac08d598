"""From equations to parts: the builder that the profile asks for, then the passes to values that can be bought."""

from collections.abc import Callable

from thermocircuit.circuit import passes
from thermocircuit.circuit.ideal import ideal_circuit
from thermocircuit.circuit.levels import choose_levels
from thermocircuit.circuit.opamp import opamp_circuit
from thermocircuit.circuit.parts import Circuit
from thermocircuit.circuit.profile import Profile
from thermocircuit.common.errors import InputError
from thermocircuit.plan.equations import Equations
from thermocircuit.plan.recipe import Recipe
from thermocircuit.problem.settings import Settings


def suited_to(profile: Profile, settings: Settings) -> Settings:
    """The settings that this hardware is built with, or an error if it cannot be."""
    if profile.opamp and settings.coupling == "capacitive":
        raise InputError("--coupling capacitive exists only with --hardware ideal. Leave out one of the two.")
    if profile.vendor and settings.start == "equilibrium":
        raise InputError("--start equilibrium cannot set the inner nodes of a vendor's model. Use --start burn-in.")
    return settings


def has_inexact_values(profile: Profile) -> bool:
    return bool(profile.parts.series or profile.parts.mismatch or profile.parts.coupling_bits)


def realise(
    equations: Equations,
    likeness: Callable[[], Equations],
    recipe: Recipe,
    profile: Profile,
    peak_rms: float,
    tolerance: float,
) -> tuple[Circuit, Circuit, Circuit, float]:
    """The circuit with exact values, without its weak couplings, and as bought; and the volts per unit of q."""
    stock = profile.parts
    if profile.opamp:
        levels = choose_levels(equations, likeness(), profile, recipe.chips_per_lag, peak_rms, tolerance)
        exact, q_volts = opamp_circuit(equations, recipe, profile, levels), levels.q_volts
        pruned = passes.drop_weak_couplings(exact, stock)
    else:
        exact = pruned = ideal_circuit(equations, recipe, peak_rms)
        q_volts = exact.volts_per_unit
    bought = passes.quantise_couplings(pruned, stock.coupling_bits)
    bought = passes.round_to_series(bought, stock.series, keep_couplings=bool(stock.coupling_bits))
    return exact, pruned, bought, q_volts
