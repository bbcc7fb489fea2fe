"""The manual's snippets run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from processes import ROOT

from fastfbm._cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [line for line in lines if line.startswith(("fastfbm ", "scripts/run ", "printf "))]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "data", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def pages(having):
    return pytest.mark.parametrize("page", list(filter(having, PAGES)), ids=lambda page: page.name)


@pages(lambda page: blocks(page, "python"))
def test_python_snippets_run(page, folder):
    names = {"__name__": "__main__"}
    exec(compile("\n".join(blocks(page, "python")), page, "exec"), names)
    assert names["ff"].__name__ == "fastfbm"


@pages(commands)
def test_commands_run_and_write_their_files(page, folder):
    for line in commands(page):
        program, *words = shlex.split(line, comments=True)
        if program == "printf":
            subprocess.run(line, shell=True, check=True)
            continue
        assert main(words) == 0, line
        for name in re.findall(r"--(?:out|plot) (\S+)", line):
            assert Path(name).exists(), line


@pages(None)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r'(?:\]\(|src=")([\w./-]*)(?:#([\w-]+))?[)"]', text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_second_command_is_the_one_that_the_first_prints(folder, capsys):
    first, second = commands(ROOT / "docs" / "fitting.md")
    assert main(shlex.split(first)[1:]) == 0
    printed = capsys.readouterr().out.splitlines()[-1]
    for word, shown in zip(printed.split(), second.split(), strict=True):
        assert word == shown or float(word) == pytest.approx(float(shown), rel=1e-3)
