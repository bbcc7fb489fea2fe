"""The manual's snippets run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import gstools
import numpy as np
import pytest
from manual import blocks, run_page
from processes import ROOT

from fastfbm._cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("python scripts/run ", "fastfbm ").splitlines()
    return [line for line in lines if line.startswith(("fastfbm ", "printf "))]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "data", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def pages(having):
    return pytest.mark.parametrize("page", list(filter(having, PAGES)), ids=lambda page: page.name)


@pages(lambda page: blocks(page, "python"))
def test_python_snippets_run(page, folder):
    assert run_page(page)["ff"].__name__ == "fastfbm"


@pages(commands)
def test_commands_run_and_write_their_files(page, folder):
    for line in commands(page):
        program, *words = shlex.split(line, comments=True)
        if program == "printf":
            Path(words[-1]).write_text(words[0].replace("\\n", "\n"))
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


def test_the_kriged_heads_are_those_of_gstools_and_of_the_page(folder):
    page = ROOT / "docs" / "sites.md"
    names = run_page(page)
    maps, check, heads = names["maps"], names["check"], names["heads"]
    wells = names["wells"] - names["corner"]
    model = gstools.Spherical(dim=2, var=0.64, len_scale=600.0, nugget=0.01)
    theirs = gstools.krige.Universal(model, wells.T, heads, "linear")
    mean, variance = theirs.structured([10.0 * np.arange(nodes) for nodes in maps.mean.shape])
    np.testing.assert_allclose(maps, [mean, np.sqrt(variance - 0.01)], atol=1e-6)
    without_first = gstools.krige.Universal(model, wells[1:].T, heads[1:], "linear")
    predicted, left = np.ravel(without_first(wells[:1].T))
    assert [check.residuals[0], check.std[0] ** 2] == pytest.approx([heads[0] - predicted, left])
    quoted = [f"{maps.mean[n]:.2f} ± {maps.std[n]:.2f} m" for n in [(100, 75), (0, 0)]]
    quoted += [f"| {np.mean(x**2) ** 0.5:.2f}" for x in (check[0], check[0] / check[1])]
    assert [text for text in quoted if text not in page.read_text(encoding="utf-8")] == []
