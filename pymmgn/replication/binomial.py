"""Tables 3.1 and 3.3 of Han's dissertation: iterations of ADMM under the three majorizers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.methods.binomial.admm import Problem, Settings, Solution, admm
from pymmgn.methods.binomial.constraints import Rows, shape_rows
from pymmgn.methods.binomial.regression import logistic_problem
from pymmgn.replication.claim import Claim
from pymmgn.replication.study import Cell, Study
from pymmgn.replication.verdicts import NO_CAUSE, judged, not_run

# Table 3.1's responses and starting point are not described, so only the size can agree.
LOGISTIC_FACTOR = 2.0
# Table 3.3's data and settings are all given; only the random starts differ.
DOWNS_TOLERANCE = 0.25
# "One or two of 50", widened for the sampling error of 300 runs.
DIVERGENT_SHARE = (0.005, 0.10)
SHARP_SAVING = 0.20

# The dissertation has 50.
REPLICATES = 25
MAJORIZERS = ("L", "U", "sharp")
LOGISTIC_LIMIT = 50_000

_UNSTATED = "The responses and the start are not described; ours are random signs and zero."
_MEASURES = {
    "setting": str, "seed": int, "majorizer": str, "iterations": int, "outcome": str,
    "guarded": float,
}  # fmt: skip


class LogisticSetting(NamedTuple):
    n: int
    p: int
    m: int
    kappa: float
    sigma: float
    tau: float

    def __str__(self) -> str:
        return f"({self.n} {self.p} {self.m}) kappa={self.kappa:g}"


class DownsSetting(NamedTuple):
    region: str
    tau: float

    def __str__(self) -> str:
        return f"{self.region} tau={self.tau:.2f}"


Setting = LogisticSetting | DownsSetting

# Mean iterations of the L, U and sharp majorizers, as printed.
TABLE_3_1 = {
    LogisticSetting(30, 50, 20, 1e-2, 0.01, 1.618): (4955.00, 1346.58, 1280.04),
    LogisticSetting(30, 50, 20, 1e-3, 0.01, 1.618): (38598.58, 12394.02, 11874.30),
    LogisticSetting(40, 80, 30, 1e-2, 0.01, 1.2): (6257.80, 1947.54, 1868.36),
    LogisticSetting(40, 80, 30, 1e-3, 0.01, 1.2): (41819.92, 18429.14, 16784.96),
    LogisticSetting(50, 100, 60, 1e-2, 0.015, 1.618): (7619.54, 3855.90, 3727.76),
    LogisticSetting(50, 100, 60, 1e-3, 0.01, 1.2): (46482.88, 23652.98, 23502.46),
}
_BY_REGION = {
    "B.C.": [
        (5769.50, 4420.60, 2829.74),
        (5729.84, 4593.88, 2719.58),
        (5535.54, 4454.34, 2326.70),
        (5618.24, 4419.26, 2201.02),
    ],
    "Mass.": [
        (16838.32, 6247.68, 3350.00),
        (17586.10, 6143.72, 3177.28),
        (18006.98, 5920.18, 2881.52),
        (18247.90, 5799.90, 2872.68),
    ],
    "N.Y.": [
        (64327.38, 7046.14, 5474.74),
        (64343.36, 6870.90, 4980.96),
        (64397.42, 6747.30, 4455.24),
        (64362.34, 6924.28, 4434.92),
    ],
    "Sweden": [
        (32949.64, 4996.56, 4071.64),
        (33000.80, 5040.16, 3444.38),
        (32997.28, 6773.94, 3088.12),
        (32983.92, 8862.94, 2830.68),
    ],
}
# Table 3.2 gives Massachusetts 31,875 births at age 21, between 44,376 and 54,748. We run that
# region twice: as printed, and with the 51,875 that was probably meant.
MENDED, _MISPRINT = "Mass. mended", (31_875, 51_875)
_BY_REGION[MENDED] = _BY_REGION["Mass."]
TABLE_3_3 = {
    DownsSetting(region, (k**0.5 + 1) / 2): means
    for region, by_tau in _BY_REGION.items()
    for k, means in enumerate(by_tau, 1)
}

# A setting and seed for each way in which the plain sharp iteration fails.
CYCLING = LogisticSetting(10, 5, 3, 0.5, 0.01, 1.618), 10
DIVERGING = DownsSetting("Mass.", 1.5), 2


def downs_syndrome() -> dict[str, pd.DataFrame]:
    """Table 3.2: `cases` among `births` by the mother's mean `age`, for four regions."""
    table = pd.read_csv(Path(__file__).with_name("downs-syndrome.csv"), comment="#")
    return {str(region): counts for region, counts in table.groupby("region")}


