"""The fits that are run in both languages."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pymmgn.rcompat.verification.data import indicator, long_tailed, simulate_signs, start_arguments
from pymmgn.rcompat.verification.runs import Case
from pymmgn.rrandom import RRandom

LINKS = ("probit", "logistic")
# At these scales the two links have about the same spread.
_SIGMA = {"probit": 0.3, "logistic": 0.18}
# At these, the usual start gives some "no" a probability that rounds to zero.
_TOO_SMALL = {"probit": 0.05, "logistic": 0.01}


def fixed_cases() -> list[Case]:
    groups = (_ranks, _stop_rules, _steps, _shapes, _zero_gradients, _limits, _rank_choices)
    return [case for group in groups for link in LINKS for case in group(link)]


def random_case(seed: int) -> Case:
    """A call whose shape, density, link, rank, start and options all come from the seed."""
    stream = RRandom(seed)

    def pick(*options: Any) -> Any:
        return options[stream.sample(len(options), 1)[0] - 1]

    link, (m, n) = pick(*LINKS), (stream.sample(110, 2, replace=True) + 15).tolist()
    sigma, rank = _SIGMA[link] * pick(1, 1.5, 3), pick(1, 2, 3, 4, 5)
    Y = simulate_signs(seed, m, n, pick(1, 2, 3), pick(0.3, 0.5, 0.8, 1), link, sigma / pick(1, 3))
    options = {
        "sigma": sigma,
        "maxiters": pick(3, 6, 12),
        "tol": pick(1e-2, 1e-4),
        "alpha0": pick(0.5, 1, 1, 3, 8),
        "stopping": pick("objective", "objective", "estimate"),
    }
    name, kind = f"random {seed}", pick("plain", "plain", "long-tailed", "random start", "auto")
    if kind == "auto":
        ranks = stream.sample(5, pick(1, 2, 3))
        return _auto(name, link, Y, rSeq=ranks, rate=pick(0.5, 0.8, 0.9), seed=seed, **options)
    if kind == "random start":
        options["U0"] = stream.rnorm(m * rank, sd=0.3).reshape(m, rank)
        options["V0"] = stream.rnorm(n * rank, sd=0.3).reshape(n, rank)
    return _fit(name, link, long_tailed(Y, seed) if kind == "long-tailed" else Y, rank, **options)


def _auto(name: str, link: str, Y: np.ndarray, **options: Any) -> Case:
    arguments = {"Y": Y, "ind_omega": indicator(Y), "sigma": _SIGMA[link], **options}
    return Case(f"{link}, {name}", link, arguments)


def _fit(name: str, link: str, Y: np.ndarray, rank: int, **options: Any) -> Case:
    return _auto(name, link, Y, **{"maxiters": 6, **start_arguments(Y, rank), **options})


def _signs(link: str, m: int = 40, n: int = 30, rank: int = 2, rho: float = 0.8) -> np.ndarray:
    return simulate_signs(m + n + rank, m, n, rank, rho, link, _SIGMA[link])


def _ranks(link: str) -> Iterator[Case]:
    # Ranks 4 and 5 have 500 coordinates or more, where glmnet changes its method.
    for rank in range(1, 6):
        yield _fit(f"rank {rank}", link, _signs(link, 70, 55, rank), rank, maxiters=10)


def _stop_rules(link: str) -> Iterator[Case]:
    Y = _signs(link, 60, 50, 1, 1)
    yield _fit("run to convergence", link, Y, 1, maxiters=500)
    yield _fit("estimate rule, to the limit", link, Y, 2, stopping="estimate")
    yield _fit("estimate rule, met", link, Y, 2, stopping="estimate", tol=0.5)


def _steps(link: str) -> Iterator[Case]:
    Y = _signs(link)
    yield _fit("short steps", link, Y, 2, alpha0=0.4, build="C")
    yield _fit("long steps", link, Y, 2, alpha0=3, maxiters=12)
    yield _fit("steps into an infinite objective", link, Y, 2, alpha0=200)
    yield _fit("the limit on backtracks", link, Y, 2, alpha0=1e5, maxiters=3)


def _shapes(link: str) -> Iterator[Case]:
    yield _fit("tall", link, _signs(link, 300, 12), 2, sigma=1)
    yield _fit("wide", link, _signs(link, 9, 200), 2, sigma=1)
    yield _fit("long-tailed", link, long_tailed(_signs(link, 150, 200, 2, 1), 1), 3, sigma=1)
    full = _signs(link, rho=1)
    Y = full.copy()
    Y[[0, 17, 39]] = Y[:, [5, 29]] = 0
    yield _fit("empty rows and columns", link, Y, 2)
    yield _fit("entries hidden by ind_omega", link, full, 2, ind_omega=indicator(Y))


def _zero_gradients(link: str) -> Iterator[Case]:
    for size, n in (("499", 459), ("500", 460)):
        # Ten columns are seen once each, in a row whose start predicts them with certainty.
        Y = _signs(link, 40, n, 1, 0.5)
        Y[:, :10], Y[range(10), range(10)] = 0, 1
        start = start_arguments(Y, 1)
        start["V0"][:10] = 800 / start["U0"][:10]
        yield _fit(f"zero gradients, {size} coordinates", link, Y, 1, sigma=1, maxiters=3, **start)
    Y = _signs(link)
    start = start_arguments(Y, 2)
    yield _fit("U0 of zeros", link, Y, 2, U0=0 * start["U0"], stopping="estimate")
    yield _fit(
        "a column pair of zeros", link, Y, 2, U0=start["U0"] * [1, 0], V0=start["V0"] * [1, 0]
    )


def _limits(link: str) -> Iterator[Case]:
    Y, small = _signs(link), _TOO_SMALL[link]
    yield _fit("infinite objective, estimate rule", link, Y, 2, sigma=small, stopping="estimate")
    yield _fit("error: infinite objective", link, Y, 2, sigma=small)
    yield _fit("error: start of zeros", link, Y, 1, U0=np.zeros((40, 1)), V0=np.zeros((30, 1)))
    yield _fit("error: perfect fit", link, np.outer(Y[:, 0], Y[0]), 1, sigma=0.001)
    if link == "probit":
        yield _fit("error: target of 0/0", link, Y, 2, sigma=0.01, stopping="estimate")


def _rank_choices(link: str) -> Iterator[Case]:
    Y = simulate_signs(3, 70, 60, 2, 0.9, link, _SIGMA[link] / 2)
    yield _auto("auto, default ranks and split", link, Y, maxiters=6)
    options = {"rSeq": [3, 1, 2], "rate": 0.7, "seed": -5, "alpha0": 2, "tol": 1e-2}
    yield _auto("auto, other options", link, Y, **options)
    hidden = indicator(Y * (np.arange(70)[:, None] % 7 != np.arange(60) % 7))
    yield _auto("auto, entries hidden by ind_omega", link, Y, ind_omega=hidden, rSeq=2, maxiters=4)
    options = {"sigma": _TOO_SMALL[link], "rSeq": [2, 3], "stopping": "estimate", "maxiters": 3}
    yield _auto("auto, no finite likelihood", link, _signs(link), **options)
