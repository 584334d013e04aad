"""The kernels and the evidence against dense formulas, optimisers and Monte Carlo."""

import numba
import numpy as np
import pytest
from scipy import optimize, special, stats

from pymmgn import OneBitCompletion
from pymmgn.io.infer.sources import as_observations
from pymmgn.methods.variational import expected
from pymmgn.methods.variational.average import predictive_score
from pymmgn.methods.variational.axes import principal_change
from pymmgn.methods.variational.columns import ColumnStepper
from pymmgn.methods.variational.fit import Settings, _cold_start
from pymmgn.methods.variational.gaussians import Gaussians, pack, unpack
from pymmgn.methods.variational.layout import arrange
from pymmgn.methods.variational.likelihood import LOGISTIC, ORDINAL, PROBIT, Likelihood
from pymmgn.methods.variational.prior import Moments, PriorFamily
from pymmgn.methods.variational.start import find_features
from pymmgn.methods.variational.state import FACTOR_COST, Model

FAMILIES = [LOGISTIC, PROBIT, ORDINAL]
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(4)


def log_likelihood(likelihood, y, t):
    if likelihood.family == ORDINAL:
        cuts = np.concatenate([[-np.inf], likelihood.thresholds, [np.inf]])
        return np.log(special.expit(cuts[y + 1] - t) - special.expit(cuts[y] - t))
    return (special.log_ndtr if likelihood.family == PROBIT else special.log_expit)(y * t)


def quadrature(likelihood, y, mean, variance):
    spread = np.sqrt(variance + expected.VARIANCE_FLOOR)
    values = [log_likelihood(likelihood, y, mean + node * spread) for node in NODES]
    return np.average(values, axis=0, weights=WEIGHTS)


def prepared(family, rank=2, use_pattern=False, shape=(50, 40), coupled=True):
    """Weighted data, as dense arrays too, and an ascent after its first sweep."""
    rng = np.random.default_rng(family)
    noisy = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1])) * 1.5
    noisy += rng.logistic(size=shape)
    y = np.digitize(noisy, [-2, 0, 1]) if family == ORDINAL else np.where(noisy > 0, 1, -1)
    weights = rng.uniform(0.5, 2, shape) * (rng.random(shape) < 0.7)
    kind = "numeric" if family == ORDINAL else "binary"
    layout = arrange(as_observations(y, kind=kind, weights=weights))
    model = Model(layout.blocks, find_features(layout.blocks, use_pattern, rng), coupled)
    settings = Settings(family, rank, use_pattern, 0, 1, rng, lambda _: None)
    return y, weights, _cold_start(model, Likelihood.start(family, layout.totals), rank, settings)


def sides(state):
    """Means and full covariances of the rows, then the columns."""
    rows = Gaussians.join([part.posterior for part in state.rows])
    return [
        (g.means.astype(float), unpack(g.covs, g.size).astype(float)) for g in (rows, state.columns)
    ]


def divergence(means, covs):
    """The KL divergence from the best common normal prior."""
    prior = np.atleast_2d(np.cov(means.T, bias=True)) + covs.mean(axis=0)
    return (len(means) * np.linalg.slogdet(prior)[1] - np.linalg.slogdet(covs)[1].sum()) / 2


