"""The README and the docs: their examples run, their links resolve, and they cover the names."""

import re
import shlex
from pathlib import Path

import pytest

import pymmgn
from pymmgn.cli import build_parser, main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Commands on these files are run. The others need R, a cluster or hours, so are only parsed.
SAMPLES = {"answers.csv", "ratings.csv", "clicks.csv", "answers.pymmgn"}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "(?:bash|sh|console)")).replace("\\\n", " ").splitlines()
    found = (re.match(r"(?:\$ )?pymmgn (.*)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, samples):
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_commands_run(page, samples):
    for words in commands(page):
        assert build_parser().parse_args(words).run
        if words[1:2] and words[1] in SAMPLES:
            assert main(words) == 0, words


@each_page
def test_links_resolve(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_page_is_linked_and_the_reference_has_every_name():
    readme, reference = (ROOT / "README.md").read_text(), (ROOT / "docs/api.md").read_text()
    linked = readme + "".join(page.read_text() for page in PAGES[1:])
    assert [p.name for p in PAGES[1:] if not re.search(rf"[(/]{p.name}[)#]", linked)] == []
    assert [name for name in pymmgn.__all__ if f"   {name}\n" not in reference] == []
