"""The synthetic experiment, and Tables 2, 4 and 6, of Liu and Shan (IEEE Access 7, 2019).

The paper hides entries of the matrix, so the two entries of an edge go separately. Its claims are
judged on that sampling. Hiding whole edges, as is usual in link prediction, is run beside it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.estimators.positive_only import PositiveOnlyCompletion
from pymmgn.io import datasets
from pymmgn.io.infer.sources import as_observations
from pymmgn.io.reader import read
from pymmgn.methods.positive_only.holdout import split_positives
from pymmgn.observations import Observations
from pymmgn.replication.claim import Claim
from pymmgn.replication.link_scores import common_neighbours, katz, measures
from pymmgn.replication.study import Cell, Study
from pymmgn.replication.verdicts import NO_CAUSE, judged, listed, not_run

NONCONVEX = ("truncated", "log-sum", "capped")
PEERS = ("common neighbours", "Katz", "BiasMC")
METHODS = (*PEERS, *NONCONVEX, "default")
# The paper averages ten. Three already put the standard errors far below the gaps to its numbers.
REPEATS = 3
# The paper's weight at a sampling rate of one half. BiasMC gets it too, so that those four methods
# differ in their penalty alone. The paper does not give lam, so validation chooses it.
WEIGHT = 0.25
# An error counts as reproduced if its lowest reading is at most this far above the paper's.
TOLERANCE = 0.05
# The synthetic matrices' sides, and their sampling rates.
SIZES, RATES = (50, 100, 500, 1000, 2000), (0.3, 0.5, 0.7, 0.9)

_BELOW_THREE_STARS = 2.75
_READINGS = ["raw", "squared", "root", "binary"]

_SOURCE = "Liu and Shan 2019"


@dataclass(frozen=True)
class DataSet:
    """A file, its table in the paper, and that table's errors in the order of `METHODS`."""

    file: str
    table: int
    errors: tuple[float | None, ...]

    @property
    def undirected(self) -> bool:
        return self.table != 6

    @property
    def methods(self) -> tuple[str, ...]:
        """Table 6 has only the log-sum penalty."""
        return tuple(m for m in METHODS if self.undirected or m not in ("truncated", "capped"))

    @property
    def paper(self) -> dict[str, float]:
        return {m: error for m, error in zip(METHODS, self.errors, strict=False) if error}


DATA = {
    "Jazz": DataSet("jazz/jazz.net", 2, (0.6257, 0.5587, 0.2217, 0.1849, 0.1681, 0.1795)),
    "USAir": DataSet("usair/USAir.txt", 2, (0.5409, 0.4834, 0.2940, 0.1639, 0.1385, 0.1548)),
    "PB": DataSet("pb/PB.txt", 2, (0.3683, 0.3214, 0.3393, 0.2625, 0.2214, 0.2678)),
    "contact": DataSet("contact/out.contact", 4, (None, None, 0.2161, 0.1086, 0.0969, 0.1013)),
    "Wikivote": DataSet(
        "soc-wiki-vote/soc-wiki-Vote.mtx", 4, (None, None, 0.4496, 0.2641, 0.2592, 0.2505)
    ),
    "MovieLens 100K": DataSet("ml-100k/u.data", 6, (None, None, None, None, 0.2586)),
    "FilmTrust": DataSet("filmtrust/ratings.txt", 6, (None, None, None, None, 0.2336)),
    "Douban": DataSet("douban/ratings.csv.xz", 6, (None, None, None, None, 0.1842)),
}


def load(name: str, folder: str | Path | None = None) -> Observations:
    """The positives of one of `DATA`: a network's edges, or the ratings above their mean."""
    path = datasets.find(DATA[name].file, folder)
    if DATA[name].undirected:
        graph = read(path, kind="positive", undirected=True)
        return graph.take(graph.rows != graph.columns)
    ratings = _ratings(path)
    return as_observations(ratings, kind="positive", threshold=float(ratings.values.mean()))


def _ratings(path: Path) -> Observations:
    return read(path, kind="numeric", layout="long", duplicates="last")


def on_rated_cells(name: str, folder: str | Path | None = None) -> dict[str, float]:
    """Another reading of Table 6, on one half: 3 stars is a yes, and only rated cells are scored.

    `constant` is the error of giving every cell the same probability.
    """
    ratings = _ratings(datasets.find(DATA[name].file, folder))
    liked = as_observations(ratings, kind="positive", threshold=_BELOW_THREE_STARS)
    seen, hidden = split_positives(liked, 0.5, 0, undirected=False)
    estimate = scores("log-sum", seen, undirected=False)
    found = measures(estimate, seen, hidden, undirected=False, among=ratings)
    constant = 1 - len(hidden) / (len(ratings) - len(seen))
    paper = DATA[name].paper["log-sum"]
    return {
        "paper": paper,
        "squared": found["squared"],
        "floor": found["floor"],
        "constant": constant,
    }


