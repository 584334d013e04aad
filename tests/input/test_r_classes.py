"""The classes that R's packages keep tables in. Those packages wrote `from_r/`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from pymmgn import InputError, read
from pymmgn.io.formats import r_data, r_objects, unpacking
from pymmgn.io.formats.r_matrices import matrix_of_class
from pymmgn.io.formats.source import Source

pytest.importorskip("rdata")

FOLDER, CASES = Path(__file__).parent / "from_r", Path(__file__).parent / "cases"
ANSWERS = pd.read_csv(FOLDER / "answers.csv", index_col=0)
CELLS = {pair: 2 * answer - 1 for pair, answer in ANSWERS.stack().dropna().items()}


def with_names(matrix):
    """The cells, and the names of the sides or else their numbers."""
    if isinstance(matrix, pd.DataFrame):
        return matrix.to_numpy(float).tolist(), list(matrix.index), list(matrix.columns)
    labels = getattr(matrix, "labels", (None, None))
    cells = matrix.toarray() if sp.issparse(matrix) else matrix
    sides = zip(labels, cells.shape, strict=True)
    return cells.astype(float).tolist(), *(
        list(range(1, size + 1) if names is None else names) for names, size in sides
    )


def test_each_class_is_the_matrix_that_r_makes_of_it():
    source = Source(*unpacking.unpack(FOLDER / "matrices.rds"))
    classes, plain = map(r_objects.elements, r_data._parsed(source).value)
    assert len(classes) == 95
    for name, node in classes.items():
        found = matrix_of_class(node, source)
        assert with_names(found) == with_names(r_objects.matrix(plain[name])), name


@pytest.mark.parametrize("name", ["transactions", "items", "binary_ratings", "general-R-n"])
def test_items_are_the_columns(name):
    data = read(FOLDER / "matrices.rds", member=f"classes/{name}", kind="positive")
    assert data.row_labels.tolist() == ["Ann", "Bob", "007", "Cy", "Di"]
    assert data.column_labels.tolist() == ["q1", "q2", "q3", "q4"]
    assert data.to_sparse().toarray()[0].tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize("name", ["ratings.rds", "integer64.rds", "row-numbers.rds"])
def test_the_same_answers(name, cells):
    assert cells(read(FOLDER / name)) == CELLS


def test_a_rating_matrix_is_offered_before_the_tables_beside_it(cells):
    path = FOLDER / "ratings-beside-tables.rda"
    with pytest.raises(InputError, match="from 'Ratings', 'People', 'Questions'") as caught:
        read(path)
    calls = [line for line in str(caught.value).splitlines() if line.startswith("pymmgn.read(")]
    assert "member='Ratings'" in calls[0]
    for member in ("Ratings", "Ratings/data", "Ratings@data", "data"):
        assert cells(read(path, member=member)) == CELLS


def test_classes_of_the_same_build_under_other_names():
    films = read(CASES / "s4-beside-tables.rda", member="Films", kind="binary")
    assert (films.shape, len(films), np.sum(films.values > 0)) == ((30, 12), 185, 109)
    visits = read(CASES / "item-matrix.rda", kind="positive")
    assert (visits.shape, len(visits), visits.column_labels[0]) == ((40, 8), 144, "page1")


def test_row_numbers_as_text_give_way_to_names():
    data = read(CASES / "names-beside-row-numbers.rda")
    assert (data.shape, data.row_labels[0]) == ((20, 12), "Norland")
