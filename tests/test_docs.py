"""Run the examples on each page of the manual, top to bottom, in a fresh folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from epifactor.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)")


def runnable(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[0] in ("python", "sh") or block[1]]


def run_command(line, monkeypatch):
    """In this process, which saves starting up. No shell reads it, so it can have no pipe."""
    monkeypatch.setattr(sys, "argv", shlex.split(line, comments=True))
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 0, line


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {"__name__": "example"}
    for language, title, text in runnable(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            for line in text.replace("\\\n", "").splitlines():
                if line.startswith("epifactor"):
                    run_command(line, monkeypatch)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_r_examples_run(tmp_path, monkeypatch):
    """Those that need reticulate are left out where it is missing."""
    blocks = BLOCK.findall((ROOT / "docs" / "r-and-windows.md").read_text(encoding="utf-8"))
    has = {
        package: not subprocess.run(["Rscript", "-e", f"library({package})"]).returncode
        for package in ("jsonlite", "reticulate")
    }
    if not has["jsonlite"]:
        pytest.skip("R lacks jsonlite")
    script = [text for language, _, text in blocks if language == "r"]
    script = [text for text in script if has["reticulate"] or "reticulate" not in text]
    script.insert(2, 'stopifnot(nrow(ranking) == 2, length(days) == 14, days[1] == "2024-03-13")')
    (tmp_path / "examples.R").write_text("\n".join(script), encoding="utf-8")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("RETICULATE_PYTHON", sys.executable)
    done = subprocess.run(["Rscript", "examples.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "log_evidence" in done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in LINK.findall(page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)$", path.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"
