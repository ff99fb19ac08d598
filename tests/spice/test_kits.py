"""Process kits load as they are. sky130 is the real one. The others are made up in the shape of real ones."""

import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
from support import TRIANGULAR, edit, run_alone

import thermocircuit
from thermocircuit import InputError, sky130
from thermocircuit.design.sources.trrandom import TrRandom
from thermocircuit.spice.cards import reader
from thermocircuit.spice.cards.kit import library_card
from thermocircuit.spice.cards.reader import read_cards
from thermocircuit.spice.netlist.deck import parse_deck
from thermocircuit.spice.simulators.ngspice import ngspice_table
from thermocircuit.studies.doctor import _found_kits

CONTINUOUS = "sky130A/libs.tech/combined/continuous/sky130.lib.spice"
BINNED = "sky130A/libs.tech/ngspice/sky130.lib.spice"
TRANSISTOR = "V1 d 0 1\nXM d d 0 0 sky130_fd_pr__nfet_01v8 w=8 l=4"
PARTS = """.param ohms=1k
.model used.1 nmos level=54
.model unused.1 nmos level=54
.subckt inner a
M1 a a 0 0 used
.ends
.subckt outer a
X1 a inner
.ends
.subckt spare a
R1 a 0 7
.ends
"""


def texts(cards):
    return [card.text for card in read_cards(cards, Path("A.cir"), {})]


def deck(cards):
    return parse_deck(f"title\n{cards}\n.tran 1 2\n.end\n", Path("A.cir"), 1.0, TrRandom().table)


def current_a(cards):
    return -ngspice_table("\n".join(texts(cards)), "dc V1 1 1 1", "i(V1)", "", "")[0, 1]


@pytest.mark.parametrize(("library", "expected_a"), [(CONTINUOUS, 51.0238e-6), (BINNED, 51.1659e-6)])
def test_both_sets_of_sky130_run(library, expected_a, pdk_root):
    # The currents are plain ngspice's, on the whole library.
    assert current_a(f".lib $PDK_ROOT/{library} tt\n{TRANSISTOR}") == pytest.approx(expected_a, rel=1e-5)


def test_a_seed_draws_the_transistors_that_plain_ngspice_draws(pdk_root, ngspice):
    cards = f'.lib "{pdk_root / CONTINUOUS}" tt_mm\n.options seed=5\n{TRANSISTOR}'
    Path("plain.cir").write_text(f"title\n{cards}\n.dc V1 1 1 1\n.print dc i(V1)\n.end\n")
    plain = subprocess.run([ngspice, "-b", "-n", "plain.cir"], capture_output=True, text=True, check=True, timeout=120)
    drawn_a = current_a(cards)
    assert drawn_a == -float(re.search(r"\n0\t\S+\t(\S+)", plain.stdout)[1])
    assert drawn_a != current_a(cards.replace("seed=5", "seed=6"))


def test_an_edited_netlist_takes_a_kit(pdk_root):
    thermocircuit.build(TRIANGULAR, source="prbs").save("A.cir")
    edit("A.cir", "\n.end\n", f'\n.lib "$PDK_ROOT/{CONTINUOUS}" tt\n{TRANSISTOR}\n.end\n')
    result = thermocircuit.simulate("A.cir", jobs=1)
    assert result.passed
    assert result.to_dict()["supply_power_w"] == pytest.approx(51.0238e-6, rel=1e-3)


def test_fingers_without_wnflag_get_a_warning_whose_remedy_acts(pdk_root):
    cards = f".lib $PDK_ROOT/{CONTINUOUS} tt\n{TRANSISTOR}"
    assert deck(cards).notes == deck(f"{cards} nf=1").notes == deck(f"{cards} nf=8\n.options wnflag=1").notes == ()
    assert "Add `.options wnflag=1`" in deck(f"{cards} nf=8").notes[0]
    assert current_a(f"{cards} nf=8\n.options wnflag=1") != current_a(f"{cards} nf=8")


def test_a_thousand_transistors_are_allowed_and_given_time_to_load(pdk_root):
    def transistors(count):
        copies = "\n".join(f"X{index} d d 0 0 sky130_fd_pr__nfet_01v8" for index in range(count))
        return deck(f".lib $PDK_ROOT/{CONTINUOUS} tt\n{copies}")

    assert transistors(1000).kit_loading_s > 100 * transistors(1).kit_loading_s > deck("R1 a 0 1").kit_loading_s
    with pytest.raises(InputError, match="once subcircuits and functions are expanded"):
        transistors(10_000)


def test_only_the_definitions_in_use_reach_ngspice():
    Path("parts.inc").write_text(PARTS)
    kept = "\n".join(texts(".include parts.inc\nX1 a OUTER\n.model own d"))
    assert all(name in kept for name in ("ohms", " used.1", "inner", "outer", "own"))
    assert "unused" not in kept and "spare" not in kept


