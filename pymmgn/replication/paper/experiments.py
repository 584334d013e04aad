"""The experiments as data: a grid of cells, the methods run in each, and their settings.

The paper's main text states no settings. The rivals have their programs' defaults, and on spiky
matrices those of Figure 7's script, the only one that is published. MMGN runs twice: at its default
tolerance, and at a tight one that its authors use elsewhere.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pymmgn import checks
from pymmgn.links import Link, make_link

REPLICATES = 20
DISSERTATION = "dissertation-mmgn"
# The true scores at which Figure 7 cuts the matrix into groups.
VALUE_CUTS = (-2.5, -0.5, 0.5, 2.5)


@dataclass(frozen=True)
class Method:
    """A series of runs. `function` names its solver, and `settings` are that solver's defaults.

    `cost` is a rough CPU time of one fit to a million answers; it only orders the runs.
    """

    label: str
    function: str
    cost: float
    settings: dict[str, Any]


def _theirs(tol: float, max_iter: int, **more: Any) -> dict[str, Any]:
    return {"variant": "authors", "tol": tol, "max_iter": max_iter, **more}


_MMGN = {"variant": "matlab", "tol": 1e-4, "max_iter": 100, "alpha0": 1}
_GD, _MAX_NORM = _theirs(1e-4, 100), _theirs(1e-4, 1000, steps=50, spare=1)
_TRACE_NORM = {"variant": "authors", "max_iter": 10_000}
_SPLITTING = {"solver": "splitting", "precision": "single", "tol": 5e-4, "candidate_tol": 1e-2}
METHODS = {
    "mmgn": Method("MMGN", "mmgn", 1.0, _MMGN),
    "mmgn-defaults": Method("MMGN", "mmgn", 0.4, _MMGN),
    "gd": Method("GD", "gradient_descent", 0.3, _GD | {"search": "bracket"}),
    "lbfgs": Method("LBFGS", "lbfgs", 1.0, _theirs(1e-6, 1000)),
    "manopt": Method("Manopt", "manifold", 5.0, _theirs(1e-6, 1000)),
    "tracenorm": Method("TraceNorm", "trace_norm", 4.0, _SPLITTING | {"max_iter": 1000}),
    "maxnorm": Method("MaxNorm", "max_norm", 10.0, _MAX_NORM | {"search": "patient"}),
    "logistic-pca": Method("logisticPCA", "logistic_pca", 3.0, _theirs(1e-5, 1000)),
    "nbmf": Method("NBMF-MM", "nbmf", 8.0, _theirs(1e-6, 2000)),
    "nbmf-skip": Method("NBMF-MM, gaps skipped", "nbmf", 5.0, {"tol": 1e-5, "max_iter": 2000}),
    "1bittc": Method("1BitTC", "one_bit_tc", 4.0, _theirs(1e-3, 50, alpha=1)),
}  # fmt: skip
# A "-plain" series is the exact program with its whole rank search, run for its time.
PLAIN = "-plain"
# Series that are not the exact program, and so are never timed.
UNTIMED = ("gd", "tracenorm", "maxnorm")
METHODS |= {name + PLAIN: method for name, method in METHODS.items() if name not in UNTIMED} | {
    "gd-plain": Method("GD", "gradient_descent", 2.0, _GD | {"search": "plain"}),
    "tracenorm-plain": Method("TraceNorm", "trace_norm", 20.0, _TRACE_NORM),
    "maxnorm-plain": Method("MaxNorm", "max_norm", 70.0, _MAX_NORM | {"search": "plain"}),
}
GENERIC = ("gd", "lbfgs", "manopt")
NORMS = ("tracenorm", "maxnorm")
SIX = ("mmgn", *GENERIC, *NORMS)
BOTH_SERIES = ("mmgn", "mmgn-defaults")

#: The CPU seconds after which an exact program is stopped, and its time is a lower bound.
TIME_LIMIT = 300.0

# Their MATLAB demo has these, with a remark that they are for spiky matrices.
_DEMO = {"mmgn": {"tol": 1e-6, "alpha0": 3}}
_FIGURE_7_SCRIPT = {"mmgn": {"tol": 1e-5, "alpha0": 3}, "maxnorm": {"tol": 1e-5, "spare": 0}}
_FACTORED = {"solver": "factored", "precision": "double", "candidate_tol": 1e-3}
# The spikiness that a draw must have, by `nu`. The first band is from Figure 7's script. The other
# two are a guess, fitted to the means and deviations that the paper reports.
BANDS = {10: (None, 20), 5: (20, 40), 4: (40, 60)}


@dataclass(frozen=True)
class Design:
    """How one data set is drawn: spiky if `nu` is given, and MovieLens if `true_rank` is None.

    An infinite `nu` gives normal factors.
    """

    m: int = 1000
    n: int = 1000
    true_rank: int | None = 1
    rho: float = 0.8
    link: str = "probit"
    sigma: float = 1.0
    nu: float | None = None
    min_spikiness: float | None = None
    max_spikiness: float | None = None
    ranks: tuple[int, ...] = (1, 2, 3, 4, 5)

    def make_link(self) -> Link:
        return make_link(self.link, self.sigma)


@dataclass(frozen=True)
class Cell:
    """One position on a figure's axis. The exact programs run only where it is `timed`.

    Its label is "AXIS=VALUE", after the name of its panel if the figure has several.
    """

    label: str
    design: Design
    given_rank: int | None = None
    replicates: int = REPLICATES
    timed: bool = True

    @property
    def panel(self) -> str:
        return self.label.rpartition(" ")[0]

    @property
    def axis(self) -> str:
        return self.label.rpartition(" ")[2].partition("=")[0]


def cell_named(label: str, cells: Iterable[Cell]) -> Cell:
    by_label = {cell.label: cell for cell in cells}
    return by_label[checks.one_of("The cell", label, by_label)]


class Longer(NamedTuple):
    """A claim needs this exact program to run for `ratio` times as long as MMGN, in these cells."""

    method: str
    ratio: float
    cells: Sequence[str] | None = None


@dataclass(frozen=True)
class Experiment:
    """`protocol` names what a run does (see `runs`); `overrides` change methods' settings.

    `patience` cuts the rank searches short, as in `select_rank`, except for the methods in `whole`.
    """

    name: str
    title: str
    cells: tuple[Cell, ...]
    shown: tuple[str, ...] = (*BOTH_SERIES, *SIX[1:])
    protocol: str = "choose rank"
    overrides: dict[str, dict[str, Any]] = field(default_factory=_DEMO.copy)
    quick: bool = False
    patience: int | None = None
    whole: tuple[str, ...] = ()
    longer: tuple[Longer, ...] = ()

    @property
    def heading(self) -> str:
        return (
            "Dissertation"
            if self.name == DISSERTATION
            else self.name.replace("-", " ").capitalize()
        )

    @property
    def methods(self) -> tuple[str, ...]:
        """The series that are `shown`, and the exact ones that lend them their times."""
        return self.shown + tuple(name + PLAIN for name in self.shown if name + PLAIN in METHODS)

    def label(self, method: str) -> str:
        """A method's name. A series of MMGN is named by its tolerance."""
        if method not in METHODS:  # A guest
            return method
        if METHODS[method].function != "mmgn":
            return METHODS[method].label
        return f"MMGN at {self.tolerance(method)}"

    def tolerance(self, method: str) -> str:
        return f"{self.settings(method)['tol']:.0e}".replace("e-0", "e-")

    def cell(self, label: str) -> Cell:
        return cell_named(label, self.cells)

    def settings(self, method: str) -> dict[str, Any]:
        namesake = self.overrides.get(method.removesuffix(PLAIN), {})
        return METHODS[method].settings | self.overrides.get(method, namesake)


