"""Passes over the observed entries of `U V'`, in double precision.

Every kernel takes a span of rows, `first` to `last`, of its `own` factor. The entries of row `i`
are `starts[i]` to `starts[i + 1]`, and `index` gives their rows in the `other` factor. Factors
are padded as `simd` describes.
"""

import numpy as np
from numpy import ndarray

from pymmgn.kernels.jit import bare_kernel
from pymmgn.kernels.simd import Lanes, at, four_at, lane, load, store, total, totals, zeros


@bare_kernel
def scores(
    first: int, last: int, starts: ndarray, index: ndarray,
    own: ndarray, other: ndarray, out: ndarray, lanes: Lanes,
) -> None:  # fmt: skip
    for i in range(first, last):
        row = load(own, i, lanes)
        neighbours, result = index[starts[i] : starts[i + 1]], out[starts[i] : starts[i + 1]]
        for p in range(len(result)):
            result[p] = total(row * load(other, neighbours[p], lanes))


@bare_kernel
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


@bare_kernel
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


@bare_kernel
def gather(first: int, last: int, x: ndarray, position: ndarray, out: ndarray) -> None:
    """`out = x[position]`; the span counts entries."""
    for p in range(first, last):
        out[np.uint64(p)] = at(x, at(position, p))


@bare_kernel
def copy_rows(source: ndarray, out: ndarray, rank: int) -> None:
    """`out[:, :rank] = source[:, :rank]`, which NumPy does slowly for rows this short."""
    for i in range(len(out)):
        for k in range(rank):
            out[i, k] = source[i, k]


@bare_kernel
def row_systems(
    first: int, last: int, starts: ndarray, index: ndarray,
    other: ndarray, x: ndarray, grams: ndarray, gradient: ndarray, lanes: Lanes,
) -> None:  # fmt: skip
    """Each row's block of `J' J` and of `J' x`."""
    width, rank = len(lanes), grams.shape[1]
    for i in range(first, last):
        # The block's last row goes with the gradient; the others four at a time, in registers.
        a = even = odd = zeros(other, lanes)
        for p in range(starts[i], starts[i + 1]):
            j = at(index, p)
            neighbour = load(other, j, lanes)
            even, odd = odd, even + neighbour * at(x, p)
            a += neighbour * at(other, j * width + rank - 1)
        store(gradient, i, even + odd)
        store(grams, i * rank + rank - 1, a)
        for k in range(0, rank - 1, 4):
            a = b = c = d = zeros(other, lanes)
            for p in range(starts[i], starts[i + 1]):
                j = at(index, p)
                neighbour = load(other, j, lanes)
                a += neighbour * at(other, j * width + k)
                b += neighbour * at(other, j * width + k + 1)
                c += neighbour * at(other, j * width + k + 2)
                d += neighbour * at(other, j * width + k + 3)
            store(grams, i * rank + k, a)
            store(grams, i * rank + k + 1, b)
            if k + 2 < rank:
                store(grams, i * rank + k + 2, c)
            if k + 3 < rank:
                store(grams, i * rank + k + 3, d)


@bare_kernel
def gauss_seidel(
    first: int, last: int, starts: ndarray, index: ndarray, own: ndarray, other: ndarray,
    grams: ndarray, x: ndarray, visit: ndarray, known: ndarray, sign: float, lanes: Lanes,
) -> float:  # fmt: skip
    """One pass of coordinate descent over `own`'s steps; returns the largest `norm * change**2`.

    Here each row of a factor is followed by its step, to share a cache line. No residual is stored:
    a row's gradient is `known` plus `sign` times the sum over its entries, and is then updated by
    its block of `J' J`. Taking it from that block too would square the condition number.
    """
    rank, largest = visit.shape[1], 0.0
    for i in range(first, last):
        wanted = False
        for k in range(rank):
            wanted |= visit[i, k]
        if not wanted:
            continue
        pull = load(known, i, lanes)
        if sign:
            row, step = load(own, 2 * i, lanes), load(own, 2 * i + 1, lanes)
            even = odd = zeros(own, lanes)
            rest = starts[i + 1] - (starts[i + 1] - starts[i]) % 4
            for p in range(starts[i], rest, 4):  # Four at a time share the sums across lanes.
                e, f = 2 * at(index, p), 2 * at(index, p + 1)
                g, h = 2 * at(index, p + 2), 2 * at(index, p + 3)
                a, b = load(other, e, lanes), load(other, f, lanes)
                c, d = load(other, g, lanes), load(other, h, lanes)
                residuals = four_at(x, p) - totals(
                    step * a + row * load(other, e + 1, lanes),
                    step * b + row * load(other, f + 1, lanes),
                    step * c + row * load(other, g + 1, lanes),
                    step * d + row * load(other, h + 1, lanes),
                )
                even = even + a * lane(residuals, 0) + c * lane(residuals, 2)
                odd = odd + b * lane(residuals, 1) + d * lane(residuals, 3)
            for p in range(rest, starts[i + 1]):
                e = 2 * at(index, p)
                a = load(other, e, lanes)
                fitted = total(step * a + row * load(other, e + 1, lanes))
                even, odd = odd, even + a * (at(x, p) - fitted)
            pull += (even + odd) * sign
        for k in range(rank):
            if visit[i, k]:
                slope = lane(pull, k)
                change = slope / grams[i, k, k]
                own[i, 1, k] += change
                pull -= load(grams, i * rank + k, lanes) * change
                largest = max(largest, slope * change)
    return largest
