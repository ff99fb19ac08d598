"""The search for codes rules lengths out by a bound, which must save work and never change its choice."""

import numpy as np

import thermocircuit
from thermocircuit.design.plan.forecaster import findings_of
from thermocircuit.design.plan.memory import Memory

HELD_INPUT = np.array([[0, 1, 0], [0, -40, 30], [0, 0, 0]])


def test_the_bound_spares_most_of_the_sums_and_keeps_the_plan(monkeypatch):
    summed, source_error = [], Memory._source_error

    def counted(memory, code, cells):
        summed.append(code)
        error = source_error(memory, code, cells)
        assert memory._least_source_error(code.source_chips, cells) <= error * (1 + 1e-12)
        return error

    def planned():
        summed.clear()
        findings_of.cache_clear()
        plan = thermocircuit.build(
            HELD_INPUT, sign="plus", source="prbs", estimator="autocovariance"
        )._netlist.compiled.plan
        return plan, len(summed)

    monkeypatch.setattr(Memory, "_source_error", counted)
    plan, sums = planned()
    monkeypatch.setattr(Memory, "_least_source_error", lambda *_: 0.0)
    plain_plan, plain_sums = planned()
    assert plan == plain_plan and 5 * sums < plain_sums