def _vary(design: Design, name: str, values: list[Any], prefix: str = "") -> tuple[Cell, ...]:
    return tuple(Cell(f"{prefix}{name}={v:.3g}", replace(design, **{name: v})) for v in values)


def _spiky(nu: int) -> Design:
    low, high = BANDS[nu]
    return Design(sigma=2.0, nu=nu, min_spikiness=low, max_spikiness=high)


_FRACTIONS = [k / 10 for k in range(2, 11)]
_RANK_5 = Design(true_rank=5, sigma=0.18, ranks=tuple(range(1, 13)))
_SIZES = (1000, 1500, 2000, 2500, 3000)
_MOVIELENS = Design(6040, 3952, None, 0.0419, "logistic", ranks=tuple(range(1, 11)))


def _dissertation(figure: str, design: Design, axis: str, values: list[float]) -> tuple[Cell, ...]:
    """The dissertation has 10 replicates. We run 3 of its largest matrices, and time the ends."""
    cells = _vary(replace(design, true_rank=3, ranks=(3,)), axis, values, f"{figure} ")
    replicates, ends = 3 if design.n == 3000 else 10, (cells[0], cells[-1])
    return tuple(replace(c, given_rank=3, replicates=replicates, timed=c in ends) for c in cells)


_NOISE = [10 ** (k / 4) for k in range(-8, 5)]
_NORMAL = Design(1200, 1200, nu=math.inf)
_DISSERTATION_CELLS = (
    *_dissertation("4.1", Design(500, 500, rho=0.85, nu=math.inf), "sigma", _NOISE),
    *_dissertation("4.2", _NORMAL, "rho", _FRACTIONS),
    *_dissertation("4.3", replace(_NORMAL, link="logistic"), "rho", _FRACTIONS),
    *_dissertation("4.4", Design(1200, 1200, rho=0.85), "sigma", _NOISE[4:]),
    *_dissertation("4.5", Design(3000, 3000), "rho", _FRACTIONS),
    *_dissertation("4.6", Design(3000, 3000, link="logistic"), "rho", _FRACTIONS),
)
# Its Algorithm 5 takes the least-norm step, and names no tolerance and no limit.
_ALGORITHM_5 = {"variant": "paper", "max_iter": 1000}
# The dissertation's programs are not published, and the paper's two norms overflow at its lower
# noise levels. So MaxNorm has the exact objective here, and TraceNorm starts nearer to zero.
_DISSERTATION_SETTINGS: dict[str, dict[str, Any]] = {
    "mmgn": _ALGORITHM_5 | {"tol": 1e-6},
    "mmgn-defaults": _ALGORITHM_5,
    "maxnorm": {"variant": "pymmgn"},
    "tracenorm": {"shrunk_start": True},
}