def scores(method: str, seen: Observations, *, undirected: bool) -> np.ndarray:
    """Every cell's score by one of `METHODS`."""
    if method == "common neighbours":
        return common_neighbours(seen, undirected=undirected)
    if method == "Katz":
        return katz(seen, undirected=undirected)
    model = PositiveOnlyCompletion(undirected=undirected)
    if method != "default":
        model.set_params(penalty="nuclear" if method == "BiasMC" else method, weight=WEIGHT)
    return model.fit(seen).complete().to_numpy()


def _halves(
    name: str, data: Observations, method: str, seed: int, by_entry: bool
) -> dict[str, float]:
    """A method's `measures` on one random half, over the entries that were not sampled.

    Where an entry is seen, we take its mirror image as known, which is the kindest reading.
    """
    undirected = DATA[name].undirected
    seen, hidden = split_positives(data, 0.5, seed, undirected=undirected and not by_entry)
    unknown = 1.0
    if by_entry:
        seen = as_observations(seen, kind="positive", undirected=True)
        unknown = (len(data) - len(seen)) / len(hidden)
        hidden = hidden.take(
            (hidden.rows < hidden.columns) & (seen.to_sparse()[hidden.rows, hidden.columns] == 0)
        )
    found = measures(
        scores(method, seen, undirected=undirected), seen, hidden, undirected=undirected
    )
    found |= {key: found[key] * unknown for key in ("raw", "squared", "binary", "floor")}
    return found | {"root": found["squared"] ** 0.5}


def synthetic(size: int, rate: float, seed: int) -> dict[str, float]:
    """Section V.A: the truncated penalty, where a Gaussian product of rank 5 passes 0.5."""
    rng = np.random.default_rng(seed)
    ones = rng.normal(size=(size, 5)) @ rng.normal(size=(5, size)) >= 0.5
    seen, hidden = as_observations(ones, kind="positive").split(1 - rate, rng)
    model = PositiveOnlyCompletion("truncated", weight=rate / 2).fit(seen)
    return measures(model.complete().to_numpy(), seen, hidden, undirected=False)


def _measure(design: tuple[Any, Any], method: str, seed: int) -> dict[str, Any]:
    name, how = design
    found = (
        _halves(name, load(name), method, seed, how) if name in DATA else synthetic(name, how, seed)
    )
    return {"data": _label(name, how), "seed": seed} | found


def _label(name: Any, how: Any) -> str:
    return f"{name}{', by entry' * how}" if name in DATA else f"synthetic m={name} rate={how}"


def run(name: str, data: Observations, seed: int) -> pd.DataFrame:
    """The `measures` of each method on one random half of the edges or ratings."""
    return pd.DataFrame(
        {"data": name, "method": method, "seed": seed} | _halves(name, data, method, seed, False)
        for method in DATA[name].methods
    )


def stored() -> pd.DataFrame:
    """The stored runs. A network's plain name stands for the hiding of whole edges."""
    return STUDY.stored()


def beside_paper(rows: pd.DataFrame) -> pd.DataFrame:
    """Means over the repeats, after the paper's error, for the real data."""
    sources = {_label(name, how): source for name, source in DATA.items() for how in (False, True)}
    real = rows[rows["data"].isin(sources)].drop(columns="seed")
    table = real.groupby(["data", "method"], sort=False).mean()
    table.insert(0, "paper", [sources[name].paper.get(m, np.nan) for name, m in table.index])
    # Counts of paths are not on the scale of 0 to 1.
    table.loc[table.index.isin(PEERS[:2], level="method"), "raw"] = np.nan
    return table


def _means(rows: pd.DataFrame) -> pd.DataFrame:
    """By data and method, with the lowest reading of the printed formula as `best`."""
    table = rows.groupby(["data", "method"]).mean().reindex(columns=[*_READINGS, "floor"])
    table.loc[table.index.isin(PEERS[:2], level="method"), "raw"] = np.nan
    return table.assign(best=table[_READINGS].min(axis=1))


def _on_paper(means: pd.DataFrame, name: str) -> pd.DataFrame:
    label, paper = _label(name, DATA[name].undirected), DATA[name].paper
    table = means.reindex([(label, method) for method in paper]).set_axis(list(paper))
    return table.assign(paper=pd.Series(paper), whole=table["best"] / 2)


