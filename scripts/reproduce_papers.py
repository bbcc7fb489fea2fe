"""Recompute the results of the five papers, and print them beside the published values.

Figures need `pip install ".[plot]"`.
"""

import argparse
from pathlib import Path

from papers import bruining, liu, saupe, stein, yin
from papers.report import markdown_table, save_figure

PAPERS = {"yin": yin, "stein": stein, "bruining": bruining, "liu": liu, "saupe": saupe}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", help=f"any of {', '.join(PAPERS)}; all by default")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="also write DIR/<paper>.png")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.papers if name not in PAPERS]:
        parser.error(f"unknown paper {unknown[0]!r}; choose from {', '.join(PAPERS)}")
    for name in arguments.papers or PAPERS:
        paper = PAPERS[name]
        print(f"## {paper.CITATION}\n\n{markdown_table(paper.comparisons())}\n", flush=True)
        if arguments.figures:
            save_figure(paper.draw, arguments.figures / f"{name}.png")


if __name__ == "__main__":
    main()
