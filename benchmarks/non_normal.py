"""What spoils a plain regression on a very non-normal matrix: ngspice's steps, or rounding in the covariance.

    python benchmarks/non_normal.py MATRIX_FILE

The planner is bypassed. The circuit is for exp(+A), with white noise, no balancing, no squaring, and four chips to the
lag; only the margin changes.
"""

import sys
from dataclasses import replace

import numpy as np
from common import table

import thermocircuit
from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.numeric import relative_error
from thermocircuit.design.couplings.coupling import RESISTIVE
from thermocircuit.design.estimators import CORRELATORS
from thermocircuit.design.hardware import Blueprint
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.sources import NOISE_SOURCES
from thermocircuit.design.stages import NOISE_STAGES
from thermocircuit.export.netlist import Netlist
from thermocircuit.model.stepping import steppings


def rows(path):
    built = thermocircuit.build(path, sign="plus", noise="white")._netlist.compiled
    problem, rates = built.problem, BalancedRates(built.problem.rates)
    variants = CORRELATORS["regression"], NOISE_STAGES["white"], NOISE_SOURCES["trrandom"]
    for margin in (0.3, 0.5, 0.7, 1.0, 2.0):
        recipe = Recipe(*variants, RESISTIVE, balance=(1.0,) * len(problem.rates), margin=margin, chips_per_lag=4)
        equations = problem.equations(rates, recipe)
        blueprint = Blueprint(
            rates=rates, equations=equations, surrogate=None, recipe=recipe, code=None, peak_rms=1.0, tolerance=0.05
        )
        readout, circuit = equations.readout, built.hardware.realise(blueprint).exact
        stepped = np.linalg.matrix_power(chip_model(circuit, steppings(2)[0]).mean.transition, 4) * np.exp(
            readout.shift
        )
        plan = replace(built.plan, recipe=recipe, forecast=replace(built.plan.forecast, peak_rms=1e30), burn_in_lags=40)
        design = thermocircuit.Design(Netlist(replace(built, circuit=circuit, readout=readout, plan=plan)))
        result = thermocircuit.simulate(design, duration=20_000)
        condition = np.linalg.cond(result._run.measurement.covariance)
        errors = relative_error(stepped, problem.ideal), result.relative_error, result.standard_error
        yield margin, f"{condition:.0e}", *(f"{error:.1%}" for error in errors)


if __name__ == "__main__":
    table(["margin", "condition of C(0)", "step error", "measured error", "standard error"], rows(sys.argv[1]))
