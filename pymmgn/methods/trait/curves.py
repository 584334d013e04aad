"""The columns' response curves on a grid of traits, and the derivatives of their likelihood.

An answer in column `j` is above level `l` with probability `expit(slope[j] * trait - cuts[j, l])`.
A column's *parameters* are its slope, its intercept, which is minus the mean of its cuts, and the
logarithms of the gaps between its cuts, so that any values keep the cuts in order.
"""

from typing import NamedTuple, Self

import numpy as np

from pymmgn.methods import ordered

SLOPE, INTERCEPT, GAPS = 0, 1, slice(2, None)


class Scales(NamedTuple):
    """What follows from the levels that each column holds.

    A cut is `inside` if the column has levels on both sides of it, and its `own` if one of them
    is just below it. `free` marks the parameters that the column has. `spacing` takes its gaps
    to cuts of mean zero.
    """

    held: np.ndarray
    inside: np.ndarray
    own: np.ndarray
    free: np.ndarray
    spacing: np.ndarray

    @classmethod
    def of(cls, held: np.ndarray) -> Self:
        rank = np.cumsum(held, axis=1)
        inside = ((rank > 0) & (rank < rank[:, -1:]))[:, :-1]
        own = inside & held[:, :-1]
        has_gap = own[:, 1:] & inside[:, :-1]
        spacing = np.tri(own.shape[1], own.shape[1] - 1, -1) * has_gap[:, None]
        shares = own / np.maximum(own.sum(axis=1, keepdims=True), 1)
        spacing -= shares[:, None] @ spacing
        free = np.column_stack([own.any(axis=1), own.any(axis=1), has_gap])
        return cls(held, inside, own, free, spacing)

    def cuts(self, parameters: np.ndarray) -> np.ndarray:
        spaced = np.einsum("jlk,jk->jl", self.spacing, np.exp(parameters[:, GAPS]))
        return spaced - parameters[:, INTERCEPT, None]

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        """The derivatives of each column's slope and cuts in its parameters."""
        jacobian = np.zeros((*parameters.shape, parameters.shape[1]))
        jacobian[:, 0, SLOPE], jacobian[:, 1:, INTERCEPT] = 1, -1
        jacobian[:, 1:, GAPS] = self.spacing * np.exp(parameters[:, None, GAPS])
        return jacobian


class Curves:
    """Tables by column, level and trait, averaged over the uncertainty of the parameters.

    `logs` is the log-probability of the answer, less a term that no trait affects. `up` and `down`
    are the chances of a lower and of a higher answer, which are how hard this one pulls the score
    up and down.
    """

    def __init__(
        self, scales: Scales, parameters: np.ndarray, covariances: np.ndarray, grid: np.ndarray
    ) -> None:
        self.scales, self.parameters, self.grid = scales, parameters, grid
        self.jacobian = scales.jacobian(parameters)
        covariances = self.of_cuts(covariances)
        scores = parameters[:, SLOPE, None, None] * grid - scales.cuts(parameters)[..., None]
        variances = covariances[:, :1, :1] * grid**2
        variances = variances - 2 * covariances[:, 1:, :1] * grid
        variances += np.einsum("jll->jl", covariances)[:, 1:, None]
        log_above, above, self._bend = _averaged(scores, np.sqrt(np.maximum(variances, 0)))
        inside = scales.inside[..., None]
        self._bend *= inside
        self.logs, self.up, self.down = np.zeros((3, *parameters.shape, len(grid)))
        self.logs[:, 1:] = inside * log_above
        self.logs[:, :-1] += inside * (log_above - scores)
        self.up[:, 1:], self.down[:, :-1] = inside * (1 - above), inside * above

    def of_cuts(self, covariances: np.ndarray) -> np.ndarray:
        """From the covariances of each column's parameters, those of its slope and cuts."""
        return self.jacobian @ covariances @ self.jacobian.mT

    def derivatives(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and information of the parameters, were these counts at each trait known."""
        powers = np.vander(self.grid, 3, increasing=True)
        pulls = ((counts * self.up)[:, 1:] - (counts * self.down)[:, :-1]) @ powers[:, :2]
        bends = ((counts[:, 1:] + counts[:, :-1]) * self._bend) @ powers
        gradient = np.column_stack([pulls[..., 1].sum(axis=1), -pulls[..., 0]])
        information, cut = np.zeros_like(self.jacobian), np.arange(1, counts.shape[1])
        information[:, 0, 0], information[:, cut, cut] = bends[..., 2].sum(axis=1), bends[..., 0]
        information[:, 0, 1:] = information[:, 1:, 0] = -bends[..., 1]
        gradient = np.einsum("ja,jab->jb", gradient, self.jacobian)
        information = self.jacobian.mT @ information @ self.jacobian

        gaps, gap = np.exp(self.parameters[:, GAPS]), np.arange(2, counts.shape[1])
        between = counts[:, 1:-1].sum(axis=2) * self.scales.free[:, GAPS]
        pull, bend = ordered.log_gap_derivatives(gaps, between)
        gradient[:, GAPS] += pull
        # The last term is the logarithm's own curvature, where that helps.
        information[:, gap, gap] += bend + np.maximum(-gradient[:, GAPS], 0)
        return gradient, information

    def hidden_information(self, counts: np.ndarray, products: np.ndarray) -> np.ndarray:
        """What not knowing the traits takes from that information: the variance of the gradient.

        This is Louis's formula. An answer's gradient in the slope and in the cuts below and above
        it is `(trait (up - down), -up, down)`; `products` sums the outer products of its means.
        """
        parts = self.grid * (self.up - self.down), -self.up, self.down
        n, levels = self.parameters.shape
        # With a spare cut at each end, and the slope last.
        hidden, level = np.zeros((n, levels + 2, levels + 2)), np.arange(levels)
        for a, first in enumerate(parts):
            weighted = counts * first
            for b in range(a + 1):
                spread = np.einsum("jlg,jlg->jl", weighted, parts[b]) - products[:, :, a, b]
                if a == 0:
                    hidden[:, -1, -1] = spread.sum(axis=1)
                    continue
                here, there = level + a - 1, (level + b - 1 if b else -1)
                hidden[:, here, there] += spread
                if a != b:
                    hidden[:, there, here] += spread
        kept = np.append(-1, level[1:])
        return self.jacobian.mT @ hidden[:, kept[:, None], kept] @ self.jacobian


def _averaged(scores: np.ndarray, deviations: np.ndarray) -> list[np.ndarray]:
    """The means of `log F`, `F` and `F (1 - F)` at one deviation to either side of the scores."""
    log, above, bend = np.zeros((3, *scores.shape))
    for score in (scores - deviations, scores + deviations):
        odds = np.exp(-np.abs(score))
        larger = 1 / (1 + odds)
        log += np.minimum(score, 0) + np.log(larger)
        above += 0.5 + np.copysign(larger - 0.5, score)
        bend += odds * larger**2
    return [log / 2, above / 2, bend / 2]