def _by_rate(means: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The synthetic errors in the unseen cells, and over the whole matrix."""
    cells = {f"m = {m}": [(_label(m, rate), "truncated") for rate in RATES] for m in SIZES}
    table = {m: means["best"].reindex(keys).to_numpy() for m, keys in cells.items()}
    errors = pd.DataFrame(table, pd.Index(RATES, name="Sampling rate"))
    return errors, errors.mul(1 - errors.index, axis=0)


def claims(rows: pd.DataFrame) -> Iterator[Claim]:
    """The verdicts that these rows allow, by the paper's formula: the error in unseen cells."""
    means = _means(rows)
    yield from _figure_2(*_by_rate(means))
    for name, source in DATA.items():
        ours, title = _on_paper(means, name), f"Table {source.table}, {name}"
        close = ours["best"] <= ours["paper"] + TOLERANCE
        shown = ~close & ((ours["whole"] - ours["paper"]).abs() <= TOLERANCE)
        whole = f"{_WHOLE} ours are {listed(ours['whole'])}"
        cause = f"{whole}, which explains {', '.join(ours.index[shown])}." if shown.any() else ""
        if cause and (left := ours.index[~close & ~shown]).size:
            cause += f" For {', '.join(left)}: {NO_CAUSE.lower()}"
        yield judged(
            _SOURCE, f"{title}: error of {', '.join(ours.index)}",
            listed(ours["paper"]), listed(ours["best"]),
            f"at most {TOLERANCE} above, by either of the paper's definitions",
            close, ours["best"], cause,
            f"{whole}. " * (not cause)
            + f"No threshold or rescaling of these scores gets below {ours['floor'].min():.2f}.",
        )  # fmt: skip
        if source.undirected:
            peers, nonconvex = ours.drop(list(NONCONVEX)), ours.loc[list(NONCONVEX)]
            margin, papers = (peers[k].min() - nonconvex[k].min() for k in ("best", "paper"))
            yield judged(
                _SOURCE,
                f"{title}: each nonconvex penalty has a lower error than {', '.join(peers.index)}",
                f"{listed(nonconvex['paper'])} against {peers['paper'].min():.3f}",
                f"{listed(nonconvex['best'])} against {peers['best'].min():.3f}",
                "each is lower than the best of those, and one by half the paper's margin",
                [*(nonconvex["best"] < peers["best"].min()), margin >= papers / 2], ours["best"],
                note=f"Our largest margin is {margin:.3f}; the paper's is {papers:.3f}. The test "
                "of the margin was added once results were known.",
            )  # fmt: skip
    yield from not_run(_SOURCE, _NOT_RUN)


def _figure_2(errors: pd.DataFrame, whole: pd.DataFrame) -> Iterator[Claim]:
    tests = {
        "the error falls as more is seen": (
            "at every size",
            lambda t: (t.diff().iloc[1:] < 0).all(),
        ),
        "larger matrices have lower errors": (
            "at every rate",
            lambda t: (t.T.diff().iloc[1:] < 0).all(),
        ),
        "the error ends close to zero": (
            f"at most {TOLERANCE} at the largest size and rate",
            lambda t: t.iloc[-1:, -1] <= TOLERANCE,
        ),
    }
    for text, (rule, test) in tests.items():
        held, last = test(errors), "zero" in text
        ours, other = (
            f"{t.iloc[-1, -1]:.3f}" if last else f"{test(t).sum()} of {len(held)}"
            for t in (errors, whole)
        )
        remark, shown = f"{_WHOLE} we get {other}.", bool(test(whole).all())
        claim = f"Figure 2a, synthetic: {text}"
        yield judged(
            _SOURCE, claim, "drawn", ours, rule, held, errors, remark * shown, remark * (not shown)
        )


def _panels(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    means = _means(rows)
    real = pd.concat({name: _on_paper(means, name) for name in DATA}).dropna(subset="best")
    real = real[real.index.isin(["log-sum"], level=1)].droplevel(1)[["paper", "best", "whole"]]
    real.columns = pd.Index(["paper", "ours, unseen cells", "ours, whole matrix"])
    return {
        "Error of the log-sum penalty": real,
        "Synthetic, unseen cells": _by_rate(means)[0],
        "Synthetic, whole matrix": _by_rate(means)[1],
    }


# With the seen cells taken as known, the errors are the same, but are divided by all the ones.
_WHOLE = "Over the whole matrix, which is not the paper's formula,"
_NOT_RUN = {
    "Table 4 and Figure 4a: the as4 network": "We lack these data.",
    "Tables 4 and 6, Figures 4 and 5: SpecTemp, AIS-Impute and the 1-bit method": (
        "Not implemented here."
    ),
    "Figures 3, 4 and 5: errors on real data at sampling rates from 0.3 to 0.9": (
        "We run only the rate of one half, for which the tables give numbers."
    ),
    "Tables 2, 4 and 6, Figures 2b and 6: running times, and errors against time": (
        "They measure MATLAB programs that we do not have."
    ),
}
STUDY = Study(
    "positive-only",
    (
        *(Cell(k, (k, False), each.methods, REPEATS, each.file) for k, each in DATA.items()),
        *(
            Cell(_label(name, True), (name, True), tuple(each.paper), REPEATS, each.file)
            for name, each in DATA.items()
            if each.undirected
        ),
        *(
            Cell(_label(m, rate), (m, rate), ("truncated",), REPEATS, quick=m <= 100)
            for m in SIZES
            for rate in RATES
        ),
    ),
    {"data": str, "method": str, "seed": int}
    | dict.fromkeys((*_READINGS, "floor", "auc"), float),
    {"weight": WEIGHT},
    _measure, claims, _panels,
)  # fmt: skip
