"""Scores of chosen cells, for validation and prediction."""

import numpy as np

from pymmgn.kernels import factor_kernels, threads


def cell_scores(U: np.ndarray, V: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`(U V')[rows, columns]` without forming the product. Positions must be in range."""
    out = np.empty(len(rows))
    threads.run(
        factor_kernels.pair_scores,
        threads.even_spans(len(rows)),
        *(np.require(cells, np.int32, ["C", "W"]) for cells in (rows, columns)),
        *(np.require(factor, np.float64, ["C", "W"]) for factor in (U, V)),
        out,
    )
    return out