def dense_evidence(likelihood, y, weights, rows, columns, coupled=True):
    (u, S), (v, T) = rows, columns
    x = np.column_stack([u[:, 0], np.ones(len(u)), u[:, 1:]])
    z = np.column_stack([np.ones(len(v)), v])
    S_x = np.insert(np.insert(S, 1, 0, axis=1), 1, 0, axis=2)
    T_z = np.pad(T, ((0, 0), (1, 0), (1, 0)))
    a, b = np.einsum("ja,iab,jb->ij", z, S_x, z), np.einsum("ia,jab,ib->ij", x, T_z, x)

    def term(rho):
        values = weights * quadrature(likelihood, y, x @ z.T, a + b - 2 * rho * np.sqrt(a * b))
        return values + np.log1p(-(rho**2)) / 2

    # Each answer takes its best correlation, here by a search over ever finer grids.
    rho = np.full(y.shape, 0.45)
    for step in 0.15 / 3 ** np.arange(5):
        trials = np.clip(rho + step * np.arange(-3, 4)[:, None, None], 0, 0.95)
        rho = np.take_along_axis(trials, term(trials).argmax(axis=0)[None], 0)[0]
    fit = term(rho).sum()
    if not coupled:
        c = np.einsum("iab,jab->ij", S_x, T_z)
        fit = np.sum(weights * quadrature(likelihood, y, x @ z.T, a + b + c))
    return fit - divergence(u, S) - divergence(v, T) - FACTOR_COST * (u.shape[1] - 1)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_quadrature_kernel_and_its_derivatives(family):
    rng = np.random.default_rng(0)
    ordinal = family == ORDINAL
    y = (rng.integers(0, 4, 101) if ordinal else rng.choice([-1, 1], 101)).astype(np.int8)
    likelihood = Likelihood.start(family, np.unique(y, return_counts=True)[1].astype(float))
    mean, variance = rng.normal(0, 2, 101), rng.uniform(0.05, 3, 101)
    work = np.zeros((expected.WORK_ROWS, 112), np.float32)
    work[expected.MEAN, :101], work[expected.ROW_VARIANCE, :101] = mean, variance
    work[expected.WEIGHT] = 1

    @numba.njit
    def kernel(cuts, probit, y, work):
        expected.place_cuts(cuts, 0, np.zeros(len(y), np.int32), y, work)
        return expected.expected(cuts, probit, y, work, True)

    total = kernel(*likelihood.terms(None), y, work) + likelihood.constant

    def value(shift=0.0, widen=0.0):
        return quadrature(likelihood, y, mean + shift, variance + widen)

    assert total == pytest.approx(value().sum(), rel=1e-6)
    np.testing.assert_allclose(
        work[expected.G, :101], (value(1e-4) - value(-1e-4)) / 2e-4, atol=1e-5
    )
    bend = (value(0, -1e-4) - value(0, 1e-4)) / 1e-4
    np.testing.assert_allclose(work[expected.W, :101], bend, atol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("rank", [0, 2, 15])
@pytest.mark.parametrize("coupled", [True, False])
def test_plain_sweeps_raise_the_dense_evidence_with_no_safeguard(family, rank, coupled):
    y, weights, ascent = prepared(family, rank, coupled=coupled)
    model, state, history = ascent.model, ascent.state, []
    stepper = ColumnStepper(model.features.columns)
    for _ in range(8):
        history.append(dense_evidence(state.likelihood, y, weights, *sides(state), coupled))
        # Until the fit settles, its correlations lag behind the best, so its value is a bit lower.
        assert -2e-6 < state.evidence / history[-1] - 1 < (1e-3 if coupled else 2e-6)
        stepper.stop()
        likelihood = state.likelihood.improved(state.by_level, 1.0)
        state = model.sweep(state.rows, state.row_prior, stepper.step(state, 1.0), likelihood)
    assert (np.diff(history) > -2e-6 * abs(history[-1])).all()
    assert history[-1] > history[0]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("coupled", [True, False])
def test_the_fit_is_a_maximum_of_the_dense_evidence(family, coupled):
    y, weights, ascent = prepared(family, coupled=coupled)
    ascent.run(1e-9, 400)
    likelihood, ((u, S), (v, T)) = ascent.state.likelihood, sides(ascent.state)
    best, rng = (
        dense_evidence(likelihood, y, weights, (u, S), (v, T), coupled),
        np.random.default_rng(0),
    )
    assert ascent.state.evidence == pytest.approx(best, rel=2e-6)  # Single precision.
    for _ in range(6):
        du, dv, dc = (rng.normal(0, 0.01, a.shape) for a in (u, v, likelihood.thresholds))
        for sign in (-1, 1):
            moved = Likelihood(family, likelihood.totals, likelihood.thresholds + sign * dc)
            rows, columns = (u + sign * du, S * (1 + sign * 0.02)), (v + sign * dv, T)
            assert dense_evidence(moved, y, weights, rows, columns, coupled) < best


def test_a_change_of_axes_keeps_every_score():
    y, weights, ascent = prepared(LOGISTIC, rank=3)
    state = ascent.state
    row_change, column_change = principal_change(state.row_prior, state.column_prior)
    rows = ascent.model.map_rows(state.rows, row_change)[0]
    turned = type(state)(
        **vars(state) | {"rows": rows, "columns": state.columns.mapped(*column_change)}
    )
    after = dense_evidence(state.likelihood, y, weights, *sides(turned))
    assert after == pytest.approx(
        dense_evidence(state.likelihood, y, weights, *sides(state)), rel=2e-6
    )


def test_the_closed_form_prior_matches_a_numerical_optimum():
    rng, count, used = np.random.default_rng(0), 60, 4
    features = np.column_stack([np.ones(count), rng.normal(size=(count, used))])
    means = rng.normal(size=(count, 2)) + features[:, 1:2] * [1.0, 0.5] + 3
    cov = np.diag([0.2, 0.3])
    posterior = Gaussians.of(means, pack(cov))
    prior = PriorFamily(features.T @ features).best(Moments.of(posterior, features))
    basis = np.linalg.qr(features)[0][:, 1:]

    def kl(p):
        """With the features' coefficients integrated out, the means are one big normal vector."""
        low, extra = np.array([[p[0], 0], [p[1], p[2]]]), np.array([[p[3], 0], [p[4], p[5]]])
        within = low @ low.T
        big = np.kron(np.eye(count), within) + np.kron(basis @ basis.T, extra @ extra.T)
        density = stats.multivariate_normal(np.tile(p[6:], count), big).logpdf(means.ravel())
        spread = count * np.trace(np.linalg.solve(within, cov))
        return spread / 2 - density - count * stats.multivariate_normal(cov=cov).entropy()

    best = optimize.minimize(kl, [1, 0, 1, 3, 1, 0.5, 3, 3])
    assert prior.divergence == pytest.approx(best.fun, abs=1e-4)


@pytest.mark.parametrize(("family", "error"), [(PROBIT, 1e-9), (LOGISTIC, 5e-4)])
def test_predictive_probabilities_average_over_the_score(family, error):
    cdf = special.ndtr if family == PROBIT else special.expit
    mean, variance = np.meshgrid(np.linspace(-12, 12, 49), [0.01, 0.5, 2, 5])
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    exact = np.average([cdf(mean + node * np.sqrt(variance)) for node in nodes], 0, weights)
    np.testing.assert_allclose(
        cdf(predictive_score(family, mean, variance)), exact, rtol=error, atol=1e-15
    )


@pytest.mark.parametrize(
    ("side", "rank", "coupled"), [(180, 2, False), (180, 14, True), (900, 2, True)]
)
def test_only_large_well_seen_tables_of_low_rank_go_uncoupled(monkeypatch, side, rank, coupled):
    monkeypatch.setattr("pymmgn.methods.variational.fit._LARGE", 10_000)
    rng = np.random.default_rng(0)
    score = rng.normal(size=(side, rank)) @ rng.normal(size=(rank, side))
    Y = np.sign(score + rng.logistic(size=score.shape)) * (
        rng.random(score.shape) < (180 / side) ** 2
    )
    model = OneBitCompletion(use_neighbours=False).fit(Y)
    assert (model.rank_, model.absorbed_variance_ > 0) == (rank, coupled)
