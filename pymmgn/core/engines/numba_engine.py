"""The tuned engine: threaded, vectorised passes that never form `J`."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from pymmgn.core.engines import least_norm
from pymmgn.core.engines.base import Coordinates
from pymmgn.core.engines.descent import (
    OverEntries,
    OverGaps,
    Side,
    Sides,
    gap_sides_of,
    is_well_conditioned,
    sides_of,
)
from pymmgn.kernels import factor_kernels as kernels
from pymmgn.kernels import link_kernels, threads
from pymmgn.kernels.simd import aligned_zeros, lanes_for, padded
from pymmgn.links import Link
from pymmgn.observations import Observations

# A factor with more rows leaves the cache, and visiting it by columns takes twice as long.
_CACHED_ROWS = 20_000


class NumbaEngine:
    def __init__(self, data: Observations) -> None:
        self.data, self.m = data, data.shape[0]
        self.starts = data.to_sparse().indptr.astype(np.int64)
        self.spans = threads.balanced_spans(self.starts)

    @cached_property
    def long_side(self) -> Side:
        """The order of the passes with `J`: by columns, unless the rows would leave the cache."""
        m, n = self.data.shape
        if m > max(n, _CACHED_ROWS):
            return _for_projecting(self.sides[0], n)
        side = Side(slice(m, None), slice(m), self.starts, self.data.rows, None, self.spans)
        return _for_projecting(side, m)

    @cached_property
    def seen(self) -> np.ndarray:
        return self.data.to_sparse(np.ones(len(self.data))).toarray(order="C")

    @cached_property
    def sides(self) -> Sides:
        return sides_of(self.data.to_sparse())

    @cached_property
    def gap_sides(self) -> Sides | None:
        return gap_sides_of(self.data.to_sparse())

    def scores(self, Z: np.ndarray) -> np.ndarray:
        t = np.empty(len(self.data))
        threads.run(kernels.scores, self.spans, *self._score_arguments(Z, t))
        return t

    def majorize(self, Z: np.ndarray, link: Link, rounded: bool) -> tuple[float, np.ndarray]:
        x = np.empty(len(self.data))
        arguments = self._score_arguments(Z, x)

        def span(first: int, last: int) -> float:  # Both steps while the span is in the cache.
            kernels.scores(first, last, *arguments)
            entries = slice(self.starts[first], self.starts[last])
            return link_kernels.majorize(link, x[entries], self.data.values[entries], rounded)

        return sum(threads.run(span, self.spans)), x

    def jacobian(self, Z: np.ndarray) -> "NumbaJacobian":
        return NumbaJacobian(self, Z)

    def _score_arguments(self, Z: np.ndarray, out: np.ndarray) -> tuple:
        lanes = lanes_for(Z.shape[1])
        wide = padded(Z, lanes)
        return self.starts, self.data.rows, wide[self.m :], wide[: self.m], out, lanes


class NumbaJacobian:
    def __init__(self, engine: NumbaEngine, Z: np.ndarray) -> None:
        self.engine, self.rank = engine, Z.shape[1]
        self.lanes = lanes_for(self.rank)
        self.Z = padded(Z, self.lanes)

    def arranged(self, x: np.ndarray) -> np.ndarray:
        return self.engine.long_side.arranged(x)

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return self._project(self.engine.long_side, None, self.arranged(x), 1.0)[0]

    def normal(self, e: np.ndarray) -> np.ndarray:
        return self._project(self.engine.long_side, e, None, 0.0)[0]

    def bidiagonalize(self, e: np.ndarray, u: np.ndarray, keep: float) -> tuple[np.ndarray, float]:
        return self._project(self.engine.long_side, e, u, keep)

    def coordinates(self, x: np.ndarray) -> Coordinates:
        if gaps := self._usable_gaps():
            return OverGaps(gaps, self.Z, self.adjoint(x))
        return OverEntries(self.engine.sides, self.Z, self.rank, x)

    def least_norm(self, gradient: np.ndarray, tol: float) -> np.ndarray | None:
        data, m, Z = self.engine.data, self.engine.m, self.Z[:, : self.rank]
        if least_norm.has_short_side(data.shape, len(data), self.rank):
            return least_norm.by_elimination(self.engine.seen, Z.copy(), self.normal, gradient, tol)
        if not (gaps := self._usable_gaps()):
            return None
        side = _for_projecting(gaps[1], m)
        return least_norm.over_gaps(
            Z[:m].copy(),
            Z[m:].copy(),
            lambda e: self._project(side, e, None, 0.0)[0],
            gradient,
            tol,
        )

    def _usable_gaps(self) -> Sides | None:
        gaps = self.engine.gap_sides
        sound = gaps and all(is_well_conditioned(self.Z[side.own, : self.rank]) for side in gaps)
        return gaps if sound else None

    @cached_property
    def _buffers(self) -> tuple[np.ndarray, np.ndarray]:
        return aligned_zeros(self.Z.shape), aligned_zeros(self.Z.shape)

    def _project(
        self, side: Side, e: np.ndarray | None, u: np.ndarray | None, keep: float
    ) -> tuple[np.ndarray, float]:
        (own, other, starts, index, _, spans), Z, (step, out) = side, self.Z, self._buffers
        if e is not None:
            kernels.copy_rows(e, step, self.rank)
        out[other] = 0

        def span(first: int, last: int) -> tuple[np.ndarray, float]:
            sums = aligned_zeros(Z[other].shape) if first else out[other]
            return sums, kernels.project(
                first, last, starts, index, Z[own], Z[other],
                None if e is None else step[own], step[other], u, keep, out[own], sums, self.lanes,
            )  # fmt: skip

        parts, result = threads.run(span, spans), np.empty((len(Z), self.rank))
        for sums, _ in parts[1:]:
            out[other] += sums
        kernels.copy_rows(out, result, self.rank)
        return result, sum(part[1] for part in parts) ** 0.5


def _for_projecting(side: Side, others: int) -> Side:
    """Each span adds into its own copy of the other factor, so join spans where that would cost."""
    count = max(2, min(len(side.spans) // 2, len(side.neighbours) // (32 * others)))
    cuts = [first for first, _ in side.spans[:: -(-len(side.spans) // count)]]
    return side._replace(spans=list(pairwise([*cuts, len(side.starts) - 1])))
