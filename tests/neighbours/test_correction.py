"""The correction for neighbours, on top of a low-rank fit."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import integrate, special, stats

import pymmgn
from pymmgn import metrics
from pymmgn.methods import neighbours
from pymmgn.methods.neighbours import terms
from pymmgn.methods.neighbours.residuals import Forecast, spread
from pymmgn.methods.variational.predict import Posterior

POSTERIOR = [f"{a}_{b}_" for a in ("row", "column", "unseen") for b in ("means", "covariances")]


def scores(kind, seed=0, m=600, n=40):
    """Rank-one scores with logistic noise, and more structure of the named kind."""
    rng = np.random.default_rng(seed)
    score = np.outer(rng.normal(size=m), rng.normal(size=n)) + rng.logistic(size=(m, n))
    if kind == "pairs":
        score[:, 1::2] = score[:, ::2] + rng.normal(size=(m, n // 2))
    elif kind == "groups":
        score = score[rng.integers(m // 6, size=m)] + rng.normal(0, 0.5, size=(m, n))
    return score, rng.random((m, n)) < 0.8


class Case:
    def __init__(self, score, seen, cuts=(0,), link="logistic"):
        self.levels, self.seen, self.probit = np.digitize(score, cuts) + 1, seen, link == "probit"
        model = pymmgn.OneBitCompletion(1, link=link) if len(cuts) == 1 else None
        model = model or pymmgn.OrdinalCompletion(1)
        model.fit(np.where(seen, self.levels - 1, np.nan))
        self.cuts = model.thresholds_
        posterior = Posterior(*(getattr(model, name) for name in POSTERIOR))
        self.mean, self.variance = posterior.at_rows(np.arange(len(score)))
        self.answers = sp.csc_array((self.levels * seen).astype(np.int8))
        cells = self.answers.tocoo().coords
        self.state = neighbours.fit(
            self.answers, self.mean[cells], self.variance[cells], self.cuts, self.probit
        )

    def corrected(self, rows, columns, answers=None, mean=0.0, variance=0.0):
        answers = self.answers if answers is None else answers
        return neighbours.corrected(self.state, answers, rows, columns, mean, variance, self.probit)

    def above(self, level=0):
        """For the gaps: the sign of being above a level, and its chance before and after."""
        gaps = np.nonzero(~self.seen)
        mean, variance = self.mean[gaps], self.variance[gaps]
        cdf = special.ndtr if self.probit else special.expit
        means = mean, self.corrected(*gaps, None, mean, variance)
        chances = (cdf((x - self.cuts[level]) / spread(variance, self.probit)) for x in means)
        return np.where(self.levels[gaps] > level + 1, 1, -1), *chances


@pytest.fixture(scope="module")
def grouped():
    return Case(*scores("groups"))


@pytest.mark.parametrize("kind", ["pairs", "groups"])
@pytest.mark.parametrize("options", [{}, {"link": "probit"}, {"cuts": (-1.5, 0, 1.5)}])
def test_local_structure_is_found_without_overconfidence(kind, options):
    signs, before, after = Case(*scores(kind), **options).above()
    assert metrics.log_loss(signs, after) < 0.9 * metrics.log_loss(signs, before)
    likelier, right = np.maximum(after, 1 - after), (after > 0.5) == (signs > 0)
    assert likelier.mean() < right.mean() + 0.015


def test_it_stays_off_where_the_low_rank_model_is_true():
    assert not any(len(Case(*scores("none", seed)).state.weights) for seed in range(5))


def test_gaps_that_tell_of_the_answers_are_used():
    rng = np.random.default_rng(0)
    group = rng.integers(40, size=800)
    score = 2 * rng.normal(size=(40, 30))[group] + rng.logistic(size=(800, 30))
    telling = (rng.random((40, 30)) < 0.4)[group]
    hidden, losses = rng.random(score.shape) < 0.1, []
    for seen in (telling, rng.permutation(telling)):
        case = Case(score, seen & ~hidden)
        signs, _, after = (array[seen[~case.seen]] for array in case.above())
        losses.append(metrics.log_loss(signs, after))
    assert losses[0] < 0.9 * losses[1]


def test_a_wide_table_is_corrected_as_its_transpose(grouped):
    state = neighbours.Neighbours(grouped.state.weights, *(t.T for t in grouped.state[1:]))
    rows, columns = np.nonzero(~grouped.seen)
    turned = neighbours.corrected(state, grouped.answers.T.tocsc(), columns, rows, 0.0, 0.0)
    np.testing.assert_allclose(turned, grouped.corrected(rows, columns), atol=1e-5)


def test_new_lines_leave_the_others_as_they_were(grouped):
    grown = np.pad(grouped.answers.toarray(), ((0, 2), (0, 1)))
    grown[600], grown[:600, 40] = grown[0], 2
    table = grouped.corrected(np.arange(-1, 602)[:, None], np.arange(41), sp.csc_array(grown))
    before = grouped.corrected(np.arange(600)[:, None], np.arange(40))
    np.testing.assert_allclose(table[1:601, :40], before, atol=1e-4)
    # The new copy of row 0 has it for a neighbour, which row 0 itself has not.
    assert (table[601, :40] - before[0]) @ grouped.state.slopes[0] > 0
    # An unseen row, a row without answers and a new column have no neighbours.
    assert not table[[0, 602]].any()
    assert not table[:, 40].any()
    assert not grouped.corrected(np.array([-1]), np.array([-1])).any()


def test_the_left_out_pair_terms_equal_a_refit_without_the_answer(grouped):
    answers, slopes, curvatures = grouped.state[1:]
    rows, columns = (cells[::2000] for cells in np.nonzero(answers))
    found = terms.Reference(answers, slopes, curvatures).from_pairs_left_out(rows, columns)
    for k, (i, j) in enumerate(zip(rows, columns, strict=True)):
        others = (np.arange(len(answers)) != i)[:, None]
        refit = terms.Reference(answers, slopes * others, curvatures * others)
        for term, weights in zip(found, np.eye(2), strict=True):
            assert term[k] == pytest.approx(refit.from_pairs(answers[[i]], weights)[0, j], abs=1e-3)


@pytest.mark.parametrize(
    ("lower", "upper", "probit"), [(0, np.inf, False), (-np.inf, 0, True), (-1, 0.5, False)]
)
def test_taking_an_answer_out_undoes_putting_it_in(lower, upper, probit):
    cdf, prior = special.ndtr if probit else special.expit, stats.norm(0.8, 0.6)
    s = np.linspace(-4, 6, 2001)
    density = prior.pdf(s) * (cdf(upper - s) - cdf(lower - s))
    total, first, second = (integrate.trapezoid(density * s**k, s) for k in range(3))
    moments = first / total, second / total - (first / total) ** 2
    cavity = Forecast(*np.array([[lower, upper, *moments]]).T, probit).without_own_answer(1.0)
    assert (cavity.mean[0], cavity.variance[0]) == pytest.approx((0.8, 0.36), abs=0.005)


def test_large_and_sparse_tables_are_refused():
    assert neighbours.affordable((104, 949), 90_000)
    assert not neighbours.affordable((6040, 3706), 1_000_000)
    assert not neighbours.affordable((100_000, 20), 2_000_000)
    assert not neighbours.affordable((1000, 500), 25_000)


def test_a_damaged_state_is_refused(grouped):
    grouped.state.check((600, 41))
    neighbours.OFF.check((1, 1))
    for change in ({"weights": np.ones(3)}, {"curvatures": -grouped.state.curvatures}):
        with pytest.raises(ValueError, match="neighbours"):
            grouped.state._replace(**change).check((600, 40))
    with pytest.raises(ValueError, match="neighbours"):
        grouped.state.check((599, 40))
