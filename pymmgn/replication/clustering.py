"""Section 2.5 of Han's dissertation: ARFMM on bivariate normal samples and on wine spectra.

`python -m pymmgn.replication.clustering FOLDER` reruns them on the data in that folder, and
rewrites the stored rows and claims.
"""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from pymmgn.estimators.histogram_clustering import HistogramClustering
from pymmgn.methods.clustering import METRICS, neighbour_weights
from pymmgn.replication.verdicts import RESULTS, Claim, verdict, write_claims

# The dissertation shows one random draw of each experiment. We ask the same of most draws.
DRAWS = 20
SHARE_OF_DRAWS = 0.9
# Its noise level is not given. Ours is this share of the spectrum's highest peak.
NOISE = 0.01
# Two clusters must be exactly the reds, and the whites with the rosés.
MISPLACED_WINES = 0

BINS = 128

# The second is not the dissertation's rule. It was added after the first missed the wines' claim.
METHODS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "ARFMM": lambda X: HistogramClustering().fit(X).linkage_,
    "ARFMM, approximate neighbours": lambda X: (
        HistogramClustering(neighbor_metric="approximate").fit(X).linkage_
    ),
    "complete linkage": lambda X: linkage(X, "complete"),
}


def bivariate_normal(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Five samples of 100 points, and their counts on one 8 x 8 grid, a row each."""
    rng = np.random.default_rng(seed)
    tight, wide = 0.2 * np.eye(2), np.array([[1, 0.2], [0.2, 0.8]])
    laws = [((6, 1), tight), *[((1, 1), tight)] * 2, *[((1, 1), wide)] * 2]
    points = np.array([rng.multivariate_normal(*law, 100, method="cholesky") for law in laws])
    grid = [np.histogram_bin_edges(points[..., axis], 8) for axis in (0, 1)]
    return points, np.array([np.histogramdd(sample, grid)[0].ravel() for sample in points])


def finds_the_design(tree: np.ndarray) -> bool:
    """Whether samples 2 and 3 pair up, as do 4 and 5, and sample 1 joins last."""
    return sorted(tree[:, :2].tolist()) == [[0, 7], [1, 2], [3, 4], [5, 6]]


def load_wines(folder: str | Path) -> tuple[np.ndarray, np.ndarray]:
    """The 40 NMR spectra of Larsen et al. (2006) and the wines' colours, from `folder/wine-nmr`."""
    folder = Path(folder) / "wine-nmr"
    spectra = np.loadtxt(folder / "spectra.csv.xz", delimiter=",", skiprows=1)
    return spectra, pd.read_csv(folder / "labels.csv.xz")["color"].to_numpy(str)


def bin_sums(spectra: np.ndarray) -> np.ndarray:
    return np.add.reduceat(spectra, np.arange(BINS) * spectra.shape[1] // BINS, axis=1)


def to_histograms(spectra: np.ndarray) -> np.ndarray:
    """Sum into bins, then clip at 0. Clipping first would turn baseline noise into mass."""
    mass = np.maximum(bin_sums(spectra), 0)
    return mass / mass.sum(axis=1, keepdims=True)


def perturb(spectra: np.ndarray, seed: int) -> np.ndarray:
    """Add noise to 100 responses of the first wine, and shift it left by 50."""
    rng = np.random.default_rng(seed)
    first = spectra[0].copy()
    first[rng.choice(len(first), 100, replace=False)] += rng.normal(0, NOISE * first.max(), 100)
    return np.vstack([np.r_[first[50:], np.zeros(50)], spectra[1:]])


def judge(tree: np.ndarray, colours: np.ndarray) -> dict[str, int]:
    """How the tree's two main clusters compare with the reds and the rest."""
    labels = fcluster(tree, 2, "maxclust")
    agree = (labels == 1) == (colours == "red")
    wrong = ~agree if agree.mean() >= 0.5 else agree
    return {
        "misplaced": int(wrong.sum()),
        "first_misplaced": int(wrong[0]),
        "first_alone": int((labels == labels[0]).sum() == 1),
    }


def neighbour_graphs(X: np.ndarray, colours: np.ndarray) -> pd.DataFrame:
    """For each distance, how far its neighbour graph keeps the reds apart from the rest."""
    red, records = colours == "red", {}
    for name, metric in METRICS.items():
        distance = metric(X)
        weights, count = neighbour_weights(distance)
        i, j = np.nonzero(np.triu(weights))
        records[name] = {
            "neighbours": count,
            "edges": len(i),
            "edges across colours": int((red[i] != red[j]).sum()),
            "misplaced by average linkage": judge(
                linkage(squareform(distance), "average"), colours
            )["misplaced"],
        }
    return pd.DataFrame(records)


def wine_runs(spectra: np.ndarray, colours: np.ndarray, seeds: Iterable[int]) -> pd.DataFrame:
    """A row for each method and draw of the perturbation. Seed -1 is the data as they are."""
    records = []
    for seed in seeds:
        X = to_histograms(spectra if seed < 0 else perturb(spectra, seed))
        for name, method in METHODS.items():
            records.append({"method": name, "seed": seed, **judge(method(X), colours)})
    return pd.DataFrame(records)


def stored_runs() -> pd.DataFrame:
    return pd.read_csv(RESULTS / "clustering.csv")


def claims(wines: pd.DataFrame, designs_found: int) -> list[Claim]:
    plain = wines[wines["seed"] < 0].set_index("method")["misplaced"]
    perturbed = wines[wines["seed"] >= 0]
    draws = perturbed.assign(kept=perturbed["misplaced"] <= MISPLACED_WINES).groupby("method").sum()
    ours, other, hclust = METHODS

    def most(source: str, claim: str, count: int, note: str = "") -> Claim:
        outcome = verdict([count >= SHARE_OF_DRAWS * DRAWS])
        rule = f"{SHARE_OF_DRAWS:.0%} of draws"
        return Claim(source, claim, "one draw", f"{count} of {DRAWS} draws", rule, outcome, note)

    def parts(source: str, method: str, note: str) -> Claim:
        claim = f"Reds part from whites and rosés under {method}"
        outcome = verdict([plain[method] <= MISPLACED_WINES])
        shown = f"{plain[method]} of 40 misplaced"
        return Claim(source, claim, "two main clusters", shown, "none misplaced", outcome, note)

    figure = "Dissertation, Figure 2.{}".format
    credit = "Spectra by Larsen et al. (2006)."
    cause = "Neighbours by the exact EMD, which it prescribes, mix the colours."
    instead = "With neighbours by the approximate EMD, tried afterwards:"
    return [
        most(figure(5), "ARFMM recovers the five bivariate normal samples' tree", designs_found),
        parts(figure("7a"), ours, f"{cause} {instead} {plain[other]} misplaced. {credit}"),
        most(
            figure("7b"),
            "ARFMM keeps those two clusters when the first wine is perturbed",
            draws.loc[ours, "kept"],
            f"That wine is alone in {draws.loc[ours, 'first_alone']} of them. {instead} "
            f"{draws.loc[other, 'kept']} kept, {draws.loc[other, 'first_alone']} alone.",
        ),
        parts(figure("8a"), hclust, credit),
        most(
            figure("8b"),
            "Complete linkage leaves the perturbed wine alone",
            draws.loc[hclust, "first_alone"],
        ),
        Claim(
            figure(9),
            "cvxclustrWK finds neither cluster",
            "no separation",
            "",
            "",
            "not run",
            "Not implemented here.",
        ),
    ]


def designs_found() -> int:
    """In how many draws of the bivariate example ARFMM finds the tree of the design."""
    trees = (METHODS["ARFMM"](bivariate_normal(seed)[1]) for seed in range(DRAWS))
    return sum(map(finds_the_design, trees))


def main(folder: str) -> None:
    wines = wine_runs(*load_wines(folder), range(-1, DRAWS))
    wines.to_csv(RESULTS / "clustering.csv", index=False)
    write_claims("clustering", claims(wines, designs_found()))


if __name__ == "__main__":
    main(*sys.argv[1:])
