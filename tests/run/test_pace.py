"""A user is told when the simulator is far slower than forecast."""

from pathlib import Path

import numpy as np
import pytest
from support import TRIANGULAR, edit

import thermocircuit
from thermocircuit.common import progress
from thermocircuit.run import pace
from thermocircuit.run.pace import Pace, Reading, TimedJob
from thermocircuit.spice.waveforms.raw import read_raw, time_reached_s


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(pace, "SETTLING_S", 0)
    monkeypatch.setattr("thermocircuit.run.engines.spice._REPORT_INTERVAL_S", 0)


def under_way(lags, first, latest):
    return TimedJob(None, lags, Reading(*first), Reading(*latest))


def test_the_delay_leaves_out_loading_and_checkpoints_and_allows_for_the_workers(at_once):
    delays = []
    run = Pace(expected_s_per_lag=0.01, total_lags=1000, on_delay=delays.append)
    run.add_reused(400)
    run.review([under_way(300, (100, 0.1), (115, 0.2))] * 2, workers=8)
    [delay] = delays
    assert (delay.slowdown, delay.whole_run_s, delay.left_s) == pytest.approx((50, 500, 120))
    assert "about 50 times slower than forecast. At this pace the run needs roughly 2.0 min more" in delay.warning()


@pytest.mark.parametrize(("seconds", "total_lags", "is_told"), [(2, 1e6, False), (4, 1e6, True), (4, 200, False)])
def test_only_a_run_that_is_far_behind_and_far_from_its_end_is_delayed(at_once, seconds, total_lags, is_told):
    delays = []
    run = Pace(0.01, total_lags, delays.append)
    run.review([TimedJob(None, 100)], workers=1)
    run.add_simulated(100, seconds)
    run.review([], workers=1)
    assert len(delays) == is_told


def test_a_simulator_that_stands_still_is_a_delay(at_once):
    delays = []
    Pace(0.01, 100, delays.append).review([under_way(100, (0, 0.5), (5, 0.5))], workers=1)
    assert "1,000,000 times slower" in delays[0].warning()


class Warned(BaseException):
    pass


class Impatient:
    """This watcher ends a command at its first warning."""

    def opened(self, step):
        pass

    def closed(self, step):
        pass

    def warn(self, text):
        raise Warned(text)


@pytest.mark.parametrize("subject", ["run", "sweep"])
def test_a_crawl_is_reported_before_any_segment_ends(at_once, subject):
    """The added source makes ngspice take far more steps than were planned."""
    design = thermocircuit.build(TRIANGULAR, duration=200_000)
    design.save("A.cir")
    edit("A.cir", "\n.end\n", f"\nVfast fast 0 PULSE(0 1 0 {'1n ' * 3} 4n)\nRfast fast 0 1k\n.end\n")
    with progress.watched_by(Impatient()), pytest.raises(Warned, match=f"slower than forecast.* the {subject} needs"):
        if subject == "run":
            thermocircuit.simulate("A.cir", jobs=1)
        else:
            thermocircuit.sweep("A.cir", {"seed": [1, 2]}, simulate=True, jobs=1)


@pytest.mark.parametrize("simulator", ["ngspice", "gnucap"])
def test_the_time_reached_is_read_from_an_unfinished_file(simulator):
    design = thermocircuit.build(TRIANGULAR, duration=20, dialect=simulator)
    thermocircuit.simulate(design, simulator=simulator, output="out", keep_raw=True, report=False, jobs=1)
    raw = min(Path("out").rglob("*.raw"))
    times = np.concatenate([rows[:, 0] for rows in read_raw(raw, "raw").pieces()])
    written, part = raw.read_bytes(), Path("part.raw")
    part.write_bytes(written[: len(written) * 3 // 4 + 1])
    assert time_reached_s(part) in times[len(times) // 2 : -1]
    for length in (0, 40):
        part.write_bytes(written[:length])
        assert time_reached_s(part) is None
