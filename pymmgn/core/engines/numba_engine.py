"""The tuned engine: threaded, vectorised passes that never form `J` or anything m x n."""

from functools import cached_property

import numpy as np

from pymmgn.core.engines.base import Coordinates
from pymmgn.core.engines.descent import (
    OverEntries,
    OverGaps,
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


class NumbaEngine:
    def __init__(self, data: Observations) -> None:
        self.data, self.m = data, data.shape[0]
        self.starts = data.to_sparse().indptr.astype(np.int64)
        self.spans = threads.balanced_spans(self.starts)
        # A span of columns adds into its own copy of the rows. Keep those copies a small share
        # of the work, by joining spans where there are few observations per row.
        count = max(2, min(len(self.spans) // 2, len(data) // (32 * self.m)))
        cuts = [first for first, _ in self.spans[:: -(-len(self.spans) // count)]]
        self.wide_spans = list(zip(cuts, [*cuts[1:], data.shape[1]], strict=True))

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

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return self._project(None, np.ascontiguousarray(x, dtype=np.float64), 1.0)[0]

    def normal(self, e: np.ndarray) -> np.ndarray:
        return self._project(e, None, 0.0)[0]

    def bidiagonalize(self, e: np.ndarray, u: np.ndarray, keep: float) -> tuple[np.ndarray, float]:
        return self._project(e, u, keep)

    def coordinates(self, x: np.ndarray) -> Coordinates:
        gaps = self.engine.gap_sides
        if gaps and all(is_well_conditioned(self.Z[side.own, : self.rank]) for side in gaps):
            return OverGaps(gaps, self.Z, self.adjoint(x))
        return OverEntries(self.engine.sides, self.Z, self.rank, x)

    def _project(
        self, e: np.ndarray | None, u: np.ndarray | None, keep: float
    ) -> tuple[np.ndarray, float]:
        engine, m, Z = self.engine, self.engine.m, self.Z
        step = Z if e is None else padded(e, self.lanes)
        out = aligned_zeros(Z.shape)

        def span(first: int, last: int) -> tuple[np.ndarray, float]:
            rows = aligned_zeros(Z[:m].shape) if first else out[:m]
            return rows, kernels.project(
                first, last, engine.starts, engine.data.rows, Z[m:], Z[:m],
                None if e is None else step[m:], step[:m], u, keep, out[m:], rows, self.lanes,
            )  # fmt: skip

        parts = threads.run(span, engine.wide_spans)
        for rows, _ in parts[1:]:
            out[:m] += rows
        return np.ascontiguousarray(out[:, : self.rank]), sum(part[1] for part in parts) ** 0.5
