"""The manual's code runs, and its links hold."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT


def saved_snippet(page):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    Path("snippet.py").write_text(code, encoding="utf-8")
    return "snippet.py"


def test_the_python_that_starts_processes_runs_as_a_script():
    script = saved_snippet("docs/guides/long-runs.md")
    assert subprocess.check_output([sys.executable, script], text=True).startswith("[[")


@pytest.mark.parametrize("page", ["README.md", "docs/reference/usage.md", "docs/guides/sparse.md"])
@pytest.mark.usefixtures("blank_figures")
def test_the_other_python_in_the_docs_runs(page, capsys):
    runpy.run_path(saved_snippet(page), run_name="__main__")
    assert capsys.readouterr().out.startswith("[[")


def shell_lines(page):
    """Each command in the page's `sh` blocks with its comment, but for those that install."""
    for block in re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL):
        for line in block.splitlines():
            command, _, comment = line.partition(" # ")
            if not command.startswith(("make ", ". .venv/")):
                yield command.strip(), comment


def follow(page, cli):
    """Runs a page's commands, checks the verdict and exit code in each one's comment, and gives the runs."""
    runs = []
    for command, comment in shell_lines(page):
        program, *arguments = shlex.split(command)
        if program != "thermocircuit":
            subprocess.run(["sh", "-c", command], check=True, timeout=10)
            continue
        code = re.search(r"exit code (\d+)", comment)
        runs.append(cli(*arguments, expect=int(code[1]) if code else 0))
        assert re.findall(r"verdict +(PASS|FAIL)", runs[-1].stdout) == re.findall("PASS|FAIL", comment), command
    return runs


@pytest.mark.usefixtures("blank_figures")
def test_the_commands_in_the_readme_do_what_it_says(cli):
    assert follow("README.md", cli)
    assert Path("netlists/A.cir").exists() and Path("sim_results/A/report.html").exists()


@pytest.mark.usefixtures("blank_figures")
def test_the_tutorial_goes_as_it_says(cli):
    built, _, broken, *_ = follow("docs/tutorial.md", cli)
    for row in ("lag +1 µs", "chip +250 ns", "shift +0.12:", "run +11,000 lags"):
        assert re.search(row, built.stdout), row
    assert 50 < float(re.search(r"error +([\d.]+)% relative", broken.stdout)[1]) < 70
    assert "systematic" in broken.stderr


def test_no_two_pages_make_different_matrices_of_one_name():
    """A matrix's name, without its ending, names its netlist and its result folder."""
    makers = {}
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for command, _ in shell_lines(page):
            if made := re.search(r"(?:thermocircuit example .* -o|printf .* >) (\w+)\.\w+$", command):
                assert makers.setdefault(made[1], command) == command, page.name
    assert {"A", "first"} <= makers.keys()


def test_the_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor
