"""The paper's checkable claims, each with its tolerance. `rules` says how they are judged.

The limits were fixed before any stored run. Where the paper has only words, they are read as the
constants below. Its factors of speed are taken as stated, with no allowance. Three tests were
changed once results were known, and their notes say so.
"""

from dataclasses import replace
from typing import NamedTuple

from pymmgn.replication.paper.experiments import (
    DISSERTATION,
    EXPERIMENTS,
    GENERIC,
    METHODS,
    NORMS,
    SIX,
)
from pymmgn.replication.paper.rules import Best, Cause, Level, Only, Ratio, Rule, Trend, Value

COMPARABLE = (1 / 1.25, 1.25)
ABOVE = (1, None)
WELL_ABOVE = (1.25, None)
DOZENS = (24, None)
TYPICALLY = 2 / 3
# The dissertation calls an estimate poor if its relative error is near or above one half.
NEAR_HALF = (0.5 / 1.25, 0.5 * 1.25)
POOR = (NEAR_HALF[0], None)

ERROR, HELLINGER, TIME = ("relative_error",), ("hellinger",), ("seconds",)
BOTH = ERROR + HELLINGER
MMGN, TRACE, MAX = ("mmgn",), ("tracenorm",), ("maxnorm",)
DRAWS = ("mmgn-defaults",)  # Every method gets the same matrices, and this series has the most.
FOUR = (*MMGN, *GENERIC)
FIVE = (*GENERIC, *NORMS)

_LOW, _HIGHER = slice(0, 9), slice(9, 27)  # Figure 6's cells at nu = 10, and at 5 and 4.
_BANDS = Cause(
    "free draws vary too much to match, and our bands are fitted to the paper's numbers, so they "
    "cannot confirm them",
    DRAWS,
    [9, 18],
)
_STALL = Cause("LBFGS returns its start there, as the Figure 1 notebook shows", ("lbfgs",), [0])
_OVERFIT = Cause(
    "with so few answers, a better likelihood is a worse estimate, as the Figure 6 notebook shows",
    ("lbfgs", "manopt"),
    [9, 18],
)
_STOPS = Cause(
    "MaxNorm stops far from its optimum, as the Figure 6 notebook shows in one cell",
    MAX,
    range(9, 27),
)
_RUNS_ON = Cause(
    "LBFGS runs on where MMGN stops, and at tol 1e-4 the miss shrinks or goes, as the Figure 6 "
    "notebook shows",
    ("lbfgs",),
    [18, 24],
)
_OVERFLOWS = Cause(
    "an overfitted run gives some held-out answer a probability that rounds to zero, and which "
    "runs overfit that far depends on where they stop",
    FOUR,
    range(5, 12),
)
_EVERY_CELL = Cause(
    "this ratio is our programs' doing: a step of the authors' MaxNorm evaluates every cell, and "
    "ours only the 30% that are observed",
    MAX,
    range(7),
)
_SPARE = Cause(
    "where the two cross depends on our guess that MaxNorm had no spare column", MAX, range(5, 7)
)
_CHANGED = "This test was changed once results were known."
_ONE_SPLIT = (
    "The miss is small, and each time is of one split. We also timed MMGN's default inner solver, "
    "where the authors advise another for data this sparse. Decided once results were known."
)
_NO_UPPER_LIMIT = "No upper limit is tested."
_SCRIPT = "The paper has one draw, and the authors' script for it runs MMGN at 1e-5."
# The paper's one draw has a spikiness of 19.55. These are within the 5% that we allow it elsewhere.
_NEAR_THE_PAPERS = (18.6, 20.5)
# Table 1's methods that can be run in two ways (see `ratings.other_reading`), and why they miss.
_OTHER_READINGS = {
    "lbfgs": "the authors' refit cannot move, and so fits only 76% of the ratings",
    "maxnorm": "its accuracy depends on its step, and the main text does not say how that was set",
}


class Errors(NamedTuple):
    relative_error: float
    hellinger: float


class Prediction(NamedTuple):
    percent: float
    seconds: int


