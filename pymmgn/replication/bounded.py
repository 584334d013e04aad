"""Table 2 and the 2 x 2 example of Fang, Zhang, Shao and Hsieh (IJCAI 2017)."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import ConvergenceWarning
from pymmgn.estimators.bounded import BoundedCompletion
from pymmgn.io import datasets
from pymmgn.io.infer.sources import from_positions
from pymmgn.io.reader import read
from pymmgn.kernels.low_rank import LowRank
from pymmgn.methods.bounded.admm import BoundedADMM
from pymmgn.observations import Observations
from pymmgn.replication.claim import Claim
from pymmgn.replication.coordinate_descent import rank_one_descent, unbounded_factorization
from pymmgn.replication.study import Cell, Study
from pymmgn.replication.verdicts import NO_CAUSE, judged, listed, not_run

DATA = {
    "MovieLens": ("ml-latest-small-2016/ratings.csv", (0.5, 5.0)),
    "Jester": ("jester5k/ratings.csv.xz", (-10.0, 10.0)),
}
RANKS = (5, 10, 30)
LAMS = (0.0, 0.01, 0.1, 1.0, 10.0, 100.0)
# The paper gives neither its iteration count nor its stop rule.
ITERATIONS = 200

RANDOM, BASELINE, UNBOUNDED = "ADMM, random start", "ADMM, baseline start", "unbounded"
PLAIN, EARLY = "unbounded, plain penalty", "ADMM, 50 iterations"
SIMPLE = ("global mean", "default")

# Our Jester data are a sample, with a tenth of the paper's users and twice its ratings a user. The
# thinned form has the paper's ratings a user. Singular values grow with the root of the number of
# users, so ADMM's penalties are scaled by that. It was made to explain the misses on the sample.
THINNED, IDENTITY = "Jester, thinned", "2 x 2 identity"
_KEPT, _SCALE = (1_728_847 / 50_692) / (363_209 / 5_000), (5_000 / 50_692) ** 0.5
_STUCK = ("start", "bounded coordinate descent", "unbounded coordinate descent", "BMC-ADMM")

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


def load(name: str, folder: str | Path | None = None) -> tuple[Observations, Observations]:
    """The 80/20 split of one of `DATA`."""
    return read(datasets.find(DATA[name][0], folder), kind="numeric").split(0.2, seed=0)


def rmse(predicted: np.ndarray | float, data: Observations) -> float:
    return float(np.sqrt(np.mean((predicted - data.values) ** 2)))


def held_out_error(
    name: str, method: str, rank: int, lam: float, train: Observations, test: Observations
) -> float:
    """The RMSE on `test` of one of the table's methods, fitted to `train`."""
    if method in (UNBOUNDED, PLAIN):
        rng = np.random.default_rng(0)
        matrix = unbounded_factorization(train, rank, lam, rng, by_count=method == UNBOUNDED)
        return rmse(matrix.at(test.rows, test.columns), test)
    model = BoundedCompletion(
        DATA[name][1],
        lam=lam,
        max_rank=rank,
        offsets=False,
        init="baseline" if method == BASELINE else "random",
        rho=1.0,
        max_iter=50 if method == EARLY else ITERATIONS,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return rmse(model.fit(train).predict(test.pairs()), test)


def _measure(design: tuple[str, int], method: str, seed: int) -> dict[str, Any]:
    """The test RMSE, with the penalty chosen on a tenth of the training part."""
    label, rank = design
    row = {"data": label, "rank": rank}
    if label == IDENTITY:
        return row | {"rmse": (stuck_example()[method] / 2) ** 0.5}
    name = "Jester" if label == THINNED else label
    train, test = load(name)
    if method == "global mean":
        return row | {"rmse": rmse(train.values.mean(), test)}
    if method == "default":
        model = BoundedCompletion(DATA[name][1]).fit(train)
        error = rmse(model.predict(test.pairs()), test)
        return row | {"rank": model.rank_, "lam": model.lam_, "rmse": error}
    if label == THINNED:
        train = train.split(1 - _KEPT, seed=1)[0]
    lams = [lam * (_SCALE if (label, method) == (THINNED, RANDOM) else 1) for lam in LAMS]
    inner = train.split(0.1, seed=1)
    lam = min(lams, key=lambda lam: held_out_error(name, method, rank, lam, *inner))
    return row | {"lam": lam, "rmse": held_out_error(name, method, rank, lam, train, test)}


def stored() -> pd.DataFrame:
    """The stored runs: data, method, rank, penalty and test RMSE."""
    return STUDY.stored()


def _errors(rows: pd.DataFrame, data: str, method: str, ranks: Any = RANKS) -> np.ndarray:
    own = rows[(rows["data"] == data) & (rows["method"] == method)]
    return own.set_index("rank")["rmse"].reindex(ranks).to_numpy(float)


def beside_paper(rows: pd.DataFrame) -> pd.DataFrame:
    """Table 2, with the paper's columns and ours."""

    def part(label: str, name: str) -> pd.DataFrame:
        columns = {
            "paper: ADMM": PAPER[name, "ADMM"],
            **{method: _errors(rows, label, method) for method in (RANDOM, BASELINE)},
            f"paper: {UNBOUNDED}": PAPER[name, UNBOUNDED],
            UNBOUNDED: _errors(rows, label, UNBOUNDED),
        }
        return pd.DataFrame(columns, RANKS)

    sources = {name: name for name in DATA} | {THINNED: "Jester"}
    return pd.concat({k: part(k, name) for k, name in sources.items()}, names=["data", "rank"])


def stuck_example() -> dict[str, float]:
    """Half the squared error of rank-one fits to the 2 x 2 identity, from `w = (1, -1), h = 0`.

    The best that rank one can do is 0.5.
    """
    Y, w, h = np.eye(2), np.array([1.0, -1.0]), np.zeros(2)
    rows, columns = np.indices(Y.shape).reshape(2, -1)
    data, start = from_positions(rows, columns, Y.ravel(), (2, 2)), LowRank(w[:, None], h[:, None])
    solver = BoundedADMM(data, (0, 1), 1, np.random.default_rng(0), start=start)
    admm = solver.solve(0.0, 1e-7, 2000).matrix
    fits = (
        np.outer(w, h),
        rank_one_descent(Y, w, h, (0, 1)),
        rank_one_descent(Y, w, h, (-np.inf, np.inf)),
        np.clip(admm.left @ admm.right.T, 0, 1),
    )
    return {name: float(np.sum((Y - X) ** 2) / 2) for name, X in zip(_STUCK, fits, strict=True)}


def claims(rows: pd.DataFrame) -> Iterator[Claim]:
    """The verdicts that these rows allow."""
    for name in DATA:
        yield from _table_2(rows, name)
    stuck, admm = (2 * _errors(rows, IDENTITY, method, [1])[0] ** 2 for method in _STUCK[1::2])
    yield judged(
        _SOURCE,
        "Section 2: bounded coordinate descent cannot leave its start on the 2 x 2 identity",
        "stuck, though not at a stationary point",
        f"loss stays at {stuck:.4f}; BMC-ADMM reaches {admm:.4f}",
        "1e-4 of the start's 1, and of the rank-one optimum 0.5",
        [abs(stuck - 1) <= 1e-4, abs(admm - 0.5) <= 1e-4],
        [stuck, admm],
    )
    yield from not_run(_SOURCE, _NOT_RUN)


def _table_2(rows: pd.DataFrame, name: str) -> Iterator[Claim]:
    sample = name == "Jester"
    # On another sample than the paper's, errors count relative to the global mean's.
    scale = PAPER_MEAN[name] / _errors(rows, name, "global mean", [0])[0] if sample else 1.0
    note = "A 5,000 x 100 sample, not the paper's 50,692 x 150." if sample else ""
    thinned = "Thinned to the paper's ratings a user, with ADMM's penalties scaled to its size,"
    for method, key, title in (
        (RANDOM, "ADMM", "BMC-ADMM"),
        (UNBOUNDED, UNBOUNDED, "unbounded factorization (CCD++)"),
    ):
        paper, ours = np.array(PAPER[name, key]), _errors(rows, name, method)
        close, cause, detail = np.abs(ours * scale / paper - 1) <= TOLERANCE, "", ""
        # A miss is explained where the other experiment meets the paper's figure, or passes it.
        label, second = (THINNED, method) if sample else (name, EARLY)
        other = _errors(rows, label, second)
        shown = np.abs(other * scale / paper - 1) <= TOLERANCE
        if not sample:
            shown |= (other - paper) * (ours - paper) < 0
        if (shown & ~close).any():
            how = (
                thinned if sample else "The paper gives no stop rule. After 50 iterations, not 200,"
            )
            cause = f"{how} we get {listed(other, '.4f')}."
            if (left := np.array(RANKS)[~close & ~shown]).size:
                cause += f" At rank {listed(left, 'd')}: {NO_CAUSE.lower()}"
        variant = _errors(rows, name, BASELINE if method == RANDOM else PLAIN)
        if not np.isnan(variant).any():
            how = "From the baseline start" if method == RANDOM else "With a penalty not by count"
            detail = f"{how}: {listed(variant, '.4f')}."
        yield judged(
            _SOURCE,
            f"Table 2, {name}: test RMSE of {title} at ranks 5, 10, 30",
            listed(paper, ".4f"),
            listed(ours, ".4f"),
            f"{TOLERANCE:.1%}" + (", as a share of the global mean's RMSE" if sample else ""),
            close, ours * scale, cause, f"{note} {detail}".strip(),
        )  # fmt: skip
    theirs = np.less(PAPER[name, "ADMM"], PAPER[name, UNBOUNDED])
    lead, other = (_errors(rows, k, UNBOUNDED) - _errors(rows, k, RANDOM) for k in (name, THINNED))
    explained = sample and np.array_equal(np.sign(other), np.where(theirs, 1, -1))
    yield judged(
        _SOURCE,
        f"Table 2, {name}: whether BMC-ADMM beats unbounded factorization at ranks 5, 10, 30",
        ", ".join(np.where(theirs, "yes", "no")),
        ", ".join(np.where(lead > 0, "yes", "no")),
        "the same answer",
        (lead > 0) == theirs, lead, f"{thinned} the answers are the paper's." * explained, note,
    )  # fmt: skip


def _panels(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    table = beside_paper(rows).dropna(how="all", subset=[RANDOM, BASELINE, UNBOUNDED])
    panels = {
        f"Test RMSE: {name}": part.droplevel("data").rename("rank {}".format)
        for name, part in table.groupby("data", sort=False)
    }
    return panels | {
        f"RMSE: {IDENTITY}": rows[rows["data"] == IDENTITY].set_index("method")[["rmse"]]
    }


_NOT_RUN = {
    "Table 2 and Figures 2 to 4: MovieLens 10M, Flixster and its subset": "We lack these data.",
    "Table 2's BMA column, and Figures 1 to 3": "BMA is implemented only for the 2 x 2 example.",
    "Figure 4 and Table 3: running times": "They measure the authors' program and machine.",
}
_METHODS = {
    "MovieLens": (RANDOM, BASELINE, EARLY, UNBOUNDED, PLAIN),
    "Jester": (RANDOM, BASELINE, UNBOUNDED, PLAIN),
    THINNED: (RANDOM, UNBOUNDED),
}
STUDY = Study(
    "bounded",
    (
        *(Cell(name, (name, 0), SIMPLE, needs=file) for name, (file, _) in DATA.items()),
        *(
            Cell(f"{k}, rank {rank}", (k, rank), methods, needs=DATA.get(k, DATA["Jester"])[0])
            for k, methods in _METHODS.items()
            for rank in RANKS
        ),
        Cell(IDENTITY, (IDENTITY, 1), _STUCK, quick=True),
    ),
    {"data": str, "method": str, "rank": int, "lam": float, "rmse": float},
    {"max_iter": ITERATIONS},
    _measure, claims, _panels,
)  # fmt: skip
