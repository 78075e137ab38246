"""The examples of the manual and the notebooks run, and the manual names the whole public face."""

import re
import shlex
from pathlib import Path

import pytest

import hbconjoint as hb
from hbconjoint.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def _blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if _blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in _blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert "hb" in namespace


def test_commands_in_the_manual_parse():
    text = "\n".join(
        b for page in PAGES for kind in ("sh", "bash", "console") for b in _blocks(page, kind)
    )
    commands = re.findall(r"^(?:\$ )?hbconjoint (.*)", text.replace("\\\n", " "), re.MULTILINE)
    assert len(commands) > 10
    for command in commands:
        app.parse_args(shlex.split(command, comments=True), exit_on_error=False)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_manual_names_everything_public():
    text = " ".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in hb.__all__ if not name.startswith("_") and name not in text] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_notebook_runs_at_reduced_size(path, tmp_path, monkeypatch):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    monkeypatch.setenv("HBCONJOINT_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells), "it is committed with its outputs"
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=900)
