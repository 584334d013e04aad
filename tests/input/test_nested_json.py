"""JSON whose cells are records, or whose people have lists of answers."""

import json
from pathlib import Path

import pytest

from pymmgn import InputError, read

SOLVED = {
    f"agent-{name}": {f"task-{j}": (i * j + j // 2) % 3 > 0 for j in range(6)}
    for i, name in enumerate("abcd")
}
CELLS = {(a, task): 1 if x else -1 for a, row in SOLVED.items() for task, x in row.items()}
RECORDS = {
    agent: {task: {"solved": x, "cost": 0.5 + k / 8} for k, (task, x) in enumerate(row.items())}
    for agent, row in SOLVED.items()
}
LISTS = {a: [{"item": task, "solved": x} for task, x in row.items()] for a, row in SOLVED.items()}

FORMS = {
    "by key": RECORDS,
    "wrapped": {"version": 2, "runs": [{"user": a} | row for a, row in RECORDS.items()]},
    "as fields": [{"user": agent} | row for agent, row in RECORDS.items()],
    "under one field": [{"user": agent, "results": row} for agent, row in RECORDS.items()],
    "under a key and a field": {a: {"size": 7, "results": row} for a, row in RECORDS.items()},
    "with nulls": {a: row | {"task-9": None} for a, row in RECORDS.items()} | {"agent-e": {}},
    "a list for each key": LISTS | {"agent-e": []},
    "a list under each key": {agent: {"results": row} for agent, row in LISTS.items()},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_record_in_each_cell(form, saved, cells):
    assert cells(read(saved(json.dumps(FORMS[form])), value="solved")) == CELLS


def test_the_field_need_not_be_named_if_its_name_is_known(saved, cells):
    text = json.dumps(RECORDS).replace("solved", "correct")
    assert cells(read(saved(text))) == CELLS


def test_the_reported_file():
    data = read(Path(__file__).parent / "cases/record-in-each-cell.json", value="solved")
    assert (data.shape, len(data), (data.values > 0).sum()) == ((5, 12), 60, 29)


def test_sections_of_a_questionnaire_are_not_cells(saved):
    def part(i, k):
        return {f"q{j}": (i * j + k) % 2 for j in range(1, 6)}

    people = [{"id": f"p{i}"} | {s: part(i, k) for k, s in enumerate("abc")} for i in range(9)]
    assert read(saved(json.dumps(people)), items="2:").shape == (9, 15)


@pytest.mark.parametrize("nothing", [{"responses": []}, {"responses": None}, {"responses": {}}, {}])
@pytest.mark.parametrize("place", [0, 4])
def test_a_person_without_answers(nothing, place, saved, cells):
    people = [{"person": agent, "responses": row} for agent, row in LISTS.items()]
    people.insert(place, {"person": "absent"} | nothing)
    data = read(saved(json.dumps(people).replace("solved", "answer")))
    assert cells(data) == CELLS
    assert f"Skipped: 1 record with no answers, from number {place + 1}" in data.notes


def test_a_list_beside_a_records_own_answer_costs_no_record(saved, cells):
    lines = [{"user": a, "item": task, "answer": x, "tags": []} for (a, task), x in CELLS.items()]
    lines[0]["tags"] = [{"name": "slow"}]
    assert cells(read(saved(json.dumps(lines)))) == CELLS


def test_an_error_names_the_record_of_the_file(saved):
    people = [{"person": agent, "responses": row} for agent, row in LISTS.items()]
    text = json.dumps(people).replace("solved", "answer")
    with pytest.raises(InputError, match=r"'perhaps' at row 4,"):
        read(saved('"perhaps"'.join(text.rsplit("true", 1))))
