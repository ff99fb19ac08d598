"""The files for an assembly house, against the board as KiCad reads it."""

import csv
import json
import math
import os
import re
import subprocess
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support import NON_NORMAL, ROOT, compiled_of

import thermocircuit
from thermocircuit.common.units import parse_spice_number
from thermocircuit.export.kicad import assembly, fab_files, project
from thermocircuit.export.kicad.components import components
from thermocircuit.export.kicad.routing import routed
from thermocircuit.hardware.profile_file import SHIPPED

DESIGNS = {
    "tanks": (ROOT / "netlists/examples/tanks.csv", {}),
    "two-stage": (NON_NORMAL[:2, :2], {"estimator": "autocovariance", "tolerance": 0.2}),
}


@cache
def files_of(name):
    matrix, options = DESIGNS[name]
    return fab_files(compiled_of(thermocircuit.build(matrix, hardware="board", **options)), "A")


@cache
def board_of(name):
    Path("A.kicad_pcb").write_text(files_of(name)["A.kicad_pcb"], encoding="utf-8")
    command = [os.environ.get("KICAD_PYTHON", "/usr/bin/python3"), ROOT / "tests/kicad_reader.py", "A.kicad_pcb"]
    own = os.environ | {"KICAD_CONFIG_HOME": str(Path("config").absolute())}
    return json.loads(subprocess.check_output([*command, "--unchecked"], env=own, timeout=120))


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def by_designator(bom):
    return {designator: row for row in rows(bom) for designator in row["Designator"].split(",")}


def layout_of(matrix, hardware="board", **options):
    compiled = compiled_of(thermocircuit.build(matrix, hardware=hardware, **options))
    return routed(components(compiled.nominal, compiled.hardware), compiled.circuit.cells)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_pair_names_every_fitted_part_once_at_kicads_position(name):
    bom, positions = (files_of(name)[f"fab/A.assembly-{kind}.csv"] for kind in ("bom", "positions"))
    assert bom.startswith("Comment,Designator,Footprint,") and (bom + positions).isascii()
    assert positions.startswith("Designator,Mid X,Mid Y,Layer,Rotation\n")
    parts = {reference.upper(): part for reference, part in board_of(name)["parts"] if part["is_fitted"]}
    listed = [designator for row in rows(bom) for designator in row["Designator"].split(",")]
    assert sorted(listed) == sorted(row["Designator"] for row in rows(positions)) == sorted(parts)
    assert sum(int(row["Quantity"]) for row in rows(bom)) == len(parts)
    for row in rows(positions):
        x, y, angle = (float(row[key]) for key in ("Mid X", "Mid Y", "Rotation"))
        assert [x, -y, angle] == pytest.approx(parts[row["Designator"]]["place"], abs=1e-4)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_fixed_part_has_an_order_code_and_a_passive_its_value_and_ratings(name):
    bom = by_designator(files_of(name)["fab/A.assembly-bom.csv"])
    for reference, part in (each for each in board_of(name)["parts"] if each[1]["is_fitted"]):
        row = bom[reference.upper()]
        assert part["package"].endswith(row["Footprint"])
        assert bool(row["Manufacturer"] and row["Manufacturer Part Number"]) == (part["names"] != [reference])
        if reference[0] in "RC":
            value = re.match(r"[\d.]+[pnukM]?", row["Comment"])[0].replace("M", "Meg")
            assert parse_spice_number(value) == parse_spice_number(part["value"])
            assert float(row["Voltage Rating"].removesuffix("V")) >= 15
    codes = {designator: bom[designator]["Manufacturer Part Number"] for designator in ("U1", "F1", "J1")}
    assert codes == {"U1": "OPA4197IDR", "F1": "1206L020YR", "J1": "61300311121"}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_second_part_is_loose_but_adds_no_more_scatter_than_the_first(name):
    bom = by_designator(files_of(name)["fab/A.assembly-bom.csv"])
    values = {reference: part["value"] for reference, part in board_of(name)["parts"] if part["is_fitted"]}

    def scatter(reference):
        strength = parse_spice_number(values[reference]) ** (-1 if reference[0] == "R" else 1)
        return strength * float(bom[reference.upper()]["Tolerance"].removesuffix("%"))

    pairs = {second: re.sub(r"t(?=\d)", "", second) for second in values if re.search(r"t\d", second)}
    assert len(pairs) > 10 and all(scatter(second) <= scatter(first) for second, first in pairs.items())
    assert {bom[first.upper()]["Tolerance"] for first in pairs.values() if first[0] == "R"} == {"0.1%"}
    assert "0.1%" not in {bom[second.upper()]["Tolerance"] for second in pairs}
    assert (bom["CX0"]["Tolerance"], bom["CXNF0"]["Tolerance"]) == ("1%", "5%")


