"""The script runs as a user would run it, and the manual shows what it prints."""

import importlib
import subprocess
import sys

import pytest
from papers import saupe
from papers.report import markdown_table
from PIL import Image
from processes import ROOT


def run(*arguments, cwd):
    command = [sys.executable, ROOT / "scripts" / "reproduce_papers.py", *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)


def test_one_paper_gives_its_table_and_its_figure(tmp_path):
    result = run("saupe", "--figures", "new/figures", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout == f"## Saupe (1988)\n\n{markdown_table(saupe.comparisons())}\n\n"
    (figure,) = (tmp_path / "new" / "figures").iterdir()
    assert figure.name == "saupe.png"
    with Image.open(figure) as picture:
        darkest, lightest = picture.convert("L").getextrema()
    assert darkest < lightest


def test_unknown_paper_is_refused_before_any_work(tmp_path):
    result = run("saupe", "voss", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert "unknown paper 'voss'; choose from yin, stein" in result.stderr


@pytest.mark.parametrize("name", ["yin", "stein", "bruining", "liu", "saupe"])
def test_manual_shows_the_current_table(name):
    table = markdown_table(importlib.import_module(f"papers.{name}").comparisons())
    assert table in (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
