"""The planner remembers its forecasts and searches, which must never change a plan."""

from support import GENTLE

import thermocircuit
from thermocircuit.design.plan.forecaster import findings_of

ALIKE = [
    {},
    {"tolerance": 0.2},
    {"plan": "blind"},
    {"engine": "linear"},
    {"sign": "plus"},
    {"source": "prbs", "noise": "white"},
    {"source": "prbs", "noise": "white", "adc_bits": 5},
    {"hardware": "lucidac"},
]


def test_a_plan_does_not_depend_on_what_was_planned_before():
    def planned_alone(options):
        findings_of.cache_clear()
        return thermocircuit.build(GENTLE, **options).netlist

    alone = [planned_alone(options) for options in ALIKE]
    assert [thermocircuit.build(GENTLE, **options).netlist for options in ALIKE] == alone
    assert len(set(alone)) == len(ALIKE)