def test_a_profiles_own_ic_and_higher_rails_get_no_code_that_would_be_wrong():
    profile = (SHIPPED / "board.toml").read_text().replace('"OPA4197"', '"OPA4192"')
    Path("own.toml").write_text(profile)
    bom = by_designator(assembly.assembly_bom(layout_of(np.eye(2), "own.toml"), 18, {}))
    assert [bom["U1"][key] for key in ("Comment", "Manufacturer Part Number")] == ["OPA4192", ""]
    assert [bom["C_J1_1"][key] for key in ("Voltage Rating", "Manufacturer Part Number")] == ["50V", ""]
    assert [bom["F1"][key] for key in ("Comment", "Voltage Rating")] == ["PTC 200mA 50V", "50V"]
    assert bom["CX0"]["Voltage Rating"] == "100V" and bom["C_U1_4"]["Manufacturer Part Number"]


def test_a_long_row_is_split(monkeypatch):
    layout = layout_of(NON_NORMAL)
    whole = assembly.assembly_bom(layout, 5, {})
    monkeypatch.setattr(assembly, "_MOST_DESIGNATORS_PER_ROW", 2)
    split = assembly.assembly_bom(layout, 5, {})
    assert max(row["Designator"].count(",") for row in rows(split)) == 1 and split != whole
    assert by_designator(split).keys() == by_designator(whole).keys()


@pytest.mark.parametrize("name", DESIGNS)
def test_the_drawing_shows_each_designator_on_its_part_beside_the_silkscreens_name(name):
    board, height = board_of(name), round(board_of(name)["size_mm"][1])
    texts = ElementTree.fromstring(files_of(name)["fab/A.assembly-drawing.svg"]).findall(".//{*}text")
    drawn = [(text.text, *map(float, re.findall(r"[\d.]+", text.get("transform"))[:2])) for text in texts]

    def is_drawn(word, x, y, within_mm):
        return any(word == text and math.dist((x, y + height), at) < within_mm for text, *at in drawn)

    for reference, part in (each for each in board["parts"] if each[1]["is_fitted"]):
        assert is_drawn(reference.upper(), *part["place"][:2], 1)
    labels = [(text, at) for text, at in board["silkscreen"] if not text.startswith("thermocircuit")]
    assert len(labels) > 100 and all(is_drawn(text, *at, 0.01) for text, at in labels)


@pytest.mark.parametrize(("name", "rails"), [("tanks", []), ("two-stage", ["VCC", "VEE"])])
def test_the_board_has_fiducials_test_points_and_a_revision(name, rails):
    board = board_of(name)
    width, height = board["size_mm"]
    assert len(board["fiducials"]) == 3
    assert all(min(x, width - x, -y, height + y) > 3.35 + 1 for x, y in board["fiducials"])  # JLCPCB's least
    assert sorted(part["nets"]["1"] for reference, part in board["parts"] if reference.startswith("TP")) == sorted(
        ["GND", "V+", "V-", *rails]
    )
    assert any(f"rev {board['revision']}." in text for text, _ in board["silkscreen"])
    assert f'(rev "{board["revision"]}")' in files_of(name)["A.kicad_sch"]


def test_the_revision_tells_bare_boards_apart_and_not_matrices():
    first, second, larger = (layout_of(matrix).revision for matrix in ([[1, -0.4], [0.7, 3]], np.eye(2), np.eye(3)))
    assert first == second != larger


def test_the_board_is_routed_once_and_earlier_assembly_files_are_called_stale(cli, monkeypatch):
    routings = []
    monkeypatch.setattr(project, "routed", lambda *given: routings.append(given) or routed(*given))
    np.save("A.npy", [[1.0]])
    build = "build", "A.npy", "-o", "A.cir", "--hardware", "board", "--kicad"
    assert "for assembly, add A.assembly-bom.csv" in cli(*build, "--fab").stdout
    assert len(routings) == 1 and Path("A.kicad/A.scope.txt").exists()
    assert cli(*build).stderr.count("A.assembly-") == 3
