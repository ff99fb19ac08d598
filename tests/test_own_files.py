"""-o replaces only what this program wrote."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, TRIANGULAR, edit

import thermocircuit
from thermocircuit import InputError, ThermocircuitWarning

NAMES = ["report.html", "error.png", "matrices.png", "result.json", "estimate.npy", "standard_error.npy"]


def run(A=TRIANGULAR, **options):
    design = thermocircuit.build(A, engine="linear", tolerance=0.2)
    return thermocircuit.simulate(design, **{"output": "out", "report": False} | options)


@pytest.mark.parametrize("after_a_run", [False, True])
@pytest.mark.parametrize("name", [*NAMES, "matrix.manifest.json"])
def test_a_users_file_is_refused_before_the_run(name, after_a_run):
    run() if after_a_run else Path("out").mkdir()
    Path("out", name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} would be replaced.* or give --force"):
        run(report=True, seed=1)
    assert Path("out", name).read_text() == "mine"
    assert not list(Path("out").glob("checkpoints/*/seed1-*"))


def test_force_replaces_it_and_a_run_without_a_report_leaves_it(cli, matrix_file):
    Path("out").mkdir()
    for name in ("report.html", ".lock", ".notes.partial"):
        Path("out", name).write_text("mine")
    command = ("run", matrix_file, "--engine", "linear", "-o", "out")
    cli(*command, "--no-report")
    assert {Path("out", name).read_text() for name in ("report.html", ".lock", ".notes.partial")} == {"mine"}
    cli(*command, "--force")
    assert "PASS" in Path("out/report.html").read_text(encoding="utf-8")
    assert cli(*command, "--no-report").stderr == ""
    assert not Path("out/report.html").exists()


def test_replacing_the_result_of_another_matrix_is_said():
    assert run().warnings == run(seed=1).warnings == []
    assert run(TRIANGULAR.T).warnings[-1].startswith("Replaced the result of a different matrix in out.")
    with pytest.warns(ThermocircuitWarning, match="different matrix"):
        run(output=None).save("out", report=False)


def test_a_folder_from_before_the_ledger_is_told_by_its_contents():
    shutil.copytree(ROOT / "tests/released/format1/ideal", "out")
    Path("out/report.html").write_text("mine")
    np.savetxt("two_cell.txt", 2 * TRIANGULAR)
    with pytest.raises(InputError, match=r"report\.html would be replaced"):
        run("two_cell.txt", report=True)
    assert "different matrix" in run("two_cell.txt").warnings[-1]
    assert Path("out/report.html").read_text() == "mine"


@pytest.mark.parametrize("name", ["A.svg", "A.parts.csv", "A.lib", "A.manifest.json"])
def test_build_leaves_a_users_file_beside_the_netlist(name):
    design, extras = thermocircuit.build(TRIANGULAR), {"parts_list": True, "schematic": True, "subckt": True}
    Path(name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} would be replaced"):
        design.save("A.cir", **extras)
    assert [path.name for path in Path().iterdir()] == [name]
    assert design.save("A.cir", force=True, **extras) == design.save("A.cir", **extras)


def test_the_other_commands_lose_nothing(cli, matrix_file):
    assert "Kept the earlier file as A.bak.npy" in cli("example", "haar", 2, "-o", matrix_file).stdout
    assert np.array_equal(np.load("A.bak.npy"), TRIANGULAR)
    Path("curves.csv").write_text("mine")
    assert "curves.csv would be replaced" in cli("scaling", "-o", ".", expect=2).stderr


def test_a_board_that_kicad_has_saved_is_not_built_over(cli, matrix_file):
    command = ("build", matrix_file, "--hardware", "board", "--kicad", "-o", "A.cir")
    cli(*command)
    Path("A.kicad/A.kicad_pro").write_text("my settings")
    cli(*command)
    assert Path("A.kicad/A.kicad_pro").read_text() == "my settings"
    edit("A.kicad/A.kicad_pcb", "(generator thermocircuit)", "(generator pcbnew)")
    assert "A.kicad_pcb would be replaced" in cli(*command, expect=2).stderr
    assert "(generator pcbnew)" in Path("A.kicad/A.kicad_pcb").read_text(encoding="utf-8")
