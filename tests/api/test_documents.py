"""The types of the returned dicts list exactly the keys of the real ones, with the right types."""

import json
from dataclasses import fields
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints, is_typeddict

import numpy as np
import pytest
from support import POSITIVE_DEFINITE, TRIANGULAR

import thermocircuit
from thermocircuit.api.documents import PlanDict, PredictionDict, ResultDict
from thermocircuit.api.sweep_documents import SweepDict, VariedKeys
from thermocircuit.design.settings import Settings
from thermocircuit.hardware.profile_file import KEYS

QUICK = {"engine": "linear", "tolerance": 0.2}


def check(value, kind, seen):
    """Assert that a value has a type, and add each typed dict's keys to `seen`."""
    if is_typeddict(kind):
        hints = get_type_hints(kind)
        assert type(value) is dict and kind.__required_keys__ <= value.keys() <= hints.keys(), kind
        for key, item in value.items():
            seen.add((kind, key))
            check(item, hints[key], seen)
    elif get_origin(kind) in (list, dict):
        assert type(value) is get_origin(kind)
        for item in value.values() if isinstance(value, dict) else value:
            check(item, get_args(kind)[-1], seen)
    elif get_args(kind) and not isinstance(kind, UnionType):  # an optional typed dict
        if value is not None:
            check(value, get_args(kind)[0], seen)
    elif isinstance(kind, UnionType):
        plain = [each for each in get_args(kind) if type(value) is each]
        check(value, plain[0] if plain else get_args(kind)[0], seen)
    elif kind is not Any:
        assert isinstance(value, int | float if kind is float else kind)


def keys_never_seen(documents, kind):
    seen = set()
    for document in documents:
        check(document, kind, seen)
    return {key for each, _ in seen for key in get_type_hints(each) if (each, key) not in seen}


def test_the_check_can_fail():
    plan = thermocircuit.build(TRIANGULAR).plan
    assert not keys_never_seen([plan], PlanDict)
    for wrong in (plan | {"lags": 1}, plan | {"cells": 2.5}, plan | {"digital_steps": [1]}, {"cells": 2}):
        with pytest.raises(AssertionError):
            check(wrong, PlanDict, set())


def test_predictions():
    documents = [thermocircuit.predict([[1.0]], hardware="board", trials=2), thermocircuit.predict(TRIANGULAR)]
    assert not keys_never_seen(documents, PredictionDict)


def test_results(tmp_path):
    uneven = [[1, 500], [-5e-4, 2]]  # it is also judged in balanced units
    designs = [
        thermocircuit.build(uneven, times=[0, 0.5], source="prbs", noise="white", **QUICK),
        thermocircuit.build(np.eye(5) - 0.2 * np.eye(5, k=1), reach=2, **QUICK),
    ]
    documents = [thermocircuit.simulate(design).to_dict() for design in designs]
    thermocircuit.solve(POSITIVE_DEFINITE, [1, 2, 3], refine=1, output=tmp_path / "x", report=False, **QUICK)
    thermocircuit.sample(POSITIVE_DEFINITE, 100, output=tmp_path / "draws", report=False, **QUICK)
    documents += [json.loads((tmp_path / name / "result.json").read_text()) for name in ("x", "draws")]
    assert keys_never_seen(documents, ResultDict) == {"ideal_blocks"}  # only a chip has it, and a chip takes seconds


def test_sweeps():
    vary = {"mismatch": [0.001], "tolerance": [0.2, 1e-6]}  # the second is refused
    documents = [
        thermocircuit.sweep(TRIANGULAR, vary, trials=2, jobs=1),
        thermocircuit.sweep(TRIANGULAR, {"mismatch": [0.001]}, trials=2, jobs=1, simulate=True, **QUICK),
    ]
    assert keys_never_seen(documents, SweepDict) == VariedKeys.__annotations__.keys() - vary.keys()
    options = {"key", *(field.name for field in fields(Settings))}
    assert VariedKeys.__annotations__.keys() == {*options, *KEYS, "corner", "temperature_c"}
