"""Tables 2, 4 and 6 of Liu and Shan (IEEE Access 7, 2019): half of the positives are hidden.

`python -m pymmgn.replication.positive_only FOLDER` reruns them on the data in that folder, and
rewrites the stored rows and claims.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pymmgn.estimators.positive_only import PositiveOnlyCompletion
from pymmgn.io.infer.sources import as_observations
from pymmgn.io.reader import read
from pymmgn.methods.positive_only.holdout import split_positives
from pymmgn.observations import Observations
from pymmgn.replication.link_scores import common_neighbours, katz, measures
from pymmgn.replication.verdicts import RESULTS, Claim, verdict, write_claims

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


def load(name: str, folder: str | Path) -> Observations:
    """The positives of one of `DATA`: a network's edges, or the ratings above their mean."""
    path = Path(folder) / DATA[name].file
    if DATA[name].undirected:
        graph = read(path, kind="positive", undirected=True)
        return graph.take(graph.rows != graph.columns)
    ratings = read(path, kind="numeric", layout="long", duplicates="last")
    return as_observations(ratings, kind="positive", threshold=float(ratings.values.mean()))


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


def run(name: str, data: Observations, seed: int) -> pd.DataFrame:
    """The `measures` of each method on one random half."""
    undirected = DATA[name].undirected
    seen, hidden = split_positives(data, 0.5, seed, undirected=undirected)
    rows = [
        {"data": name, "method": method, "seed": seed}
        | measures(scores(method, seen, undirected=undirected), seen, hidden, undirected=undirected)
        for method in METHODS
        # Table 6 has only the log-sum penalty.
        if undirected or method not in ("truncated", "capped")
    ]
    return pd.DataFrame(rows)


def lowest_floor(name: str, data: Observations, seed: int = 0) -> float:
    """The least `floor` over a grid of penalties, weights and strengths, judged on the answers.

    This cheats on purpose: it asks whether any setting could have given the paper's number.
    """
    undirected = DATA[name].undirected
    seen, hidden = split_positives(data, 0.5, seed, undirected=undirected)
    tables = (
        PositiveOnlyCompletion(penalty, weight=weight, lam=lam, undirected=undirected)
        .fit(seen)
        .complete()
        for penalty in NONCONVEX
        for weight in (WEIGHT, 0.5, 0.75, 0.9)
        for lam in (1, 2, 4, 8, 16, 32, 64)
    )
    return min(measures(t.to_numpy(), seen, hidden, undirected=undirected)["floor"] for t in tables)


def stored() -> pd.DataFrame:
    return pd.read_csv(RESULTS / "positive-only.csv")


def beside_paper(rows: pd.DataFrame) -> pd.DataFrame:
    """Means over the repeats, after the paper's error."""
    table = rows.drop(columns="seed").groupby(["data", "method"], sort=False).mean()
    table.insert(0, "paper", [DATA[name].paper.get(method, np.nan) for name, method in table.index])
    # Counts of paths are not on the scale of 0 to 1.
    table.loc[table.index.isin(PEERS[:2], level="method"), "raw"] = np.nan
    return table


def claims(rows: pd.DataFrame) -> Iterator[Claim]:
    table = beside_paper(rows)
    table["best"] = table[["raw", "squared", "root"]].min(axis=1)
    for name, source in DATA.items():
        ours, title = table.loc[name].dropna(subset="paper"), f"Table {source.table}, {name}"
        yield Claim(
            _SOURCE,
            f"{title}: error of {', '.join(ours.index)}",
            _listed(ours["paper"]),
            _listed(ours["best"]),
            f"at most {TOLERANCE} above, by either of the paper's definitions",
            verdict(ours["best"] <= ours["paper"] + TOLERANCE),
            f"The lowest reading is shown. No threshold or rescaling of these scores gets below "
            f"{ours['floor'].min():.2f}; predicting no links at all gets 1.",
        )
        if source.undirected:
            peers, nonconvex = ours.drop(list(NONCONVEX)), ours.loc[list(NONCONVEX)]
            yield Claim(
                _SOURCE,
                f"{title}: each nonconvex penalty has a lower error than {', '.join(peers.index)}",
                f"{_listed(nonconvex['paper'])} against {peers['paper'].min():.3f}",
                f"{_listed(nonconvex['best'])} against {peers['best'].min():.3f}",
                "lower than the best of those, by any margin",
                verdict(nonconvex["best"] < peers["best"].min()),
            )
    for what, why in (
        ("Table 4: the as4 network", "We do not have these data."),
        ("Tables 4 and 6: SpecTemp, AIS-Impute and the 1-bit method", "Not implemented here."),
        ("Tables 2, 4 and 6: running times", "They are of MATLAB programs that we do not have."),
    ):
        yield Claim(_SOURCE, what, "", "", "", "not run", why)


def _listed(values: pd.Series) -> str:
    return ", ".join(f"{value:.3f}" for value in values)


def main(folder: str) -> None:
    sets = {name: load(name, folder) for name in DATA}
    rows = pd.concat(
        run(name, data, seed) for name, data in sets.items() for seed in range(REPEATS)
    )
    rows.to_csv(RESULTS / "positive-only.csv", index=False, float_format="%.5g")
    write_claims("positive-only", claims(stored()))


if __name__ == "__main__":
    main(*sys.argv[1:])
