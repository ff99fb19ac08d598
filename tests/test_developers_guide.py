"""The script and the recipes in the developers' guide work, and the names that it points to exist."""

import re
import runpy
from functools import reduce
from importlib import import_module

import numpy as np
import pytest
import scipy.linalg
from support import ROOT

import thermocircuit
from thermocircuit.design.problem import Problem
from thermocircuit.design.settings import CHOICES
from thermocircuit.hardware import KINDS
from thermocircuit.tasks import TASKS

GUIDE = (ROOT / "docs/guides/development.md").read_text(encoding="utf-8")
SCRIPT = ROOT / "docs/examples/stages.py"
BLOCKS = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
A = np.array([[1.0, 0.6], [-0.1, 0.7]])


def recipe(name):
    [code], names = [block for block in BLOCKS if f"class {name}(" in block], {}
    exec(code, names)
    return names[name]


def test_the_stages_give_the_estimate_of_the_public_call():
    found = runpy.run_path(str(SCRIPT))
    measurement = found["measurement"]
    np.testing.assert_allclose(measurement.estimate, thermocircuit.expnegm(found["A"], tolerance=0.1), rtol=1e-12)
    np.testing.assert_allclose(measurement.estimate, found["compiled"].readout.undone(found["autocovariance"]))
    assert found["error"] == pytest.approx(measurement.relative_error)


def test_the_guide_shows_the_script_as_it_is():
    assert SCRIPT.read_text(encoding="utf-8") in BLOCKS


def test_the_tree_of_tasks_is_the_real_one():
    [tree] = re.findall(r"```text\n(Task .*?)```", GUIDE, re.DOTALL)
    at_depth, starred = {-2: Problem}, set()
    for indent, name, star, path in re.findall(r"^( *)(\w+)( \*)? +([\w/]+)\.py", tree, re.MULTILINE):
        at_depth[len(indent)] = task = getattr(import_module("thermocircuit.tasks." + path.replace("/", ".")), name)
        assert at_depth[len(indent) - 2] in task.__bases__
        starred |= {task} if star else set()
    assert starred == set(TASKS.values())


def test_the_recipe_for_a_task_works(monkeypatch):
    monkeypatch.setitem(TASKS, "gramian", recipe("Gramian"))
    monkeypatch.setitem(CHOICES, "function", (*CHOICES["function"], "gramian"))  # as from design/options.py
    result = thermocircuit.simulate(thermocircuit.build(A, function="gramian", source="prbs", tolerance=0.05))
    exact = scipy.linalg.solve_continuous_lyapunov(A, 2 * np.eye(2))
    assert np.linalg.norm(result.estimate - exact) < 0.05 * np.linalg.norm(exact)


def test_the_recipe_for_hardware_works(monkeypatch):
    monkeypatch.setitem(KINDS, "slow", recipe("Slow"))
    fast, slow = (
        thermocircuit.simulate(thermocircuit.build(A, hardware=kind, source="prbs")) for kind in ("ideal", "slow")
    )
    assert slow.passed
    assert slow.to_dict()["integration_time_s"] == pytest.approx(1000 * fast.to_dict()["integration_time_s"])


@pytest.mark.parametrize("page", ["docs/guides/development.md", "thermocircuit/design/estimators/autocovariance.py"])
def test_each_name_is_in_the_file_that_is_given_for_it(page):
    places = re.findall(r"`([\w.]+)`,?\s+in\s+`?([\w/]+)\.py", (ROOT / page).read_text(encoding="utf-8"))
    assert places
    for name, path in places:
        module = import_module("thermocircuit." + path.removesuffix("/__init__").replace("/", "."))
        if name != "function":  # a keyword, which is a field of one of that file's classes
            assert reduce(getattr, name.split("."), module)
