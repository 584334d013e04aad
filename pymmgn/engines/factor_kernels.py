"""Passes over the observed entries of `U V'`, in double precision.

Every kernel takes a span of rows, `first` to `last`, of its `own` factor. The entries of row `i`
are `starts[i]` to `starts[i + 1]`, and `index` gives their rows in the `other` factor. Factors
are padded as `simd` describes.
"""

import numpy as np
from numpy import ndarray

from pymmgn.engines.jit import kernel
from pymmgn.engines.simd import Lanes, at, load, store, total, zeros


@kernel
def scores(
    first: int, last: int, starts: ndarray, index: ndarray,
    own: ndarray, other: ndarray, out: ndarray, lanes: Lanes,
) -> None:  # fmt: skip
    for i in range(first, last):
        row = load(own, i, lanes)
        neighbours, result = index[starts[i] : starts[i + 1]], out[starts[i] : starts[i + 1]]
        for p in range(len(result)):
            result[p] = total(row * load(other, neighbours[p], lanes))


@kernel
def pair_scores(
    first: int, last: int, rows: ndarray, columns: ndarray,
    U: ndarray, V: ndarray, out: ndarray,
) -> None:  # fmt: skip
    """`U V'` at any cells, from unpadded factors; the span counts cells."""
    for p in range(first, last):
        u, v = U[rows[p]], V[columns[p]]
        score = 0.0
        for k in range(len(u)):
            score += u[k] * v[k]
        out[p] = score


@kernel
def project(
    first: int, last: int, starts: ndarray, index: ndarray,
    own: ndarray, other: ndarray, own_step: ndarray | None, other_step: ndarray,
    u: ndarray | None, keep: float, own_out: ndarray, other_out: ndarray, lanes: Lanes,
) -> float:  # fmt: skip
    """Form `w = J e + keep * u`, add `J' w` to the outputs, and return `|w|^2`.

    Either term is left out by passing None. With both, `w` overwrites `u`.
    """
    squares = 0.0
    for i in range(first, last):
        row = load(own, i, lanes)
        row_step = zeros(own, lanes) if own_step is None else load(own_step, i, lanes)
        # Two sums that swap places halve the wait on the previous addition.
        even, odd = zeros(own, lanes), zeros(own, lanes)
        for p in range(starts[i], starts[i + 1]):
            j = at(index, p)
            neighbour = load(other, j, lanes)
            w = 0.0 if u is None else keep * at(u, p)
            if own_step is not None:
                w += total(row_step * neighbour + row * load(other_step, j, lanes))
                if u is not None:
                    u[np.uint64(p)] = w
                    squares += w * w
            even, odd = odd, even + neighbour * w
            store(other_out, j, load(other_out, j, lanes) + row * w)
        store(own_out, i, even + odd)
    return squares


@kernel
def gather(first: int, last: int, x: ndarray, position: ndarray, out: ndarray) -> None:
    """`out = x[position]`; the span counts entries."""
    for p in range(first, last):
        out[np.uint64(p)] = at(x, at(position, p))


@kernel
def row_systems(
    first: int, last: int, starts: ndarray, index: ndarray,
    other: ndarray, x: ndarray, grams: ndarray, gradient: ndarray, lanes: Lanes,
) -> None:  # fmt: skip
    """Each row's block of `J' J` and of `J' x`.

    `grams[i]` has the rank, rounded up to a multiple of 4, as its height.
    """
    width, height = len(lanes), grams.shape[1]
    for i in range(first, last):
        even, odd = zeros(other, lanes), zeros(other, lanes)
        for p in range(starts[i], starts[i + 1]):
            even, odd = odd, even + load(other, at(index, p), lanes) * at(x, p)
        store(gradient, i, even + odd)
        for k in range(0, height, 4):
            a = b = c = d = zeros(other, lanes)
            for p in range(starts[i], starts[i + 1]):
                j = at(index, p)
                neighbour = load(other, j, lanes)
                a += neighbour * at(other, j * width + k)
                b += neighbour * at(other, j * width + k + 1)
                c += neighbour * at(other, j * width + k + 2)
                d += neighbour * at(other, j * width + k + 3)
            store(grams, i * height + k, a)
            store(grams, i * height + k + 1, b)
            store(grams, i * height + k + 2, c)
            store(grams, i * height + k + 3, d)


@kernel
def gauss_seidel(
    first: int, last: int, starts: ndarray, index: ndarray,
    own: ndarray, other: ndarray, own_step: ndarray, other_step: ndarray,
    grams: ndarray, x: ndarray, visit: ndarray, lanes: Lanes,
) -> float:  # fmt: skip
    """One pass of coordinate descent over `own_step`; returns the largest `norm * change**2`.

    No residual is stored: a row recomputes its gradient, then updates it by its block of `J' J`.
    Taking the gradient from that block too would square the condition number.
    """
    height, rank = grams.shape[1], visit.shape[1]
    gradient = np.empty(len(lanes))
    largest = 0.0
    for i in range(first, last):
        wanted = False
        for k in range(rank):
            wanted |= visit[i, k]
        if not wanted:
            continue
        row, row_step = load(own, i, lanes), load(own_step, i, lanes)
        even, odd = zeros(own, lanes), zeros(own, lanes)
        for p in range(starts[i], starts[i + 1]):
            j = at(index, p)
            neighbour = load(other, j, lanes)
            fitted = total(row_step * neighbour + row * load(other_step, j, lanes))
            even, odd = odd, even + neighbour * (at(x, p) - fitted)
        pull = even + odd
        for k in range(rank):
            if visit[i, k]:
                store(gradient, 0, pull)
                change = gradient[k] / grams[i, k, k]
                own_step[i, k] += change
                pull -= load(grams, i * height + k, lanes) * change
                largest = max(largest, gradient[k] * change)
    return largest
