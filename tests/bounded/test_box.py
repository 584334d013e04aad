import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymmgn.kernels.low_rank import LowRank
from pymmgn.methods.bounded import box
from pymmgn.methods.bounded.starts import Offsets


def table(seed, m, n, rank, spread=0.3):
    rng = np.random.default_rng(seed)
    offsets = Offsets(3.0, rng.normal(0, 0.5, m), rng.normal(0, 0.5, n)).matrix()
    matrix = offsets + LowRank(rng.normal(0, spread, (m, rank)), rng.standard_t(3, (n, rank)))
    return matrix, matrix.left @ matrix.right.T


@given(
    st.integers(0, 99),
    st.integers(1, 400),
    st.integers(1, 1200),
    st.integers(0, 4),
    st.sampled_from([0.0, 0.01, 0.3]),
    st.floats(0.5, 6),
)
def test_screening_misses_no_cell(seed, m, n, rank, spread, half):
    matrix, dense = table(seed, m, n, rank, spread)
    cells, complete = box.outside(matrix, (3 - half, 3 + half), 4 * m * n)
    assert complete
    assert np.array_equal(np.sort(cells), np.flatnonzero(np.abs(dense - 3) > half))
    assert box.extremes(matrix) == pytest.approx((dense.min(), dense.max()))


def test_beyond_the_limit_the_worst_cells_are_kept():
    matrix, dense = table(0, 500, 900, 3)
    cells, complete = box.outside(matrix, (2.9, 3.1), 1000)
    assert not complete
    assert set(cells) == set(np.argsort(-np.abs(dense - 3), axis=None)[:1000])


def test_cells_are_numbered_past_32_bits():
    left, right = np.zeros((100_000, 1)), np.zeros((90_000, 1))
    left[-1], right[-2] = 2, 3
    cells, _ = box.outside(LowRank(left, right), (-1, 1), 10)
    assert cells.tolist() == [100_000 * 90_000 - 2]
