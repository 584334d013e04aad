"""Comparing fits of several ranks on held-out answers, for MMGN and its comparison methods."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymmgn import checks
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.errors import InputError
from pymmgn.kernels.cells import cell_scores
from pymmgn.links import Link
from pymmgn.metrics import sign_accuracy
from pymmgn.observations import Observations

# A score has stopped rising once this many iterations in a row have not raised it.
_LEVEL_ITERATIONS = 2


@dataclass(frozen=True, eq=False)
class RankChoice:
    """The chosen `rank`, and its `fit` to all the data.

    Attributes
    ----------
    rank : int
    ranks, scores : arrays
        The candidates that were tried, and their validation log-likelihood or accuracy.
    converged : array
        Whether each candidate's fit met its stop rule.
    fit : FitResult
    """

    rank: int
    ranks: np.ndarray
    scores: np.ndarray
    converged: np.ndarray
    fit: FitResult


class Candidate(NamedTuple):
    """A fit to the training answers. One that overflowed has no factors, and scores NaN."""

    rank: int
    factors: Factors | None
    score: float
    converged: bool
    finished: bool = True


def leader(tried: Sequence[Candidate]) -> int:
    """The position of the first candidate with the highest score."""
    return max(range(len(tried)), key=lambda k: (not math.isnan(tried[k].score), tried[k].score))


def search(
    ranks: Sequence[int], follow: Callable[[int], Iterator[Candidate]], patience: int | None
) -> list[Candidate]:
    """Fit one rank after another, until `patience` of them in a row are no better than the best.

    `follow` gives a rank's finished candidate, or one after each of its iterations. A validation
    score rises for the first few, and then stays or falls as the fit learns noise. So one that is
    behind by then will not catch up, and it goes on only while it leads. The winner is always
    fitted to the end.
    """
    runs, tried = [], []
    for rank in ranks:
        runs.append(follow(rank))
        tried.append(_until_level(runs[-1]))
        if leader(tried) == len(tried) - 1 and len(tried) < len(ranks):
            continue  # The next rank may beat it, and then it needs no more work.
        while not tried[first := leader(tried)].finished:
            tried[first] = next(runs[first])
        if _has_waited(tried, patience):
            break
    return tried


def choice_of(tried: Sequence[Candidate], rank: int, fit: FitResult) -> RankChoice:
    summary = ((each.rank, each.score, each.converged) for each in tried)
    ranks, scores, converged = map(np.array, zip(*summary, strict=True))
    return RankChoice(rank, ranks, scores, converged, fit)


@dataclass(frozen=True, eq=False)
class Validation:
    """Answers to train on, and those held out to score the fits.

    Without a `link`, the fits hold probabilities. `rounded` is as in `Link.loss`.
    """

    train: Observations
    held: Observations
    link: Link | None
    criterion: str = "likelihood"
    rounded: bool = False

    def __post_init__(self) -> None:
        checks.one_of("criterion", self.criterion, ("likelihood", "accuracy"))

    def score(self, U: np.ndarray, V: np.ndarray) -> float:
        return self.score_cells(cell_scores(U, V, self.held.rows, self.held.columns))

    def score_cells(self, t: np.ndarray) -> float:
        """From the estimate in each held-out cell."""
        y = self.held.values
        if self.criterion == "accuracy":
            return sign_accuracy(y, t - 0.5 if self.link is None else t)
        if self.link is not None:
            return -float(self.link.loss(t, y, self.rounded).sum())
        with np.errstate(divide="ignore"):
            return float(np.log(np.where(y > 0, t, 1 - t).clip(0)).sum())


def training_size(count: int, validation_fraction: float) -> int:
    """How many of `count` answers to train on, so that at least one is held out."""
    fraction = checks.fraction("validation_fraction", validation_fraction)
    return min(math.ceil((1 - fraction) * count), count - 1)


def checked_validation(validation: np.ndarray, count: int) -> np.ndarray:
    validation = np.asarray(validation)
    if validation.dtype != bool or validation.shape != (count,):
        raise InputError(f"validation must hold {count} booleans, one per observation.")
    if validation.all() or not validation.any():
        raise InputError(
            f"Choosing a rank needs both training and validation answers, and {validation.sum()} "
            f"of {count} were held out. Give a rank, or another validation fraction."
        )
    return validation


def _has_waited(tried: Sequence[Candidate], patience: int | None) -> bool:
    best = leader(tried)
    return patience is not None and tried[best].score > -math.inf and best + patience < len(tried)


def _until_level(run: Iterator[Candidate]) -> Candidate:
    highest, level = -math.inf, 0
    for candidate in run:
        highest, level = (candidate.score, 0) if candidate.score > highest else (highest, level + 1)
        if level == _LEVEL_ITERATIONS:
            break
    return candidate