def logistic_data(setting: LogisticSetting, seed: int) -> tuple[np.ndarray, ...]:
    """`B`, `y`, `D`, `d` and the penalty of section 3.4.2. We take `y` to be random signs."""
    rng = np.random.default_rng(seed)
    n, p, m = setting[:3]
    B, D, d = rng.normal(size=(n, p)), rng.normal(size=(m, p)), rng.normal(size=m)
    y = rng.choice([-1.0, 1.0], n)
    return B, y, D, d, setting.kappa * np.abs(B.T @ y).max() / n


def run(
    setting: Setting,
    seed: int,
    majorizer: str,
    *,
    guard: bool = False,
    max_iter: int | None = None,
) -> Solution:
    """One run with the dissertation's own scaling, proximal term, penalty and tolerance."""
    if isinstance(setting, LogisticSetting):
        B, y, D, d, penalty = logistic_data(setting, seed)
        rows = Rows.of(-D, -d) + Rows.of(np.eye(setting.p), 0, -float(penalty), float(penalty))
        rows = rows.in_terms_of(sp.eye_array(setting.p, setting.p + 1, format="csr"))
        settings = Settings(setting.sigma, setting.tau, share=0.5, guard=guard)
        problem, start = logistic_problem(B, y > 0, rows), np.zeros(setting.p + 1)
        return admm(problem, start, majorizer, 1e-5, max_iter or LOGISTIC_LIMIT, settings)
    region = "Mass." if setting.region == MENDED else setting.region
    age, cases, births = downs_syndrome()[region].iloc[:, 1:].to_numpy(float).T.copy()
    if setting.region == MENDED:
        births[births == _MISPRINT[0]] = _MISPRINT[1]
    rows = shape_rows(age, ("convex", "increasing"))
    problem = Problem(sp.eye_array(len(age), format="csr"), cases, births, rows)
    sigma = 3.0 if region in ("B.C.", "Mass.") else 1.0
    settings = Settings(sigma, setting.tau, share=0.5, diagonal=True, guard=guard)
    start = np.random.default_rng(seed).normal(size=len(age))
    return admm(problem, start, majorizer, 1e-6, max_iter or 1_000_000, settings)


def _measure(setting: Setting, majorizer: str, seed: int) -> dict[str, Any]:
    solution, guarded = run(setting, seed, majorizer), None
    outcome = "diverged" if not solution.residuals[-1] < solution.residuals[0] else "limit"
    if solution.converged:
        outcome = "converged"
    elif majorizer == "sharp":
        again = run(setting, seed, majorizer, guard=True, max_iter=1_000_000)
        guarded = len(again.residuals) if again.converged else None
    values = str(setting), seed, majorizer, len(solution.residuals), outcome, guarded
    return dict(zip(_MEASURES, values, strict=True))


def runs(settings: Iterable[Setting], seeds: Iterable[int] = range(REPLICATES)) -> pd.DataFrame:
    """A row for every run, whatever its outcome.

    A sharp run that fails is made again on the same data and start, with the guard and a limit
    of a million; `guarded` is the number of iterations in which that converged.
    """
    rows = [_measure(setting, m, seed) for setting, seed, m in product(settings, seeds, MAJORIZERS)]
    return pd.DataFrame(rows, columns=list(_MEASURES)).astype({"guarded": "Int64"})


def stored_runs() -> pd.DataFrame:
    """The stored rows, as `runs` gives them."""
    return STUDY.stored().astype({"guarded": "Int64"})


def compare(rows: pd.DataFrame, table: Mapping[Any, tuple[float, ...]]) -> pd.DataFrame:
    """Mean iterations beside the printed ones. A run that diverged counts as its guarded one."""
    iterations = rows["iterations"].astype(float)
    iterations = iterations.mask(rows["outcome"] == "diverged", rows["guarded"].astype(float))
    ours = iterations.groupby([rows["setting"], rows["majorizer"]]).mean().unstack()
    paper = pd.DataFrame(table.values(), index=list(map(str, table)), columns=MAJORIZERS)
    return pd.concat({"paper": paper, "ours": ours.reindex_like(paper)}, axis=1)