_ALL = (
    Experiment(
        "figure-1",
        "Non-spiky, rank 1, 30% observed, probit link: the noise level",
        _vary(Design(rho=0.3), "sigma", [10 ** (k / 4) for k in range(-5, 2)]),
        overrides=_DEMO | {"maxnorm": {"chooses_rank": True}},
        whole=("lbfgs",),  # At the lowest noise it stalls, and its scores have no single peak.
        longer=(Longer("maxnorm-plain", math.inf),),
    ),
    Experiment(
        "figure-2",
        "Non-spiky, rank 1, probit link with sigma 1: the observed fraction",
        _vary(Design(), "rho", _FRACTIONS),
    ),
    Experiment(
        "figure-3",
        "Non-spiky, rank 5, 80% observed, probit link with sigma 0.18: the dimension",
        tuple(Cell(f"n={n}", replace(_RANK_5, m=n, n=n, ranks=(3, 4, 5, 6, 7))) for n in _SIZES),
        longer=(Longer("tracenorm-plain", 100, ["n=2000"]),),
    ),
    Experiment(
        "figure-4",
        "Non-spiky, 80% observed, probit link with sigma 0.18: the true rank",
        _vary(_RANK_5, "true_rank", [3, 5, 8, 10]),
    ),
    Experiment(
        "figure-5",
        "Non-spiky, rank 5, 80% observed, probit link with sigma 0.18: the rank that is fitted",
        tuple(Cell(f"given_rank={rank}", _RANK_5, rank) for rank in _RANK_5.ranks),
        (*BOTH_SERIES, *GENERIC, "tracenorm"),
        "hold out",
    ),
    Experiment(
        "figure-6",
        "Spiky, rank 1, probit link with sigma 2: the observed fraction",
        tuple(cell for nu in BANDS for cell in _vary(_spiky(nu), "rho", _FRACTIONS, f"nu={nu} ")),
        overrides=_FIGURE_7_SCRIPT,
        longer=(Longer("tracenorm-plain", 24), Longer("maxnorm-plain", 24)),
    ),
    Experiment(
        "figure-7",
        "Spiky, rank 1, 80% observed, probit link with sigma 2: the error by true score",
        (Cell("nu=10", _spiky(10)),),
        (*BOTH_SERIES, *NORMS),
        "by value",
        _FIGURE_7_SCRIPT,
    ),
    Experiment(
        "table-1",
        "MovieLens 1M (GroupLens; Harper and Konstan), logistic link: accuracy on 5% held out",
        (Cell("ml-1m", _MOVIELENS),),
        SIX,
        "ratings",
        # The authors' two programs would take many hours a run here, so these searches are ours.
        {
            "tracenorm": _FACTORED | {"tol": 1e-3, "max_iter": 500, "bounds": 10},
            "maxnorm": {"bounds": 10, "steps": 5, "search": "last"},
            "tracenorm-plain": {"bounds": 10},
            "maxnorm-plain": {"bounds": 10},
        },
        whole=SIX,  # Accuracy differs too little between ranks to have a single peak.
        longer=(
            *(Longer(method + PLAIN, 5) for method in GENERIC),
            *(Longer(method + PLAIN, 10) for method in NORMS),
        ),
    ),
    # The paper's supplement holds the design of these. We did not have it, so this one is ours.
    # Its sigma is 1 because logisticPCA knows no other.
    Experiment(
        "section-4.5",
        "Non-spiky, rank 1, logistic link with sigma 1: methods from related problems",
        _vary(Design(link="logistic"), "rho", _FRACTIONS[::2]),
        (*BOTH_SERIES, "logistic-pca", "nbmf", "nbmf-skip", "1bittc"),
        whole=("nbmf-skip",),  # Its refit's random start depends on how many ranks were tried.
        longer=(Longer("nbmf-plain", 24),),
    ),
    Experiment(
        DISSERTATION,
        "Figures 4.1 to 4.6 of Han (2021): rank 3, which is given",
        _DISSERTATION_CELLS,
        (*BOTH_SERIES, *NORMS),
        "given rank",
        _DISSERTATION_SETTINGS,
    ),
)
EXPERIMENTS = {experiment.name: experiment for experiment in _ALL}
#: Those of the MMGN paper itself.
PAPER = tuple(name for name in EXPERIMENTS if name != DISSERTATION)