def test_any_change_to_a_kit_changes_the_fingerprint():
    fingerprints = set()
    for ohms in "789":
        Path("parts.inc").write_text(text := PARTS.replace("a 0 7", f"a 0 {ohms}"))
        fingerprints.add(fingerprint := deck(".include parts.inc").fingerprint)
        assert fingerprint == deck(text).fingerprint  # as in stored checkpoints
    assert len(fingerprints) == 3


def test_a_file_that_names_its_own_sections_is_parsed_once(monkeypatch):
    sections = "".join(f".lib s{n}\n.param p{n}=1\n" + "* a comment\n" * 500 + ".endl\n" for n in range(30))
    corner = ".lib typical\n" + "".join(f".lib 'kit.lib' s{n}\n" for n in range(30)) + ".endl\n"
    Path("kit.lib").write_text(corner + sections)
    origins, joined = [], reader._joined
    monkeypatch.setattr(reader, "_joined", lambda *given: origins.append(given[1].name) or joined(*given))
    for _ in range(2):
        assert len(texts(".lib kit.lib typical")) == 30
    assert origins == ["A.cir", "kit.lib", "A.cir"]


def test_a_large_file_that_is_included_again_and_again_is_refused():
    Path("large.inc").write_text(f".param a={'1' * 100_000}\n")
    with pytest.raises(InputError, match="more than 100,000,000 characters"):
        texts(".include large.inc\n" * 2000)


@pytest.mark.parametrize("name", ["$KIT/parts.inc $ a remark", '"$KIT/parts.inc"', "'${KIT}/parts.inc' ; a remark"])
def test_a_path_may_start_with_a_variable(name, monkeypatch):
    Path("my kit").mkdir()
    Path("my kit/parts.inc").write_text("R1 a 0 1\n")
    monkeypatch.setenv("KIT", str(Path("my kit").absolute()))
    assert texts(f".include {name}") == ["R1 a 0 1"]


@pytest.mark.parametrize("read", [lambda *named: texts(f".lib {named[0]} {named[1]}"), library_card])
def test_each_fault_of_a_kit_has_its_own_message(read, pdk_root, monkeypatch):
    def refusal(library, section="tt"):
        with pytest.raises(InputError) as error:
            read(library, section, Path("ota.toml"))
        return str(error.value)

    library = f"$PDK_ROOT/{CONTINUOUS}"
    assert re.search(r"no section 'typical'.* tt, sf, .* tt_mm,", refusal(library, "typical"))
    Path("ihp.lib").write_text(".lib tt\n.subckt nfet d\nN1 d d 0 0 psp\n.model psp psp103va type=1\n.ends\n.endl\n")
    assert re.search(r"type psp103va.* OSDI.* plain ngspice.* thermocircuit analyze", refusal("ihp.lib"))
    monkeypatch.setenv("PDK_ROOT", "elsewhere")
    assert re.search(
        r"elsewhere/sky130A.* kit is missing.* python -m thermocircuit.sky130", refusal(library).replace("`", "")
    )
    monkeypatch.delenv("PDK_ROOT")
    assert "uses $PDK_ROOT, which is not set" in refusal(library)


def test_a_netlist_that_is_refused_for_osdi_can_still_be_analyzed(ngspice):
    thermocircuit.build(TRIANGULAR, source="prbs").save("A.cir")
    run_alone(ngspice, "A.cir")
    edit("A.cir", "\n.end\n", "\n.model psp psp103va type=1\nN1 x0 0 0 0 psp\n.end\n")
    with pytest.raises(InputError, match="needs OSDI"):
        thermocircuit.simulate("A.cir")
    assert thermocircuit.analyze("A.cir", "out.raw").passed


def test_doctor_names_the_kits_or_says_how_to_get_one(pdk_root, monkeypatch):
    assert re.match(r"found .*sky130A", _found_kits())
    monkeypatch.setenv("PDK_ROOT", ".")
    assert re.match(r"none found .*python -m thermocircuit.sky130 FOLDER", _found_kits())
    monkeypatch.delenv("PDK_ROOT")
    assert re.match(r"\$PDK_ROOT is not set.*python -m thermocircuit.sky130 FOLDER", _found_kits())


def test_the_installer_lays_out_a_kit_and_never_replaces_one(monkeypatch):
    files = ("combined_models/continuous/sky130.lib.spice", "models/parasitics/a.spice", "cells/b.spice", "LICENSE")
    with zipfile.ZipFile("kit.whl", "w") as wheel:
        for name in (*files, "cells/b.gds"):
            wheel.writestr(f"sky130/src/sky130_fd_pr/{name}", name)
    monkeypatch.setattr(sky130, "_download", lambda folder: shutil.copy("kit.whl", folder))
    sky130.install(root := Path("pdk"))
    assert [path.name for path in root.iterdir()] == ["sky130A"]
    assert (root / CONTINUOUS).read_text() == files[0]
    assert not list(root.rglob("*.gds"))
    (root / CONTINUOUS).unlink()
    with pytest.raises(InputError, match="It is left as it is"):
        sky130.install(root)
