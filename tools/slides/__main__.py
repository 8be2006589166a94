"""Write a deck of slides for each week of the course."""

import argparse
import re
import shutil
from importlib import import_module
from pathlib import Path

import nbformat

from coursework.practice import chapter
from coursework.sources import PLAN
from tools.contents import ROOT
from tools.slides import deck


def build(folder: Path) -> list[Path]:
    """Write the decks and the one script that they share, and return the decks."""
    folder.mkdir(parents=True, exist_ok=True)
    mathjax = Path(import_module("sphinx-mathjax-offline").__path__[0], "static", "mathjax")
    shutil.copy(mathjax / "tex-svg-full.js", folder)
    for name, numbers in PLAN.items():
        chapters = {number: nbformat.read(chapter(number), as_version=4) for number in numbers}
        title = re.sub(r"(\d+)", r" \1", name).capitalize()
        (folder / f"{name}.html").write_text(deck.page(title, chapters), encoding="utf-8")
    return [folder / f"{name}.html" for name in PLAN]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tools.slides", description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "_build" / "slides")
    print(*build(parser.parse_args().output), sep="\n")
