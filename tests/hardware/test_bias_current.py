"""An amplifier's input currents are measured, forecast, and kept from driving a stage to its rails."""

from pathlib import Path

import pytest
from support import GENTLE, TRIANGULAR, compiled_of, write_profile

import thermocircuit
from thermocircuit.common.numeric import relative_error

MODEL = """\
.SUBCKT AMP P M VCC VEE OUT
G1 0 X VALUE={LIMIT(2m*V(P,M),-90u,90u)}
C1 X 0 30p
R1 X 0 50MEG
GC X 0 VALUE={MAX(V(X)-4,0)+MIN(V(X)+4,0)}
E1 Y 0 X 0 1
RO Y OUT 20
IP 0 P 15.1u
IM 0 M 14.9u
.ENDS
"""
VENDOR = (
    '[vendor]\nfile = "bias.lib"\nsubcircuit = "AMP"\npins = ["plus", "minus", "vcc", "vee", "out"]\nsupply_v = 5\n'
)
UNEQUAL = "[opamp]\nbias_current_a = 5e-6\noffset_current_a = 10e-6\n"


def built(profile, matrix=GENTLE, **options):
    return thermocircuit.build(matrix, hardware=write_profile(profile), source="prbs", **options)


def test_a_models_bias_current_is_measured_forecast_and_by_default_cancelled():
    other_parts = "".join(f".SUBCKT OTHER{n} A B\nR1 A B 1\n.ENDS\n" for n in range(500))
    Path("bias.lib").write_text(MODEL + other_parts)
    design = built(VENDOR, budget=10)  # the library's other parts take no time to simulate
    amplifier = compiled_of(design).circuit.amplifier
    assert (amplifier.bias_current_a, amplifier.offset_current_a) == (-15e-6, -0.2e-6)
    result = thermocircuit.simulate(design, jobs=1)
    assert result.relative_error < 0.02 and not result.warnings

    once = built(VENDOR, TRIANGULAR, auto_zero=False)
    result = thermocircuit.simulate(once, jobs=1)
    assert result.relative_error > 0.1
    assert abs(result.relative_error - result.error_floor) < compiled_of(once).plan.forecast.leftover
    assert "from bias current: cancel it with --source prbs --auto-zero" in result.warnings[0]


@pytest.mark.parametrize("simulator", ["ngspice", "gnucap"])
def test_the_built_in_amplifier_draws_the_currents_that_the_forecast_counts(simulator):
    profile = "[opamp]\nbias_current_a = 5e-6\noffset_current_a = 0.4e-6\n"
    design = built(profile, simulator=simulator, auto_zero=False, tolerance=0.1)
    simulated = thermocircuit.simulate(design, jobs=1)
    assert simulated.relative_error > 0.1
    assert relative_error(simulated.estimate, thermocircuit.simulate(design, engine="linear").estimate) < 0.05


def test_a_stage_that_it_would_drive_to_the_rails_is_named_before_the_run_and_each_remedy_works():
    design = built(UNEQUAL)
    [warning] = compiled_of(design).warnings
    assert warning.startswith("Expect clipping: the amplifiers' input bias current of 10 µA drives X")
    assert "min_resistance_ohm" in warning and "--noise white" in warning

    for mended in (built(UNEQUAL + "[parts]\nmin_resistance_ohm = 100\n"), built(UNEQUAL, noise="white")):
        result = thermocircuit.simulate(mended, jobs=1)
        assert result.passed and not result.warnings


def test_a_small_one_leaves_the_parts_as_they_are():
    def values(profile):
        return [part.values.tolist() for part in compiled_of(built(profile)).circuit.parts]

    assert values("[opamp]\nbias_current_a = 100e-9\n") == values("[opamp]\n")
