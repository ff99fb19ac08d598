"""doctor: which simulators are there."""

import pytest

from thermocircuit.studies.doctor import examine


def test_doctor_finds_ngspice_and_runs_it(cli, ngspice):
    assert f"{ngspice}, version " in (report := cli("doctor").stdout)
    assert "works" in report


@pytest.mark.parametrize(
    ("version", "verdict"), [("39.3", "a tried one"), ("46", "a tried one"), ("44", "not a"), ("460", "not a")]
)
def test_doctor_says_whether_the_version_is_a_tried_one(version, verdict, monkeypatch):
    monkeypatch.setattr("thermocircuit.spice.simulators.ngspice.Ngspice.version", lambda _: version)
    assert f"version {version} ({verdict}" in next(text for name, text in examine() if name == "ngspice")
