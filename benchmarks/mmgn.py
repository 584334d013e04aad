"""MMGN beside the authors' R package, or else `r_reference/`, from the same start.

Times are of the fit alone, with the data in memory and the code compiled. R runs in one thread.
"""

import warnings
from functools import partial
from unittest.mock import patch

import numpy as np

import pymmgn
from benchmarks.harness import ROUNDS, rounds, show, spread, summary, timed
from pymmgn.core.engines import make_engine
from pymmgn.core.start import svd_start
from pymmgn.errors import MissingExtraError
from pymmgn.io.datasets import movielens_signs
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels import factor_kernels as kernels
from pymmgn.kernels import threads
from pymmgn.rcompat.verification import bridge

R_SIDES = {"authors' R package": bridge.authors_package, "r_reference": bridge.r_reference}


def simulation():
    truth = pymmgn.simulate_non_spiky(1000, 1000, 5, 0.8, "probit", 0.18, seed=0)
    return as_observations(truth.Y), 5, "probit", 0.18


def movielens():
    return movielens_signs().split(0.05, 0)[0], 4, "logistic", 1.0


CASES = {
    "1000 x 1000, rank 5, 80% seen, probit, sigma 0.18": simulation,
    "MovieLens 1M, rank 4, logistic": movielens,
}


def ours(case, variant, thread_count=None):
    warnings.simplefilter("ignore", pymmgn.ConvergenceWarning)
    data, rank, link, sigma = case()
    arguments = data, rank, link, sigma, variant, svd_start(data, rank)
    with pymmgn.use_threads(thread_count or threads.thread_count()):
        pymmgn.mmgn(*arguments, max_iter=1)
        seconds, fit = timed(pymmgn.mmgn, *arguments)
    return {"seconds": seconds, "iterations": fit.n_iter, "objective": fit.objective[-1]}


def bare_passes(case):
    """On one thread, `variant="r"` beside as many passes that only compute the scores."""
    data, rank, link, sigma = case()
    start, engine = svd_start(data, rank), make_engine("numba", data)
    fit = partial(pymmgn.mmgn, data, rank, link, sigma, "r", start)
    with pymmgn.use_threads(1):
        with patch.object(threads, "run", wraps=threads.run) as run:
            fit()
        # A reordering reads no factors, and the first half of a descent reads no answers.
        count = sum(
            args[0] is not kernels.gather and not (args[0] is kernels.gauss_seidel and not args[-2])
            for args, _ in run.call_args_list
        )
        run.reset_mock()
        Z = np.vstack(start)

        def passes():
            for _ in range(count):
                engine.scores(Z)

        ratios = [timed(fit)[0] / timed(passes)[0] for _ in range(ROUNDS)]
    return f'`"r"` makes {count} passes, and takes {spread(ratios)} times as long as bare ones.'


def in_r(case, name):
    data, rank, link, sigma = case()
    Y, (U0, V0), side = data.to_sparse().toarray(), svd_start(data, rank), R_SIDES[name]()
    arguments = {"Y": Y, "ind_omega": (Y != 0).ravel("F"), "sigma": sigma, "R": rank}
    function = "MMGN_probit" if link == "probit" else "MMGN_logist"
    seconds, fit = timed(side.call, function, **arguments, U0=U0, V0=V0, build="C")
    objective = np.ravel(fit["obj"])
    return {"seconds": seconds, "iterations": len(objective), "objective": objective[-1]}


def main():
    present = []
    for name, side in R_SIDES.items():
        try:
            print(f"{name}: {side().versions}\n")
            present.append(name)
            break
        except MissingExtraError as error:
            print(f"Not run: {name}. {error}\n")
    for title, case in CASES.items():
        contestants = {variant: (ours, case, variant) for variant in ("r", "paper", "matlab")}
        contestants["r, one thread"] = ours, case, "r", 1
        runs = rounds(contestants | {name: (in_r, case, name) for name in present})
        table = summary(runs, "r").join(summary(runs, "r, one thread").iloc[:, 2])
        print(f"{title}\n")
        show(table.assign(objective=table["objective"].map("{:,.2f}".format)))
    print(bare_passes(movielens))