def get(name: str, quick: bool = False) -> Experiment:
    """The experiment at the paper's size, or with `quick` at a size that takes seconds."""
    experiment = EXPERIMENTS[checks.one_of("The experiment", name, EXPERIMENTS)]
    return _shrunk(experiment) if quick else experiment


def _shrunk(experiment: Experiment) -> Experiment:
    cells, title = [], f"{experiment.title} (quick: not the paper's size)"
    for cell in experiment.cells:
        design = replace(cell.design, m=cell.design.m // 10, n=cell.design.n // 10)
        design = replace(design, min_spikiness=None)  # A small matrix is seldom that spiky.
        if design.true_rank is None:
            design = Design(120, 80, 2, 0.5, "logistic", 0.1, ranks=(1, 2, 3))
            title = "A small simulated stand-in for MovieLens (quick)"
            cell = replace(cell, label="stand-in")
        label = f"n={design.n}" if cell.axis == "n" else cell.label
        if cell.axis != "rho" or design.rho in _FRACTIONS[::2]:
            cells.append(replace(cell, label=label, design=design))
    overrides = {}
    for method in experiment.methods:
        settings = experiment.settings(method)
        limits = {"max_iter": 60, "steps": 10, "bounds": 3}
        overrides[method] = settings | {
            k: min(v, settings[k]) for k, v in limits.items() if k in settings
        }
    return replace(experiment, title=title, cells=tuple(cells), overrides=overrides, quick=True)
