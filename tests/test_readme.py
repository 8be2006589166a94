import re
from pathlib import Path

import nbformat

from tools import cover

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")


def test_the_example_shows_a_bias_being_removed(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    exec(code, {})
    rows = re.findall(r"^y +(\S+) +(\S+)", capsys.readouterr().out, re.MULTILINE)
    respondents, corrected = ((float(estimate) - 8) / float(se) for estimate, se in rows)
    assert abs(corrected) < 3 < respondents


def test_the_picture_is_the_figure_of_the_front_page():
    front = nbformat.read(cover.SOURCE.with_suffix(".ipynb"), as_version=4)
    assert f"]({cover.PICTURE.relative_to(ROOT).as_posix()})" in README
    assert cover.PICTURE.read_bytes() == cover.picture(front), "Run: python -m tools run index"


def test_the_links_lead_somewhere():
    links = re.findall(r"\]\(([^)]+)\)", README)
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
