"""Table 2 and the 2 x 2 example of Fang, Zhang, Shao and Hsieh (IJCAI 2017).

`python -m pymmgn.replication.bounded FOLDER` reruns the table on the data in that folder, and
rewrites its stored rows and claims.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from pymmgn.errors import ConvergenceWarning
from pymmgn.estimators.bounded import BoundedCompletion
from pymmgn.io.infer.sources import from_positions
from pymmgn.io.reader import read
from pymmgn.kernels.low_rank import LowRank
from pymmgn.methods.bounded.admm import BoundedADMM
from pymmgn.observations import Observations
from pymmgn.replication.coordinate_descent import rank_one_descent, unbounded_factorization
from pymmgn.replication.verdicts import RESULTS, Claim, verdict, write_claims

DATA = {
    "MovieLens": ("ml-latest-small-2016/ratings.csv", (0.5, 5.0)),
    "Jester": ("jester5k/ratings.csv.xz", (-10.0, 10.0)),
}
RANKS = (5, 10, 30)
LAMS = (0.0, 0.01, 0.1, 1.0, 10.0, 100.0)
# The paper gives neither its iteration count nor its stop rule.
ITERATIONS = 200

RANDOM, BASELINE, UNBOUNDED = "ADMM, random start", "ADMM, baseline start", "unbounded"
PAPER_MEAN = {"MovieLens": 1.0617, "Jester": 5.2747}
PAPER = {
    ("MovieLens", "ADMM"): (1.0073, 0.9689, 0.9177),
    ("MovieLens", UNBOUNDED): (1.104, 1.096, 1.087),
    ("Jester", "ADMM"): (4.2452, 4.6222, 4.9631),
    ("Jester", UNBOUNDED): (4.3268, 4.4069, 4.4262),
}
# About three standard errors of the difference between two random splits of MovieLens.
TOLERANCE = 0.025

_SOURCE = "Fang et al. 2017"


def load(name: str, folder: str | Path) -> tuple[Observations, Observations]:
    """The 80/20 split of one of `DATA`."""
    return read(Path(folder) / DATA[name][0], kind="numeric").split(0.2, seed=0)


def rmse(predicted: np.ndarray | float, data: Observations) -> float:
    return float(np.sqrt(np.mean((predicted - data.values) ** 2)))


def held_out_error(
    name: str, method: str, rank: int, lam: float, train: Observations, test: Observations
) -> float:
    """The RMSE on `test` of one of the table's methods, fitted to `train`."""
    if method == UNBOUNDED:
        matrix = unbounded_factorization(train, rank, lam, np.random.default_rng(0))
        return rmse(matrix.at(test.rows, test.columns), test)
    model = BoundedCompletion(
        DATA[name][1],
        lam=lam,
        max_rank=rank,
        offsets=False,
        init="random" if method == RANDOM else "baseline",
        rho=1.0,
        max_iter=ITERATIONS,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return rmse(model.fit(train).predict(test.pairs()), test)


def table_rows(name: str, folder: str | Path) -> Iterator[tuple[str, str, int, float, float]]:
    """Data, method, rank, penalty and test RMSE. Penalties are chosen on a tenth of `train`."""
    train, test = load(name, folder)
    yield name, "global mean", 0, np.nan, rmse(train.values.mean(), test)
    model = BoundedCompletion(DATA[name][1]).fit(train)
    yield name, "default", model.rank_, model.lam_, rmse(model.predict(test.pairs()), test)
    inner = train.split(0.1, seed=1)
    for method in (RANDOM, BASELINE, UNBOUNDED):
        for rank in RANKS:
            errors = [held_out_error(name, method, rank, lam, *inner) for lam in LAMS]
            lam = LAMS[np.argmin(errors)]
            yield name, method, rank, lam, held_out_error(name, method, rank, lam, train, test)


def stored() -> pd.DataFrame:
    return pd.read_csv(RESULTS / "bounded.csv")


def beside_paper(rows: pd.DataFrame) -> pd.DataFrame:
    """Table 2, with the paper's columns and ours."""
    table = rows.pivot(index=["data", "rank"], columns="method", values="rmse")
    table = table.loc[[(name, rank) for name in DATA for rank in RANKS]]
    for method in ("ADMM", UNBOUNDED):
        table[f"paper: {method}"] = np.concatenate([PAPER[name, method] for name in DATA])
    return table[["paper: ADMM", RANDOM, BASELINE, f"paper: {UNBOUNDED}", UNBOUNDED]]


def stuck_example() -> dict[str, float]:
    """Half the squared error of rank-one fits to the 2 x 2 identity, from `w = (1, -1), h = 0`.

    The best that rank one can do is 0.5.
    """
    Y, w, h = np.eye(2), np.array([1.0, -1.0]), np.zeros(2)
    rows, columns = np.indices(Y.shape).reshape(2, -1)
    data, start = from_positions(rows, columns, Y.ravel(), (2, 2)), LowRank(w[:, None], h[:, None])
    solver = BoundedADMM(data, (0, 1), 1, np.random.default_rng(0), start=start)
    admm = solver.solve(0.0, 1e-7, 2000).matrix
    fits = {
        "start": np.outer(w, h),
        "bounded coordinate descent": rank_one_descent(Y, w, h, (0, 1)),
        "unbounded coordinate descent": rank_one_descent(Y, w, h, (-np.inf, np.inf)),
        "BMC-ADMM": np.clip(admm.left @ admm.right.T, 0, 1),
    }
    return {name: float(np.sum((Y - X) ** 2) / 2) for name, X in fits.items()}


def claims(rows: pd.DataFrame) -> Iterator[Claim]:
    table = beside_paper(rows)
    means = rows[rows["method"] == "global mean"].set_index("data")["rmse"]
    for name in DATA:
        ours, sample = table.loc[name], name == "Jester"
        # Our Jester data are another sample, so its errors count relative to the global mean's.
        scale = PAPER_MEAN[name] / means[name] if sample else 1.0
        note = "A 5,000 x 100 sample, not the paper's 50,692 x 150. " if sample else ""
        for method, column in (("ADMM", RANDOM), (UNBOUNDED, UNBOUNDED)):
            paper, admm = np.array(PAPER[name, method]), method == "ADMM"
            detail = (
                f"From the paper's random start; from the baseline, {_listed(ours[BASELINE])}."
                if admm
                else "Our own implementation of the CCD++ updates."
            )
            yield Claim(
                _SOURCE,
                f"Table 2, {name}: test RMSE of "
                f"{'BMC-ADMM' if admm else 'unbounded factorization'} at ranks 5, 10, 30",
                _listed(paper),
                _listed(ours[column]),
                f"{TOLERANCE:.1%}" + (", as a share of the global mean's RMSE" if sample else ""),
                verdict(np.abs(ours[column] * scale / paper - 1) <= TOLERANCE),
                note + detail,
            )
        wins = ours[RANDOM] < ours[UNBOUNDED]
        theirs = ours["paper: ADMM"] < ours[f"paper: {UNBOUNDED}"]
        yield Claim(
            _SOURCE,
            f"Table 2, {name}: whether BMC-ADMM beats unbounded factorization at ranks 5, 10, 30",
            ", ".join(np.where(theirs, "yes", "no")),
            ", ".join(np.where(wins, "yes", "no")),
            "the same answer",
            verdict(wins == theirs),
            note.strip(),
        )
    loss = stuck_example()
    stuck, admm_loss = loss["bounded coordinate descent"], loss["BMC-ADMM"]
    yield Claim(
        _SOURCE,
        "Section 2: bounded coordinate descent cannot leave its start on the 2 x 2 identity",
        "stuck, though not at a stationary point",
        f"loss stays at {stuck:.4f}; BMC-ADMM reaches {admm_loss:.4f}",
        "1e-4 of the start's 1, and of the rank-one optimum 0.5",
        verdict([abs(stuck - 1) <= 1e-4, abs(admm_loss - 0.5) <= 1e-4]),
    )
    for what, why in (
        ("MovieLens 10M, Flixster and its subset", "We do not have these data."),
        ("the BMA column", "BMA is implemented only at rank one, for the 2 x 2 example."),
    ):
        yield Claim(_SOURCE, f"Table 2: {what}", "", "", "", "not run", why)


def _listed(values: np.ndarray | pd.Series) -> str:
    return ", ".join(f"{value:.4f}" for value in values)


def main(folder: str) -> None:
    rows = [row for name in DATA for row in table_rows(name, folder)]
    table = pd.DataFrame(rows, columns=["data", "method", "rank", "lam", "rmse"])
    table.to_csv(RESULTS / "bounded.csv", index=False, float_format="%.6g")
    write_claims("bounded", claims(stored()))


if __name__ == "__main__":
    main(*sys.argv[1:])