def claims(rows: pd.DataFrame) -> list[Claim]:
    """The verdicts that these rows allow. Table 3.3 is judged on the counts as printed."""
    logistic, downs = compare(rows, TABLE_3_1), compare(rows, TABLE_3_3)
    regions = {r: downs.loc[[str(s) for s in TABLE_3_3 if s.region == r]] for r in _BY_REGION}
    mended = regions.pop(MENDED)
    limited = set(rows.loc[(rows["outcome"] == "limit") & (rows["majorizer"] == "U"), "setting"])

    def claim(text: str, test: Callable, rule: str, tables: dict | None = None) -> Claim:
        """`test` takes a table of means and the printed ones, and says which parts hold."""

        def holds(table: pd.DataFrame, side: str = "ours") -> np.ndarray:
            return np.ravel(test(table[side], table["paper"]))

        parts, causes = tables or regions, []
        for name, table in parts.items():
            if holds(table).all():
                continue
            why = NO_CAUSE.lower()
            if name == "Mass." and mended.notna().all(axis=None):
                count = f"{holds(mended).sum()} of {holds(mended).size}"
                why = f"with {_MISPRINT[1]:,} births at age 21 for the printed {_MISPRINT[0]:,}, "
                why += (
                    f"{count} hold."
                    if holds(mended).all()
                    else f"{count}; the rest, {NO_CAUSE.lower()}"
                )
            elif stuck := sorted(limited & set(table.index)):
                why = f"runs of U fail at {stuck[0]}, and count as a million iterations. Why the "
                why += f"dissertation differs: {NO_CAUSE.lower()}"
            causes.append(f"{name} misses {(~holds(table)).sum()}: {why}")
        paper, ours = (
            np.concatenate([holds(t, s) for t in parts.values()]) for s in ("paper", "ours")
        )
        return judged(
            f"Dissertation, Table {'3.1' if tables else '3.3'}", text,
            f"{paper.sum()} of {len(paper)}", f"{ours.sum()} of {len(ours)}", rule,
            ours, pd.concat(parts.values()), " ".join(causes), _UNSTATED if tables else "",
        )  # fmt: skip

    def sizes(low: float, high: float, tables: dict | None = None) -> Claim:
        def close(ours: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
            return (low * paper <= ours) & (ours <= high * paper)

        text, rule = "Mean iterations of L, U and sharp ADMM", f"{low:g} to {high:g} times"
        found, table = claim(text, close, rule, tables), pd.concat((tables or regions).values())
        paper, ratio = np.ravel(table["paper"]), np.ravel(table["ours"] / table["paper"])
        ours = f"{ratio.min():.2f} to {ratio.max():.2f} times those; {found.ours} within tolerance"
        return replace(
            found, paper=f"{paper.min():,.0f} to {paper.max():,.0f}", ours=found.ours and ours
        )

    def ordered(means: pd.DataFrame, _: Any) -> pd.Series:
        return (means["sharp"] < means["U"]) & (means["U"] < means["L"])

    def saves(means: pd.DataFrame, _: Any) -> pd.Series:
        return means["sharp"] <= (1 - SHARP_SAVING) * means[["L", "U"]].min(axis=1)

    def falls(means: pd.DataFrame, _: Any) -> np.bool_:
        return (np.diff(means["sharp"]) < 0).all()

    sharp = rows[(rows["majorizer"] == "sharp") & rows["setting"].isin(logistic.index)]
    failed, first = sharp["outcome"] != "converged", {"The table": logistic}
    order = "Sharp takes fewer iterations than U, and U fewer than L"
    return [
        sizes(1 / LOGISTIC_FACTOR, LOGISTIC_FACTOR, first),
        claim(order, ordered, "every setting", first),
        judged(
            "Dissertation, section 3.4.2", "Sharp ADMM sometimes fails to converge",
            "1 or 2 runs of 50", f"{failed.sum()} of {len(failed)}",
            "{:.1%} to {:.0%} of runs".format(*DIVERGENT_SHARE),
            DIVERGENT_SHARE[0] <= failed.mean() <= DIVERGENT_SHARE[1], failed, note=_UNSTATED,
        ),
        sizes(1 - DOWNS_TOLERANCE, 1 + DOWNS_TOLERANCE),
        claim(order, ordered, "every setting"),
        claim("Sharp saves at least 20% of the iterations", saves, "every setting"),
        claim("Sharp takes fewer iterations as tau grows", falls, "every region"),
        *not_run("Dissertation", _NOT_RUN),
    ]  # fmt: skip


def _panels(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tables = {"3.1": compare(rows, TABLE_3_1), "3.3": compare(rows, TABLE_3_3)}
    return {
        f"Table {k}: our mean iterations over the printed": t["ours"] / t["paper"]
        for k, t in tables.items()
    }


_NOT_RUN = {
    "Tables 3.1 and 3.3: run times": "They measure the author's program and machine.",
    "Figures 3.3 and 3.4: the residuals of single runs": "Their draws are not given.",
}
STUDY = Study(
    "binomial",
    tuple(
        Cell(str(setting), setting, MAJORIZERS, REPLICATES, quick=setting[0] == "B.C.")
        for setting in (*TABLE_3_1, *TABLE_3_3)
    ),
    _MEASURES, {}, _measure, claims, _panels,
)  # fmt: skip
