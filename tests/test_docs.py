"""Runs the manual's examples: each page's `python` blocks as one program, and its `sh` blocks as one script.

A `text` block straight after one of them is its output. Spacing is free there, and `...` stands for anything.
A `toml` block whose first line is a comment with a file's name is written to that file first.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastjpm
from scripts.parameter_tables import table_of
from tests.support import MODELS, ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return [pytest.param(page, id=page.stem) for page in PAGES if blocks(page, language)]


def check_shown_outputs(page, language, printed):
    pattern = rf"^```{language}\n(?:(?!```).*\n)*```\n\n```text\n((?:(?!```).*\n)*)```"
    printed = " ".join(printed.replace("\N{BOX DRAWINGS LIGHT HORIZONTAL}", "-").split())
    for shown in re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE):
        start = 0
        for piece in (" ".join(piece.split()) for piece in shown.split("...")):
            assert piece in printed[start:]
            start = printed.index(piece, start) + len(piece)


@pytest.fixture
def clone(page, tmp_path):
    shutil.copytree(ROOT / "docs" / "data", tmp_path / "docs" / "data")
    for case in blocks(page, "toml"):
        if named := re.match(r"# (\w+\.toml)\n", case):
            (tmp_path / named[1]).write_text(case, encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples(page, clone):
    done = python("\n".join(blocks(page, "python")), cwd=clone)
    assert done.returncode == 0, done.stderr
    check_shown_outputs(page, "python", done.stdout)


@pytest.mark.parametrize("page", pages_with("sh"))
def test_shell_examples(page, clone):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = "\n".join(blocks(page, "sh"))
    command = ["bash", "-ec", f"exec 2>&1\n{script}"]
    done = subprocess.run(command, cwd=clone, env=env, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stdout
    check_shown_outputs(page, "sh", done.stdout)


def test_the_design_file(tmp_path):
    (tmp_path / "design.toml").write_text(blocks(ROOT / "docs" / "formats.md", "toml")[-1])
    assert len(fastjpm.sweep(fastjpm.example("cyclic"), fastjpm.Design.load(tmp_path / "design.toml"))) == 100_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("model", MODELS)
def test_a_models_page_has_the_declared_keys(model):
    page = (ROOT / "docs" / "models" / f"{model}.md").read_text(encoding="utf-8")
    assert table_of(model) in page, "run scripts/parameter_tables.py"
