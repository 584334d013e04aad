import pytest

from pymmgn.observations.labels import label_key


@pytest.fixture(scope="session")
def cells():
    """A function from Observations to {(row label, column label): value}, labels as text."""

    def as_dict(data):
        rows, columns = data.row_labels[data.rows], data.column_labels[data.columns]
        pairs = zip(map(label_key, rows), map(label_key, columns), strict=True)
        found = dict(zip(pairs, data.values.tolist(), strict=True))
        assert len(found) == len(data), "a pair stands twice"
        order = list(zip(data.columns.tolist(), data.rows.tolist(), strict=True))
        assert order == sorted(order), "not in column-major order"
        return found

    return as_dict


@pytest.fixture
def saved(tmp_path):
    """A function that writes text or bytes to a file and returns its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
