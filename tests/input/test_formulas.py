"""Formulas in a workbook, with and without a stored result."""

import io
import re
import zipfile

import pytest

from pymmgn import InputError, read

openpyxl = pytest.importorskip("openpyxl")


def workbook(heading="q4", rows=range(30), result=None, foot=None):
    """Marks with formulas in column E. `result` gives the XML that a program stored for each."""
    book = openpyxl.Workbook()
    book.active.append(["pupil", "q1", "q2", "q3", heading])
    for i in range(30):
        last = f"=1-B{i + 2}" if i in rows else 1 - i % 2
        book.active.append([f"p{i}", i % 2, int(i % 3 > 0), int(i % 5 > 1), last])
    if foot:
        book.active.append(foot)
    book.save(plain := io.BytesIO())
    if result is None:
        return plain.getvalue()

    def stored(cell):
        kind, value = result(int(cell[1]) - 2)
        return f'<c r="E{cell[1]}" t="{kind}">{cell[2]}<v>{value}</v></c>'

    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, re.sub(r'<c r="E(\d+)">(<f>.*?</f>).*?</c>', stored, text))
    return changed.getvalue()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "30 formulas that no program has calculated, from cell E2"),
        ({"rows": [7]}, "1 formula that no program has calculated, from cell E9"),
        ({"result": lambda _: ("n", 0)}, "30 formulas"),  # As XlsxWriter stores them.
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(options, message, saved):
    with pytest.raises(InputError, match=message) as caught:
        read(saved(workbook(**options)))
    assert "ignore=[5]" in str(caught.value)


def test_a_stored_result_is_read_and_empty_text_is_a_gap(saved):
    data = read(saved(workbook(result=lambda i: ("n", 1 - i % 2) if i else ("str", ""))))
    assert data.to_sparse().toarray()[:4, 3].tolist() == [0, -1, 1, -1]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ({}, {"ignore": "q4"}),
        ({}, {"items": "q1:q3"}),
        ({"heading": "Total"}, {}),
        ({"heading": "Total", "foot": ["Total", "=SUM(B2:B31)"]}, {}),
    ],
)
def test_formulas_that_are_not_read_do_no_harm(content, options, saved):
    assert len(read(saved(workbook(**content)), **options)) == 90


def test_a_sheet_of_formulas_alone(saved):
    book = openpyxl.Workbook()
    book.active.append(["=1", "=0"])
    book.save(path := saved(b""))
    with pytest.raises(InputError, match="never calculated"):
        read(path)
