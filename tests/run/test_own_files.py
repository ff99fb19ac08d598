"""-o replaces only what this program wrote. Any other file in the way is kept as a backup."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, TRIANGULAR, edit

import thermocircuit
from thermocircuit import InputError, ThermocircuitWarning
from thermocircuit.common.folder import Folder

NAMES = ["report.html", "error.png", "matrices.png", "result.json", "estimate.npy", "standard_error.npy"]
EXTRAS = {"parts_list": True, "schematic": True, "subckt": True}
PAIR = ["A.bak.cir", "A.bak.manifest.json"]
MODEL = ".subckt AMP p n o\nG1 0 a p n 1m\nR1 a 0 1G\nC1 a 0 15.9p\nE1 o 0 a 0 1\n.ends\n"
pytestmark = pytest.mark.filterwarnings("ignore:Files that may hold your work")


def run(A=TRIANGULAR, **options):
    design = thermocircuit.build(A, engine="linear", tolerance=0.2)
    return thermocircuit.simulate(design, **{"output": "out", "report": False} | options)


@pytest.mark.parametrize(
    ("name", "after_a_run"), [("error.png", False), *product([*NAMES[3:], "matrix.manifest.json"], [False, True])]
)
@pytest.mark.usefixtures("blank_figures")
def test_a_users_file_is_kept_and_the_run_goes_on(name, after_a_run):
    run() if after_a_run else Path("out").mkdir()
    Path("out", name).write_text("mine")
    backup = Path("out", name.replace(".", ".bak.", 1))
    warnings = run(report=name in NAMES[:3], seed=1).warnings
    assert str(backup) in warnings[-1] and backup.read_text() == "mine"
    assert json.loads(Path("out/result.json").read_bytes())["warnings"] == warnings
    assert Path("out", name).read_bytes() != b"mine"


@pytest.mark.usefixtures("blank_figures")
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
    assert "different matrix" in run("two_cell.txt").warnings[-1]
    assert Path("out/report.html").read_text() == "mine"


@pytest.mark.parametrize("name", ["A.svg", "A.parts.csv", "A.lib", "A.manifest.json"])
def test_build_keeps_a_users_file_beside_the_netlist(name):
    design = thermocircuit.build(TRIANGULAR)
    Path(name).write_text("mine")
    with pytest.warns(ThermocircuitWarning, match=r"kept as A\..*bak"):
        backup, *files = design.save("A.cir", **EXTRAS)
    assert backup.read_text() == "mine"
    Path(name).write_text("mine again")
    assert design.save("A.cir", force=True, **EXTRAS) == files == design.save("A.cir", **EXTRAS)


def test_build_names_its_backups_in_json(cli, matrix_file):
    Path("A.lib").write_text("mine")
    document = cli("build", matrix_file, "-o", "A.cir", "--subckt", "--json")
    assert document["files"][0] == "A.bak.lib" and "kept as A.bak.lib" in document["warnings"][-1]


def test_example_keeps_an_earlier_file(cli, matrix_file):
    assert "Kept the earlier file as A.bak.npy" in cli("example", "haar", 2, "-o", matrix_file).stdout
    assert np.array_equal(np.load("A.bak.npy"), TRIANGULAR)


@pytest.mark.usefixtures("blank_figures")
def test_scaling_keeps_a_users_file(cli):
    Path("curves.csv").write_text("mine")
    done = cli("scaling", "-o", ".", "--dimensions", 2, "--ngspice-dimensions", "", "--repeats", 1, "--jobs", 1)
    assert "kept as curves.bak.csv" in done.stderr and Path("curves.bak.csv").read_text() == "mine"


def test_a_board_that_kicad_has_saved_is_kept(cli):
    np.save("A.npy", [[1.0]])
    command = ("build", "A.npy", "--hardware", "board", "--kicad", "-o", "A.cir")
    cli(*command)
    Path("A.kicad/A.kicad_pro").write_text("my settings")
    cli(*command)
    assert Path("A.kicad/A.kicad_pro").read_text() == "my settings"
    edit("A.kicad/A.kicad_pcb", "(generator thermocircuit)", "(generator pcbnew)")
    done = cli(*command)
    assert "kept a copy     A.kicad/A.bak.kicad_pcb" in done.stdout and "earlier build" not in done.stderr
    assert "open A.bak" not in done.stdout
    assert "(generator pcbnew)" in Path("A.kicad/A.bak.kicad_pcb").read_text(encoding="utf-8")


def append(path, text="\n* mine\n"):
    Path(path).write_bytes(Path(path).read_bytes() + text.encode())
    return Path(path).read_bytes()


def everything(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def run_keeping_raw(**options):
    design = thermocircuit.build(TRIANGULAR, duration=100)
    return thermocircuit.simulate(design, output="out", keep_raw=True, report=False, jobs=1, **options)


def test_an_edit_to_any_file_beside_a_netlist_is_kept():
    design = thermocircuit.build([[1.0]], hardware="board")
    files = design.save("A.cir", kicad=True, **EXTRAS)[2:]
    edited = [path for path in files if not path.name.endswith((".kicad_pro", "-lib-table"))]
    assert {".csv", ".svg", ".lib", ".kicad_sch", ".kicad_pcb", ".kicad_mod"} <= {path.suffix for path in edited}
    mine = {append(path) for path in edited}
    with pytest.warns(ThermocircuitWarning):
        backups = design.save("A.cir", kicad=True, **EXTRAS)[: len(edited)]
    assert {path.read_bytes() for path in backups} == mine


def test_another_design_replaces_an_unedited_build():
    first = thermocircuit.build(TRIANGULAR).save("A.cir", **EXTRAS)
    assert thermocircuit.build(TRIANGULAR.T).save("A.cir", **EXTRAS) == first


def test_without_a_ledger_the_manifest_tells_which_companions_are_edited():
    thermocircuit.build(TRIANGULAR).save("A.cir", **EXTRAS)
    Path(".A.thermocircuit.json").unlink()
    other, parts, netlist = thermocircuit.build(TRIANGULAR.T), append("A.parts.csv"), Path("A.cir").read_bytes()
    assert set(other.save("A.cir", **EXTRAS)[:4]) == set(map(Path, [*PAIR, "A.parts.bak.csv", "A.cir"]))
    assert (Path("A.parts.bak.csv").read_bytes(), Path("A.bak.cir").read_bytes()) == (parts, netlist)


def test_an_edited_manifest_is_kept_and_a_backup_replaces_nothing():
    design = thermocircuit.build(TRIANGULAR)
    design.save("A.cir")
    manifest = append("A.manifest.json", "\n")
    Path("A.bak.manifest.json").write_text("mine")
    assert design.save("A.cir")[:2] == [Path("A.bak1.cir"), Path("A.bak1.manifest.json")]
    assert Path("A.bak1.manifest.json").read_bytes() == manifest
    assert Path("A.bak.manifest.json").read_text() == "mine"


def test_a_run_says_that_it_kept_an_edited_netlist():
    run()
    edited = append("out/matrix.cir")
    assert "kept as out/matrix.bak.cir, out/matrix.bak.manifest.json" in run().warnings[-1]
    assert Path("out/matrix.bak.cir").read_bytes() == edited


def test_netlists_built_at_once_in_one_folder_all_stay_ours():
    names = [f"A{number}.cir" for number in range(6)]
    for design in (thermocircuit.build(TRIANGULAR), thermocircuit.build(TRIANGULAR.T)):
        with ThreadPoolExecutor(len(names)) as pool:
            assert [len(files) for files in pool.map(design.save, names)] == [2] * len(names)


def test_a_folder_from_before_the_ledger_loses_nothing():
    shutil.copytree(ROOT / "tests/released/format1/ideal", "out")
    mine = [Path("out", name) for name in ("samples.npy", "estimates.npy", "standard_errors.npy")]
    for number, path in enumerate(mine):
        np.save(path, [number])
    before = everything("out")
    assert "estimate.bak.npy" in run().warnings[-1]
    assert run().warnings == []
    assert all(path.read_bytes() == before[path] for path in mine)
    assert set(before.values()) <= set(everything("out").values())


@pytest.mark.usefixtures("blank_figures")
def test_a_report_without_a_ledger_is_kept_with_its_figures():
    run(report=True)
    Path("out/.thermocircuit.json").unlink()
    page = append("out/report.html")
    assert "out/report.bak.html, out/error.bak.png, out/matrices.bak.png" in run().warnings[-1]
    assert Path("out/report.bak.html").read_bytes() == page


def test_keep_raw_replaces_and_deletes_only_its_own_files():
    Folder(Path("out")).write({"raw/segment-00007.raw": "of a longer run", "raw/segment-00008.cir": "its deck"})
    mine = {Path("out/raw/segment-00008.cir"): append("out/raw/segment-00008.cir")}
    for name in ("segment-00000.txt", "segment-00099.raw"):
        Path("out/raw", name).write_text("mine")
        mine[Path("out/raw", name)] = b"mine"
    run_keeping_raw()
    assert not Path("out/raw/segment-00007.raw").exists()
    mine[Path("out/raw/segment-00000.bak.cir")] = append("out/raw/segment-00000.cir")
    assert any("kept as out/raw/segment-00000.bak.cir." in warning for warning in run_keeping_raw().warnings)
    assert mine.items() <= everything("out").items()
    assert not list(Path("out").rglob("*.partial"))


def test_raw_files_without_a_ledger_are_kept():
    Path("out/raw").mkdir(parents=True)
    Path("out/raw/segment-00000.cir").write_text("thermocircuit segment\n")
    Path("out/raw/segment-00000.raw").write_text("earlier")
    assert any("raw/segment-00000.bak.raw" in warning for warning in run_keeping_raw().warnings)
    assert Path("out/raw/segment-00000.bak.raw").read_text() == "earlier"


def test_a_failed_run_tells_of_the_raw_files_that_it_kept(faulty_ngspice):
    Path("out/raw").mkdir(parents=True)
    Path("out/raw/segment-00000.cir").write_text("mine")
    faulty_ngspice("sys.exit(1)")
    with pytest.warns(ThermocircuitWarning, match=r"00000\.bak\.cir"), pytest.raises(thermocircuit.SimulatorError):
        run_keeping_raw()
    assert Path("out/raw/segment-00000.bak.cir").read_text() == "mine"


def test_keep_raw_keeps_each_round_of_refinement(cli, matrix_file):
    np.save("b.npy", [1.0, 2.0])
    cli("solve", matrix_file, "b.npy", "--refine", 1, "--keep-raw", "--no-report", "-o", "out")
    kept = everything("out/raw")
    assert set(kept) == {Path(f"out/raw/round-{n}/segment-00000.{end}") for n in (0, 1) for end in ("cir", "raw")}
    assert len(set(kept.values())) == 4


@pytest.mark.parametrize("model", ["A.lib", "outer.lib"])
def test_force_spares_a_vendors_model_and_what_it_includes(model):
    Path("A.lib").write_text(MODEL)
    Path("outer.lib").write_text(".include A.lib\n")
    vendor = f'file = "{model}"\nsubcircuit = "AMP"\npins = ["plus", "minus", "out"]\nsupply_v = 5\n'
    Path("profile.toml").write_text(f"[vendor]\n{vendor}")
    with pytest.raises(InputError, match=r"A\.lib is an input"):
        thermocircuit.build(TRIANGULAR, hardware="profile.toml").save("A.cir", subckt=True, force=True)
    assert Path("A.lib").read_text() == MODEL


def test_force_spares_what_an_edited_netlist_includes():
    thermocircuit.build(TRIANGULAR, duration=100).save("A.cir")
    Path("result.json").write_text("Rextra x0 0 1G\n")
    edit("A.cir", "\n.tran", "\n.include result.json\n.tran")
    with pytest.raises(InputError, match=r"result\.json is an input"):
        thermocircuit.simulate("A.cir", output=".", force=True)


def test_force_spares_a_file_on_standard_input(cli_process):
    np.savetxt("A.lib", TRIANGULAR)
    with Path("A.lib").open() as matrix:
        done = cli_process("build", "-", "-o", "A.cir", "--subckt", "--force", stdin=matrix, expect=2)
    assert "A.lib is an input" in done.stderr


@pytest.mark.parametrize("command", [("solve", "A.npy"), ("sample", "A.npy", "-n", 10, "--mean")])
def test_force_spares_a_right_hand_side_and_a_mean(command, cli):
    np.save("A.npy", np.eye(2))
    np.save("estimate.npy", [1.0, 2.0])
    assert "estimate.npy is an input" in cli(*command, "estimate.npy", "-o", ".", "--force", expect=2).stderr
