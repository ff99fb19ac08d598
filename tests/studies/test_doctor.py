"""doctor: which simulators are there."""

import sys

import pytest

from thermocircuit.studies.doctor import examine


def test_doctor_runs_ngspice_plots_a_board_with_kicad_and_finds_pybrid(cli, ngspice):
    report = cli("doctor").stdout
    assert f"{ngspice}, version " in report
    for finding in ("test run works", "KiCad works", "pybrid installed"):
        assert finding in " ".join(report.split())


def test_doctor_says_what_gnucap_kicad_and_pybrid_are_for_and_succeeds_without_them(cli, monkeypatch):
    monkeypatch.setenv("THERMOCIRCUIT_GNUCAP", "nowhere")
    monkeypatch.setenv("THERMOCIRCUIT_KICAD", "nowhere")
    monkeypatch.setitem(sys.modules, "pybrid", None)
    report = " ".join(cli("doctor").stdout.split())
    assert "only needed for --simulator gnucap" in report
    assert "KiCad only needed for --fab." in report and "Install KiCad 6 or later" in report
    assert "pybrid not installed; only needed for --hardware lucidac" in report


@pytest.mark.parametrize(
    ("version", "verdict"), [("39.3", "a tried one"), ("46", "a tried one"), ("44", "not a"), ("460", "not a")]
)
def test_doctor_says_whether_the_version_is_a_tried_one(version, verdict, monkeypatch):
    monkeypatch.setattr("thermocircuit.spice.simulators.ngspice.Ngspice.version", lambda _: version)
    assert f"version {version} ({verdict}" in next(text for name, text in examine() if name == "ngspice")
