"""The suite that runs against an R session."""

from collections.abc import Iterable

import numpy as np
from scipy.special import expit

from pymmgn import rcompat
from pymmgn.rcompat.verification import bridge
from pymmgn.rcompat.verification.compare import Difference, Outcome, compare
from pymmgn.rcompat.verification.runs import ENGINES, Case, run_python, run_r
from pymmgn.rrandom import RRandom


def check_fits(side: bridge.RSide, cases: Iterable[Case]) -> list[Difference]:
    return [difference for case in cases for difference in check_fit(case, run_r(case, side))]


def check_fit(case: Case, reference: Outcome) -> list[Difference]:
    """Compare both engines with one outcome from R."""
    ours = [run_python(case, engine) for engine in ENGINES]
    return [difference for run in ours for difference in compare(case.name, run, reference)]


def check_formulas(side: bridge.RSide) -> list[Difference]:
    stream = RRandom(1)
    U, V = stream.rnorm(21).reshape(7, 3), stream.rnorm(15).reshape(5, 3)
    P, Q = stream.runif(70).reshape(2, 7, 5)
    omega, scores, answers = stream.sample(35, 20), stream.rnorm(50, sd=3), stream.runif(50) < 0.5
    ours = {
        "obj_1bit": rcompat.obj_1bit(answers, scores, expit),
        "Hellinger_dist": rcompat.Hellinger_dist(P, Q),
        "build_sparse": rcompat.build_sparse(U, V, omega).toarray(),
    }
    theirs = {
        "obj_1bit": side.call("obj_1bit", d=answers, m=scores, f=bridge.evaluate("stats::plogis")),
        "Hellinger_dist": side.call("Hellinger_dist", P=P, Q=Q),
        "build_sparse": side.call("build_sparse", U=U, V=V, omega=omega),
    }
    return compare("formulas", ours, theirs)


# One stream serves them all in turn, so each must also consume exactly what R's does.
_DRAWS = (
    ("sample", (70_000,)),
    ("rnorm", (1000,)),
    ("sample", (10**7 + 1, 20_000)),
    ("sample", (6, 100, True)),
    ("sample", (2**40 + 5, 100)),
    ("runif", (1000,)),
)


def check_stream(seeds: Iterable[int] = (0, 1234, -(2**31) + 1)) -> list[Difference]:
    """Compare `RRandom` with R's own generator."""
    differences = []
    for seed in seeds:
        stream = RRandom(seed)
        bridge.evaluate(f"set.seed({seed})")
        for name, arguments in _DRAWS:
            theirs = np.array(bridge.evaluate(f"{name}({', '.join(map(str, arguments)).upper()})"))
            ours = getattr(stream, name)(*arguments)
            differences += compare(f"seed {seed}", {name: ours}, {name: theirs})
    return differences
