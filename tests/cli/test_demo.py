"""Where the demo writes. Its fit is tested with the other commands, so here it is left out."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure

from pymmgn.cli import demo, main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "_recover", lambda seed: Figure((1 + seed, 1)))


def names():
    return {path.name for path in Path().iterdir()}


def test_the_users_files_are_kept_and_the_advice_names_the_new_one(capsys):
    own = {"answers.csv": "mine", "answers-2.csv": "", "pymmgn-demo.png": "mine too"}
    for name, text in own.items():
        Path(name).write_text(text)
    assert main(["demo"]) == 0
    assert {name: Path(name).read_text() for name in own} == own
    assert names() - set(own) == {"answers-3.csv", "pymmgn-demo-2.png"}
    assert capsys.readouterr().out.splitlines()[-1].startswith("pymmgn fit answers-3.csv ")


def test_a_second_run_adds_nothing_unless_its_files_differ():
    assert main(["demo"]) == main(["demo"]) == 0
    assert names() == {"answers.csv", "pymmgn-demo.png"}
    assert main(["demo", "--seed", "1"]) == 0
    assert names() == {"answers.csv", "pymmgn-demo.png", "answers-2.csv", "pymmgn-demo-2.png"}


def test_a_folder_and_a_broken_link_are_the_users_too():
    Path("pymmgn-demo.png").mkdir()
    Path("answers.csv").symlink_to("elsewhere.csv")
    assert main(["demo"]) == 0
    assert names() == {"answers.csv", "pymmgn-demo.png", "answers-2.csv", "pymmgn-demo-2.png"}


def test_a_named_picture_is_written_there_with_the_answers_beside_it():
    Path("out").mkdir()
    Path("out/plot.svg").touch()
    assert main(["demo", "-o", "out/plot.svg"]) == 0
    assert "<svg" in Path("out/plot.svg").read_text()
    assert Path("out/answers.csv").read_text() == demo.sample_answers(0)
    assert names() == {"out"}
