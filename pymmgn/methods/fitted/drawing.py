"""Drawing completed tables from the posterior, a block of rows at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.fitted import scores
from pymmgn.methods.fitted.chained import Chain, Completed
from pymmgn.methods.fitted.record import Fitted
from pymmgn.methods.variational.predict import draw

# The chain learns from at most this many rows and cells. A sample makes draws vary more, not less.
_MOST_ROWS, _MOST_CELLS = 200_000, 20_000_000
_CELLS_PER_BLOCK = 1 << 20


class Imputer:
    """Draws tables from one record. Their levels count from 0, and known answers are kept."""

    def __init__(self, fitted: Fitted) -> None:
        self.fitted, known = fitted, fitted.observations
        self._answers = known.to_sparse().tocsr()
        self._weights = None if known.weights is None else known.to_sparse(known.weights).tocsr()
        chain = Chain.of(fitted) if fitted.holds_answers else None
        self._chain = chain if chain is not None and chain.conditionals else None

    def table(self, blocks: Iterable[np.ndarray], rng: np.random.Generator) -> Iterator[np.ndarray]:
        """One table: the levels of each block of rows in turn.

        What the rows share is drawn first. Given that they are independent, so any may be left out.
        """
        fitted, chain = self.fitted, self._chain
        columns = draw(fitted.columns.means, fitted.columns.covariances, rng)
        parameters = [] if chain is None else self._learn(chain, columns, rng)
        for rows in blocks:
            levels, completed = self._from_factors(rows, columns, rng)
            if chain is not None:
                used = Completed(*(part[:, chain.columns] for part in completed))
                settled = chain.run(parameters, used, fitted.shift, rng)
                for each in chain.conditionals:
                    levels[:, chain.columns[each.column]] = settled[:, each.column]
            yield levels

    def _learn(
        self, chain: Chain, columns: np.ndarray, rng: np.random.Generator
    ) -> list[np.ndarray]:
        most = min(_MOST_ROWS, _MOST_CELLS // len(chain.columns))
        rows = np.sort(rng.permutation(self.fitted.answered_rows)[:most])
        parts = []
        for block in np.array_split(rows, 1 + (len(rows) - 1) * len(columns) // _CELLS_PER_BLOCK):
            completed = self._from_factors(block, columns, rng)[1]
            parts.append([part[:, chain.columns] for part in completed])
        with serial_blas:
            return chain.learn(Completed(*map(np.concatenate, zip(*parts, strict=True))), rng)

    def _from_factors(
        self, rows: np.ndarray, columns: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, Completed]:
        """The rows' levels given the drawn `columns`, and a completion from the factors alone."""
        fitted, every = self.fitted, np.arange(len(columns))
        mean, variance = scores.uncorrected_moments(fitted, rows[:, None], every)
        centre, whole = fitted.posterior.at_rows(rows, every)
        own = draw(*fitted.rows.at(rows), rng)
        deviation = own[:, :1] + columns[:, 0] + own[:, 1:] @ columns[:, 1:].T - centre
        # The link's noise already holds the variance that the fit absorbed.
        deviation *= np.sqrt(variance / np.maximum(whole, 1e-300))
        if (apart := scores.apart(fitted, rows[:, None], every)).any():
            deviation[apart] = rng.normal(0, np.sqrt(variance[apart]))
        noisy = deviation + (rng.normal if fitted.probit else rng.logistic)(size=mean.shape)
        known, thresholds = self._answers[rows].toarray(), fitted.thresholds_at(every).T

        def levels(mean: np.ndarray) -> np.ndarray:
            latent = mean + noisy
            drawn = sum(latent > threshold for threshold in thresholds)
            return np.where(known > 0, known - 1, drawn).astype(np.int8)

        weights = known > 0 if self._weights is None else self._weights[rows].toarray()
        completed = Completed(
            levels(mean), (mean + deviation).astype(np.float32), weights.astype(np.float32)
        )
        return levels(scores.corrected(fitted, rows[:, None], every, mean, variance)), completed
