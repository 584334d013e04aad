"""The README and the docs: their examples run, their links resolve, and they cover the names."""

import re
import shlex
import warnings
from pathlib import Path

import pytest

import pymmgn
from pymmgn.cli import build_parser, main
from pymmgn.cli.demo import sample_answers

ROOT = Path(__file__).parents[2]
README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "getting-started.md"
NUMBER = re.compile(r"-?\d+\.\d+")
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]
# Commands on these files are run. The others need R, a cluster or hours, so are only parsed.
SAMPLES = {"answers.csv", "ratings.csv", "clicks.csv", "answers.pymmgn"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "(?:bash|sh|console)")).replace("\\\n", " ").splitlines()
    found = (re.match(r"(?:\$ )?pymmgn (.*)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


def pages_with(examples):
    pages = [page for page in PAGES if examples(page) and page not in (README, TUTORIAL)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def nothing_warns(capsys):
    """A warning fails the test, whether Python raises it or a command prints it."""
    with warnings.catch_warnings():
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("error", category)
        yield
    assert "warning" not in capsys.readouterr().err


@pytest.fixture
def files(page, samples, request):
    """A page that sends its reader to the demo gets the demo's file, and must not warn."""
    if "`pymmgn demo`" in page.read_text():
        Path("answers.csv").write_text(sample_answers(0))
        Path("pairs.csv").write_text("student,question\nstudent-001,algebra-1\n")
        request.getfixturevalue("nothing_warns")


def test_the_readme_runs_as_printed_in_an_empty_folder(tmp_path, monkeypatch, nothing_warns):
    monkeypatch.chdir(tmp_path)
    assert ["demo"] in commands(README)
    for words in sorted(commands(README), key=lambda words: words != ["demo"]):  # `make demo`
        assert main(words) == 0, words
    exec("".join(blocks(README, "python")), {})
    assert Path("answers.csv").read_text().startswith(blocks(README, "text")[0])


def test_getting_started_prints_what_it_shows(tmp_path, monkeypatch, capsys, nothing_warns):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(TUTORIAL, "python"):
        exec(code, names)
    printed, shown = capsys.readouterr().out, "".join(blocks(TUTORIAL, "text"))
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    # The page rounds to two places, and another processor may stop the fit a sweep sooner.
    found, expected = ([*map(float, NUMBER.findall(text))] for text in (printed, shown))
    assert found == pytest.approx(expected, abs=0.025)
    assert Path("student.png").stat().st_size > 10_000
    for words in commands(TUTORIAL):
        assert main(words) == 0, words


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples_run(page, files):
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pages_with(commands)
def test_commands_run(page, files):
    for words in commands(page):
        assert build_parser().parse_args(words).run
        if words[1:2] and words[1] in SAMPLES:
            assert main(words) == 0, words


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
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
