"""docs/input.md shows what the reader does."""

import inspect
import re
from pathlib import Path

import pytest

from pymmgn import InputError, checks, read

PAGE = (Path(__file__).parents[2] / "docs" / "input.md").read_text(encoding="utf-8")


def test_the_summary_is_the_one_printed(tmp_path, monkeypatch, capsys):
    code, printed = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", PAGE, re.DOTALL).groups()
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out == printed


def test_every_option_is_listed():
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|[^|]*", PAGE, re.MULTILINE)))
    assert set(inspect.signature(read).parameters) - set(listed) == {"source"}


def test_the_limit_on_rank():
    assert checks.rank(1024, (5000, 5000)) == 1024
    with pytest.raises(InputError, match="limit of 1024"):
        checks.rank(1025, (5000, 5000))


def test_a_file_too_large_for_memory_is_refused_with_the_estimate(saved, monkeypatch):
    monkeypatch.setattr(checks, "_memory_limit", lambda: 100)
    with pytest.raises(MemoryError, match=r"Reading this file needs about .* GB"):
        read(saved("1,0\n" * 100))