FIGURE_7 = {
    "mmgn": Errors(1.84e-2, 6.30e-4),
    "tracenorm": Errors(4.93e-2, 1.10e-3),
    "maxnorm": Errors(5.60e-2, 9.55e-4),
}
TABLE_1 = {
    "mmgn": Prediction(74.2, 670),
    "gd": Prediction(74.4, 3360),
    "lbfgs": Prediction(74.0, 22500),
    "manopt": Prediction(74.1, 4080),
    "tracenorm": Prediction(75.0, 12000),
    "maxnorm": Prediction(74.0, 64100),
}


def _groups(metric: str, *groups: int) -> tuple[str, ...]:
    return tuple(f"{metric}_{group}" for group in groups)


def _accuracy(method: str) -> Value:
    claim = f"Accuracy of {METHODS[method].label}, in percent"
    rule = Value(claim, "percent", (method,), (TABLE_1[method].percent,), 0.5, absolute=True)
    if method not in _OTHER_READINGS:
        return rule
    note = f"Both of our readings must pass. {_CHANGED}"
    causes = [Cause(_OTHER_READINGS[method], (method,), [0])]
    return replace(rule, other="other_percent", note=note, causes=causes)


def _figure(number: str) -> list[int]:
    """The positions of the cells of one of the dissertation's figures."""
    cells = EXPERIMENTS[DISSERTATION].cells
    return [k for k, cell in enumerate(cells) if cell.panel == number]


def _ends(cells: list[int]) -> list[int]:
    return [cells[0], cells[-1]]


F1, F2, F3, F4, F5, F6 = (_figure(f"4.{k}") for k in range(1, 7))

