"""Progress: what is shown of a step that lasts, and where."""

import io
import json
import threading

import numpy as np
import pytest
from click.testing import CliRunner

import thermocircuit
from thermocircuit.cli import commands
from thermocircuit.cli import progress as display
from thermocircuit.common import progress


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal, self.written = is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def flush(self):
        self.written.set()


class Record(list):
    def opened(self, step):
        self.append(step)

    def closed(self, step):
        pass

    def warn(self, text):
        pass


@pytest.fixture
def no_delay(monkeypatch):
    monkeypatch.setattr(display, "TERMINAL_DELAY_S", 0)
    monkeypatch.setattr(display, "LOG_DELAY_S", 0)


def shown(monkeypatch, is_terminal):
    """What a step shows while it waits, without counting any further work."""
    monkeypatch.setattr("sys.stderr", screen := Screen(is_terminal))
    with display.showing_progress(), progress.step("sweeping", 8, "points") as advance, progress.step("planning"):
        advance(2)
        assert screen.written.wait(60)
    return screen.getvalue()


def test_a_log_gets_whole_lines(monkeypatch, no_delay):
    text = shown(monkeypatch, is_terminal=False)
    assert text.startswith("  sweeping: 25% of 8 points; planning (") and text.endswith(" s)\n") and "\r" not in text


def test_a_terminal_gets_one_line_which_is_wiped(monkeypatch, no_delay):
    _, first, *_, wiped, rest = shown(monkeypatch, is_terminal=True).split("\r")
    assert first.startswith("  sweeping: 25% of 8 points; planning (") and "\n" not in first
    assert wiped.isspace() and len(wiped) >= len(first) and rest == ""


def test_progress_stays_off_standard_output(monkeypatch, no_delay):
    monkeypatch.setattr(display, "_TICK_S", 0.001)
    np.savetxt("A.txt", [[2, 1], [0, 1]])
    done = CliRunner().invoke(commands.cli, ["build", "A.txt", "--source", "prbs", "--json"])
    assert json.loads(done.stdout)["files"] and done.stderr.startswith("  ") and done.stderr.endswith(" s)\n")


def test_every_stage_of_a_run_is_a_step_and_python_is_silent(no_delay, capsys):
    np.savetxt("A.txt", [[2, 1], [0, 1]])
    with progress.watched_by(record := Record()):
        thermocircuit.simulate(thermocircuit.build("A.txt", engine="linear", duration=500), output="out", report=False)
    steps = {step.label: step for step in record}
    assert {"reading the matrix", "planning", "forecasting", "simulating", "writing the result"} <= steps.keys()
    assert steps["simulating"].done == steps["simulating"].total == 500
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_warning_from_any_thread_gets_a_line_of_its_own_and_is_not_repeated_at_once(
    monkeypatch, no_delay, is_terminal
):
    monkeypatch.setattr("sys.stderr", screen := Screen(is_terminal))
    with display.showing_progress(), progress.step("simulating"):
        assert screen.written.wait(60)
        for text in ("It is late.", "It is later."):
            (thread := threading.Thread(target=progress.warner(), args=[text])).start()
            thread.join()
    lines = screen.getvalue().splitlines()
    assert [line for line in lines if "It is" in line] == ["Warning: It is late."]