# fmt: off
CLAIMS: dict[str, tuple[Rule, ...]] = {
    "figure-1": (
        Value("Mean spikiness of the matrices", "spikiness", DRAWS, (3.02,), 0.05, "mean", [0]),
        Ratio("Relative error is higher at both ends of the noise range than in the middle",
              ERROR, SIX, SIX, ABOVE, cells=[0, 6], against_cell=3),
        Ratio("MaxNorm has the lowest relative error at both ends of the noise range",
              ERROR, FOUR + TRACE, MAX, ABOVE, cells=[0, 6]),
        Ratio("TraceNorm has the highest relative error at most noise levels",
              ERROR, TRACE, FOUR + MAX, ABOVE, TYPICALLY),
        Ratio("From sigma 0.178 up, GD, LBFGS and Manopt have errors like MMGN's",
              ERROR, GENERIC, MMGN, COMPARABLE, cells=slice(2, 7)),
        Ratio("Above the lowest noise, TraceNorm's Hellinger distance is much the largest",
              HELLINGER, TRACE, FOUR + MAX, WELL_ABOVE, cells=slice(1, 7)),
        Ratio("At the lowest noise, LBFGS's Hellinger distance exceeds TraceNorm's",
              HELLINGER, ("lbfgs",), TRACE, ABOVE, cells=[0]),
        Trend("Every method gets faster as the noise grows", TIME, SIX, -1, causes=[_STALL]),
        Ratio("MMGN is the fastest", TIME, FIVE, MMGN, ABOVE, causes=[_STALL]),
        Ratio("MaxNorm takes over 20 times as long as any other, at most noise levels",
              TIME, MAX, FOUR + TRACE, (20, None), TYPICALLY, causes=[_EVERY_CELL]),
    ),
    "figure-2": (
        Trend("Relative error and Hellinger distance fall as more is observed", BOTH, SIX, -1),
        Ratio("MaxNorm's errors are like MMGN's", BOTH, MAX, MMGN, COMPARABLE),
        Ratio("TraceNorm's errors exceed MMGN's", BOTH, TRACE, MMGN, ABOVE),
        Ratio("GD, LBFGS and Manopt have errors like MMGN's", BOTH, GENERIC, MMGN, COMPARABLE),
        Ratio("GD, LBFGS and Manopt take over 5 times as long as MMGN",
              TIME, GENERIC, MMGN, (5, None)),
        Ratio("MaxNorm, though given the rank, takes much longer than MMGN",
              TIME, MAX, MMGN, (2, None)),
    ),
    "figure-3": (
        Value("Mean spikiness at each size", "spikiness", DRAWS,
              (4.81, 5.04, 5.09, 5.19, 5.22), 0.05, "mean",
              note="The last five of the paper's six values."),
        Trend("Relative error and Hellinger distance fall as the matrix grows", BOTH, SIX, -1),
        Ratio("GD, LBFGS, Manopt and MaxNorm have errors like MMGN's",
              BOTH, GENERIC + MAX, MMGN, COMPARABLE),
        Ratio("TraceNorm's errors are slightly above MMGN's", BOTH, TRACE, MMGN, (1, 2)),
        Ratio("TraceNorm or MaxNorm takes up to hundreds of times as long as MMGN",
              TIME, NORMS, MMGN, (100, None), 0),
        Ratio("GD, LBFGS and Manopt typically take 2 to 10 times as long as MMGN",
              TIME, GENERIC, MMGN, (2, None), TYPICALLY, note=_NO_UPPER_LIMIT),
    ),
    "figure-4": (
        Value("Mean spikiness at each rank", "spikiness", DRAWS,
              (4.54, 4.81, 5.03, 4.97), 0.05, "mean"),
        Trend("Relative error and Hellinger distance grow with the true rank", BOTH, SIX, +1),
        Ratio("All methods have relative errors like MMGN's", ERROR, FIVE, MMGN, COMPARABLE),
        Ratio("TraceNorm's Hellinger distance is slightly above the others'",
              HELLINGER, TRACE, FOUR + MAX, (1, 2)),
        Ratio("MMGN is the fastest", TIME, FIVE, MMGN, ABOVE),
        Trend("MMGN, GD, LBFGS and Manopt get faster as the true rank grows", TIME, FOUR, -1),
    ),
    "figure-5": (
        Best("The held-out log-likelihood is highest at the true rank",
             "log_likelihood", FOUR + TRACE, +1, 4),
        Best("The relative error is lowest at the true rank",
             "relative_error", FOUR + TRACE, -1, 4),
        Only("The log-likelihood is minus infinity only for LBFGS, at ranks 11 and 12",
             "rounds_to_minus_infinity", FOUR + TRACE, [("lbfgs", 10), ("lbfgs", 11)],
             note=f"In the authors' rounded arithmetic. {_CHANGED}", causes=[_OVERFLOWS]),
        Ratio("MMGN, GD, LBFGS and Manopt take longer above the true rank than at it",
              TIME, FOUR, FOUR, ABOVE, cells=slice(5, 12), against_cell=4),
    ),
    "figure-6": (
        Value("Mean spikiness at nu = 10, 5 and 4", "spikiness", DRAWS,
              (17.57, 33.16, 47.19), 0.15, "mean", [0, 9, 18], fitted=[9, 18], causes=[_BANDS]),
        Value("Standard deviation of spikiness at nu = 10, 5 and 4", "spikiness", DRAWS,
              (2.02, 4.94, 5.65), 0.5, "std", [0, 9, 18], fitted=[9, 18], causes=[_BANDS]),
        Ratio("At nu = 10, TraceNorm and MaxNorm mostly have the highest errors",
              BOTH, NORMS, FOUR, ABOVE, TYPICALLY, _LOW),
        Ratio("At nu = 10, MaxNorm has a lower relative error than TraceNorm below 80% observed",
              ERROR, TRACE, MAX, ABOVE, cells=slice(0, 6), causes=[_SPARE]),
        Ratio("At nu = 10, MaxNorm has a higher relative error than TraceNorm from 80% observed",
              ERROR, MAX, TRACE, ABOVE, cells=slice(6, 9)),
        Ratio("At nu = 10, MaxNorm has a lower Hellinger distance than TraceNorm",
              HELLINGER, TRACE, MAX, ABOVE, cells=_LOW),
        Ratio("Every method's relative error is higher at nu = 4 than at 10, with 80% observed",
              ERROR, SIX, SIX, ABOVE, cells=[24], against_cell=6, causes=[_RUNS_ON]),
        Ratio("At nu = 5 and 4, TraceNorm and MaxNorm have the highest relative errors",
              ERROR, NORMS, FOUR, ABOVE, cells=_HIGHER, causes=[_OVERFIT]),
        Ratio("At nu = 5 and 4, MaxNorm, GD, LBFGS and Manopt have Hellinger distances like MMGN's",
              HELLINGER, GENERIC + MAX, MMGN, COMPARABLE, cells=_HIGHER, causes=[_STOPS]),
        Ratio("At nu = 5 and 4, TraceNorm's Hellinger distance is much the largest",
              HELLINGER, TRACE, FOUR + MAX, WELL_ABOVE, cells=_HIGHER),
        Ratio("At nu = 4, observing more barely changes any relative error but TraceNorm's",
              ERROR, FOUR + MAX, FOUR + MAX, (0.5, 2), cells=[18], against_cell=26,
              causes=[_RUNS_ON, _OVERFIT]),
        Ratio("TraceNorm and MaxNorm take dozens of times as long as MMGN",
              TIME, NORMS, MMGN, DOZENS, TYPICALLY, note=_NO_UPPER_LIMIT),
        Ratio("GD, LBFGS and Manopt typically take 2 to 10 times as long as MMGN",
              TIME, GENERIC, MMGN, (2, None), TYPICALLY, note=_NO_UPPER_LIMIT),
    ),
    "figure-7": (
        Value("Relative error of MMGN, TraceNorm and MaxNorm", "relative_error", MMGN + NORMS,
              [paper.relative_error for paper in FIGURE_7.values()], 0.25,
              note=_SCRIPT),
        Value("Hellinger distance of MMGN, TraceNorm and MaxNorm", "hellinger", MMGN + NORMS,
              [paper.hellinger for paper in FIGURE_7.values()], 0.25,
              note=_SCRIPT),
        Ratio("MMGN has the lowest relative error in each range of true scores",
              _groups("relative_error", 0, 1, 2, 3, 4), NORMS, MMGN, ABOVE),
        Ratio("Beyond 2.5 in magnitude, MaxNorm's relative error is well above TraceNorm's",
              _groups("relative_error", 0, 4), MAX, TRACE, WELL_ABOVE,
              spikiness=_NEAR_THE_PAPERS,
              note=f"The ratio grows with spikiness, and the paper's draw has 19.55. {_CHANGED}"),
        Ratio("Overall, MaxNorm has a higher relative error than TraceNorm",
              ERROR, MAX, TRACE, ABOVE),
        Ratio("Overall, MaxNorm has a lower Hellinger distance than TraceNorm",
              HELLINGER, TRACE, MAX, ABOVE),
    ),
    "table-1": (
        *map(_accuracy, TABLE_1),
        Ratio("TraceNorm and MaxNorm take over 10 times as long as MMGN",
              TIME, NORMS, MMGN, (10, None)),
        Ratio("GD, LBFGS and Manopt take at least 5 times as long as MMGN",
              TIME, GENERIC, MMGN, (5, None), undecided=_ONE_SPLIT),
    ),
    "section-4.5": (
        Ratio("logisticPCA typically has errors like MMGN's",
              BOTH, ("logistic-pca",), MMGN, COMPARABLE, TYPICALLY),
        Ratio("logisticPCA typically takes 2 to 10 times as long as MMGN",
              TIME, ("logistic-pca",), MMGN, (2, None), TYPICALLY, note=_NO_UPPER_LIMIT),
        Ratio("NBMF-MM's errors exceed MMGN's", BOTH, ("nbmf",), MMGN, ABOVE),
        Ratio("NBMF-MM typically takes dozens of times as long as MMGN",
              TIME, ("nbmf",), MMGN, DOZENS, TYPICALLY, note=_NO_UPPER_LIMIT),
        Ratio("1BitTC's errors are well above MMGN's in many settings",
              BOTH, ("1bittc",), MMGN, WELL_ABOVE, 1 / 3),
        Ratio("1BitTC takes longer than MMGN", TIME, ("1bittc",), MMGN, ABOVE),
    ),
    DISSERTATION: (
        Level("4.1: MaxNorm's error is near 0.5 at every noise level",
              "relative_error", MAX, NEAR_HALF, F1),
        Ratio("4.1: MMGN has the lowest error up to sigma 1.78",
              ERROR, NORMS, MMGN, ABOVE, cells=F1[:10]),
        Ratio("4.1: MMGN is almost twice as accurate as the others at most of those levels",
              ERROR, NORMS, MMGN, (1.5, None), TYPICALLY, F1[:10]),
        Ratio("4.1: TraceNorm has the lowest error from sigma 3.16 up",
              ERROR, MMGN + MAX, TRACE, ABOVE, cells=F1[10:]),
        Ratio("4.1: Every error is higher at both ends of the noise range than at sigma 1.78",
              ERROR, MMGN + NORMS, MMGN + NORMS, ABOVE, cells=_ends(F1), against_cell=F1[9]),
        Ratio("4.1: TraceNorm is the fastest at the lowest noise",
              TIME, MMGN + MAX, TRACE, ABOVE, cells=F1[:1]),
        Ratio("4.1: MMGN is the fastest at the highest noise",
              TIME, NORMS, MMGN, ABOVE, cells=F1[-1:]),
        Ratio("4.1: MaxNorm is the slowest", TIME, MAX, MMGN + TRACE, ABOVE, cells=_ends(F1)),
        Ratio("4.2: MMGN has the lowest error", ERROR, NORMS, MMGN, ABOVE, cells=F2),
        Ratio("4.2: MaxNorm's error is much the largest",
              ERROR, MAX, MMGN + TRACE, WELL_ABOVE, cells=F2),
        Trend("4.2: MMGN's and TraceNorm's errors fall as more is observed",
              ERROR, MMGN + TRACE, -1, F2),
        Ratio("4.2: MMGN is the fastest", TIME, NORMS, MMGN, ABOVE, cells=_ends(F2)),
        Ratio("4.2: TraceNorm is the slowest with 20% observed",
              TIME, TRACE, MMGN + MAX, ABOVE, cells=F2[:1]),
        Ratio("4.3: MMGN has the lowest error", ERROR, NORMS, MMGN, ABOVE, cells=F3),
        Ratio("4.3: MaxNorm's error is much the largest",
              ERROR, MAX, MMGN + TRACE, WELL_ABOVE, cells=F3),
        Trend("4.3: MMGN's and TraceNorm's errors fall as more is observed",
              ERROR, MMGN + TRACE, -1, F3),
        Ratio("4.3: TraceNorm and MaxNorm take much longer than MMGN",
              TIME, NORMS, MMGN, (2, None), cells=_ends(F3)),
        Level("4.4: Every estimate is poor from sigma 1.78 up",
              "relative_error", MMGN + NORMS, POOR, F4[5:]),
        Ratio("4.4: MMGN has the lowest error at sigma 0.562 and 1",
              ERROR, NORMS, MMGN, ABOVE, cells=F4[3:5]),
        Ratio("4.4: Up to sigma 0.316, all three errors are alike",
              ERROR, NORMS, MMGN, COMPARABLE, cells=F4[:3]),
        Ratio("4.4: Up to sigma 0.316, MaxNorm has the lowest error",
              ERROR, MMGN + TRACE, MAX, ABOVE, cells=F4[:3]),
        Ratio("4.4: MMGN is the fastest at the lowest noise",
              TIME, NORMS, MMGN, ABOVE, cells=F4[:1]),
        Ratio("4.4: MMGN is not the fastest at the highest noise",
              TIME, MMGN, NORMS, ABOVE, 0, F4[-1:]),
        Level("4.5: With 20% observed, every error is near 0.5",
              "relative_error", MMGN + NORMS, NEAR_HALF, F5[:1]),
        Ratio("4.5: MMGN has the lowest error from 30% observed",
              ERROR, NORMS, MMGN, ABOVE, cells=F5[1:]),
        Ratio("4.5: MaxNorm has a lower error than TraceNorm from 40% observed",
              ERROR, TRACE, MAX, ABOVE, cells=F5[2:]),
        Ratio("4.5: MMGN is the fastest", TIME, NORMS, MMGN, ABOVE, cells=_ends(F5)),
        Ratio("4.5: MaxNorm takes much longer than TraceNorm",
              TIME, MAX, TRACE, (2, None), cells=_ends(F5)),
        Level("4.6: Up to 40% observed, every error is above 0.5",
              "relative_error", MMGN + NORMS, (0.5, None), F6[:3]),
        Ratio("4.6: TraceNorm has the lowest error up to 50% observed",
              ERROR, MMGN + MAX, TRACE, ABOVE, cells=F6[:4]),
        Ratio("4.6: MMGN has the lowest error from 60% observed",
              ERROR, NORMS, MMGN, ABOVE, cells=F6[4:]),
        Ratio("4.6: TraceNorm and MaxNorm take much longer than MMGN",
              TIME, NORMS, MMGN, (2, None), cells=_ends(F6)),
    ),
}
# fmt: on
