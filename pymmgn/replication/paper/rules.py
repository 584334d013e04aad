"""The kinds of claim, and how each is judged on whatever rows there are.

A claim has parts, such as one comparison per cell. `judge` turns them into a verdict.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymmgn.replication.paper.experiments import METHODS
from pymmgn.replication.paper.results import Results, alike, span

Cells = slice | Sequence[int] | None

_MONOTONE = 0.8
# A mean or deviation of the simulated matrices' spikiness says little with fewer draws.
_FEWEST_DRAWS = 5
_FEWEST_POINTS = 3
MEASURES = {
    "relative_error": "relative error",
    "hellinger": "Hellinger distance",
    "log_likelihood": "held-out log-likelihood",
    "accuracy": "accuracy",
    "percent": "accuracy, percent",
    "seconds": "CPU time",
}


class Part(NamedTuple):
    """`value` rests on `runs` replicates of each method and cell in `uses`; with none it is NaN.

    It is `at_least` that if it comes from a run that was stopped.
    """

    name: str
    value: float
    holds: bool
    runs: int
    uses: tuple[tuple[str, int], ...]
    spread: str = ""
    at_least: bool = False


class Cause(NamedTuple):
    """What an experiment showed about the misses of `methods`, in the cells at these positions."""

    text: str
    methods: Sequence[str]
    cells: Sequence[int]

    def covers(self, part: Part) -> bool:
        return any(method in self.methods and cell in self.cells for method, cell in part.uses)


@dataclass(frozen=True)
class Rule(ABC):
    """`undecided` says why a miss in every part would not show that the claim is wrong."""

    claim: str
    undecided: str = field(default="", kw_only=True)
    note: str = field(default="", kw_only=True)
    causes: Sequence[Cause] = field(default=(), kw_only=True)

    @abstractmethod
    def parts(self, results: Results) -> Iterator[Part]: ...

    @abstractmethod
    def tolerance(self) -> str: ...

    @abstractmethod
    def ours(self, parts: list[Part]) -> str:
        """Our value, from parts of which at least one has rows."""

    def paper(self) -> str:
        return "in words"

    def needed(self, parts: int) -> int:
        """How many parts must hold."""
        return parts

    @property
    def about_time(self) -> bool:
        return "seconds" in getattr(self, "metrics", ())


@dataclass(frozen=True)
class Value(Rule):
    """The paper's numbers, one per method or per cell, each within `within` of ours.

    The cells in `fitted` were designed to give those numbers, and so never pass. Where the paper
    can be read in two ways, `other` is the measure of the second, and must be as close.
    """

    metric: str
    methods: Sequence[str]
    numbers: Sequence[float]
    within: float
    statistic: str = "median"
    cells: Cells = None
    absolute: bool = False
    fitted: Sequence[int] = ()
    other: str | None = None

    def parts(self, results: Results) -> Iterator[Part]:
        places = product(self.methods, _positions(results, self.cells))
        for (method, cell), number in zip(places, self.numbers, strict=True):
            name = _name(results, cell, method)
            if self.metric == "spikiness":  # It belongs to the draws, not to a method.
                name = results.experiment.cells[cell].label
            use = method, cell
            yield self._part(name, results.values(self.metric, *use), number, use)
            if self.other is not None:
                other = results.values(self.other, *use)
                yield self._part("its other reading", other, number, use)

    def _part(self, name: str, values: pd.Series, number: float, use: tuple[str, int]) -> Part:
        if len(values) < (_FEWEST_DRAWS if self.metric == "spikiness" else 1):
            return Part(name, np.nan, False, 0, (use,))
        value = float(values.agg(self.statistic))
        holds = abs(value - number) <= self.within * (1 if self.absolute else number)
        ranged = len(values) > 1 and self.statistic != "std"
        spread = f" ({span(list(values), self._form)})" if ranged else ""
        return Part(name, value, holds and use[1] not in self.fitted, len(values), (use,), spread)

    def paper(self) -> str:
        return ", ".join(format(x, ".1f" if self.absolute else self._form) for x in self.numbers)

    def tolerance(self) -> str:
        return f"Within {self.within} points" if self.absolute else f"Within {self.within:.0%}"

    def ours(self, parts: list[Part]) -> str:
        return ", ".join(f"{p.value:{self._form}}{p.spread}" if p.runs else "none" for p in parts)

    @property
    def _form(self) -> str:
        return ".2e" if self.numbers[0] < 0.1 else ".2f"


@dataclass(frozen=True)
class Level(Rule):
    """Each method's median lies within `limits`, in each of the cells."""

    metric: str
    methods: Sequence[str]
    limits: tuple[float, float | None]
    cells: Cells = None

    def parts(self, results: Results) -> Iterator[Part]:
        for method, cell in product(self.methods, _positions(results, self.cells)):
            values = results.values(self.metric, method, cell)
            median = float(values.median()) if len(values) else np.nan
            holds = _is_within(median, *self.limits)
            yield Part(_name(results, cell, method), median, holds, len(values), ((method, cell),))

    def tolerance(self) -> str:
        subject = f"The {_measures([self.metric])} of {_labels(self.methods)}"
        return f"{subject}: {_limits(*self.limits)} in every cell"

    def ours(self, parts: list[Part]) -> str:
        return _summary(parts)


@dataclass(frozen=True)
class Ratio(Rule):
    """In `share` of the comparisons, the ratio of two methods' medians lies within `limits`.

    Errors are compared on the replicates that both have, or on those with a `spikiness` in the
    given range. With `against_cell`, each method is compared with itself in that cell. A stopped
    run's time is a lower bound, and a comparison that it cannot decide counts as not run.
    """

    metrics: Sequence[str]
    above: Sequence[str]
    below: Sequence[str]
    limits: tuple[float, float | None]
    share: float = 1
    cells: Cells = None
    against_cell: int | None = None
    spikiness: tuple[float, float] | None = None

    def parts(self, results: Results) -> Iterator[Part]:
        low, high = self.limits
        cells = _positions(results, self.cells)
        for metric, top, bottom, cell in product(self.metrics, self.above, self.below, cells):
            if self.against_cell is not None and top != bottom:
                continue
            uses = (top, cell), (bottom, cell if self.against_cell is None else self.against_cell)
            a, b = alike(metric, [results.values(metric, *use) for use in uses])
            if self.spikiness is not None:
                near = results.values("spikiness", *uses[0]).between(*self.spikiness)
                a, b = a[near.loc[a.index]], b[near.loc[b.index]]
            count = min(len(a), len(b))
            with np.errstate(all="ignore"):
                ratio = float(np.divide(a.median(), b.median())) if count else np.nan
            holds = _is_within(ratio, low, high)
            could_rise, could_fall = (_is_bound(results, metric, use) for use in uses)
            could_change = could_fall if holds else could_rise
            if could_change or (high and (could_rise or could_fall)):
                ratio, holds, count = np.nan, False, 0
            name = _name(results, cell, top, bottom)
            yield Part(name, ratio, holds, count, uses, at_least=could_rise)

    def needed(self, parts: int) -> int:
        return max(1, ceil(self.share * parts - 1e-9))

    def tolerance(self) -> str:
        where = {1.0: "every comparison", 0.0: "any one comparison"}
        limits = _limits(*self.limits)
        below = (
            _labels(self.below) if self.against_cell is None else "the same in the other setting"
        )
        draws = ", on draws of spikiness {:g} to {:g}".format(*s) if (s := self.spikiness) else ""
        return (
            f"The {_measures(self.metrics)} of {_labels(self.above)}, over that of {below}: "
            f"{limits} in {where.get(self.share, f'{self.share:.0%} of comparisons')}{draws}"
        )

    def ours(self, parts: list[Part]) -> str:
        return f"Ratio {_summary(parts)}"


@dataclass(frozen=True)
class Trend(Rule):
    """Each method's medians rise (+1) or fall (-1) along the axis, by their rank correlation."""

    metrics: Sequence[str]
    methods: Sequence[str]
    direction: int
    cells: Cells = None

    def parts(self, results: Results) -> Iterator[Part]:
        for metric, method in product(self.metrics, self.methods):
            medians, count, uses = _curve(results, metric, method, self.cells)
            rho = np.nan
            if count and medians.nunique() > 1:
                rho = float(np.corrcoef(medians.rank(), np.arange(len(medians)))[0, 1])
            holds = self.direction * rho >= _MONOTONE - 1e-9
            yield Part(METHODS[method].label, rho, holds, count, uses)

    def tolerance(self) -> str:
        limit = f"{self.direction * _MONOTONE:+} or beyond"
        return f"Rank correlation of the {_measures(self.metrics)} with the axis: {limit}"

    def ours(self, parts: list[Part]) -> str:
        return f"Correlation {_summary(parts)}"


@dataclass(frozen=True)
class Best(Rule):
    """Each method's median is highest (+1) or lowest (-1) in the cell at position `cell`."""

    metric: str
    methods: Sequence[str]
    direction: int
    cell: int

    def parts(self, results: Results) -> Iterator[Part]:
        for method in self.methods:
            medians, count, uses = _curve(results, self.metric, method)
            best = int(np.argmax(self.direction * medians)) if count else self.cell
            rank = results.experiment.cells[best].given_rank or np.nan
            yield Part(METHODS[method].label, rank, bool(count) and best == self.cell, count, uses)

    def tolerance(self) -> str:
        return "The same rank, for each method"

    def ours(self, parts: list[Part]) -> str:
        return f"Rank {_summary(parts, 'g')}"


@dataclass(frozen=True)
class Only(Rule):
    """Most runs have the flag `metric` in the `expected` methods and cells, and in no others.

    The cells are Figure 5's, whose ranks count from 1.
    """

    metric: str
    methods: Sequence[str]
    expected: Sequence[tuple[str, int]]

    def parts(self, results: Results) -> Iterator[Part]:
        for use in product(self.methods, _positions(results, None)):
            flags = results.values(self.metric, *use)
            share = float(flags.mean())
            holds = bool(len(flags)) and (share > 0.5) == (use in self.expected)
            yield Part(_name(results, use[1], use[0]), share, holds, len(flags), (use,))

    def tolerance(self) -> str:
        return "In most replicates there, and not in most of any other method and rank"

    def ours(self, parts: list[Part]) -> str:
        ranks: dict[str, list[str]] = {}
        for method, cell in (part.uses[0] for part in parts if part.value > 0.5):
            ranks.setdefault(METHODS[method].label, []).append(str(cell + 1))
        found = (f"{label} at {_listed(own)}" for label, own in ranks.items())
        return f"Ranks: {'; '.join(found) or 'none'}"


def _is_bound(results: Results, metric: str, use: tuple[str, int]) -> bool:
    return metric == "seconds" and bool(results.values("stopped", *use).any())


def _positions(results: Results, cells: Cells) -> Sequence[int]:
    every = range(len(results.experiment.cells))
    return every if cells is None else every[cells] if isinstance(cells, slice) else cells


def _name(results: Results, cell: int, *methods: str) -> str:
    labels = " against ".join(METHODS[method].label for method in dict.fromkeys(methods))
    cells = results.experiment.cells
    return f"{labels} at {cells[cell].label}" if len(cells) > 1 else labels


def _curve(
    results: Results, metric: str, method: str, cells: Cells = None
) -> tuple[pd.Series, int, tuple]:
    """A method's medians along the axis.

    A curve of times skips the cells that were not timed, and its stopped runs tie as the slowest.
    """
    uses = tuple((method, cell) for cell in _positions(results, cells))
    if metric == "seconds":
        timed = tuple(use for use in uses if len(results.values(metric, *use)))
        uses = timed if len(timed) >= _FEWEST_POINTS else uses
    series = alike(metric, [results.values(metric, *use) for use in uses])
    medians = pd.Series([each.median() if len(each) else np.nan for each in series])
    medians[[_is_bound(results, metric, use) for use in uses]] = np.inf
    return medians, min(map(len, series)), uses


def _is_within(value: float, low: float, high: float | None) -> bool:
    return low < value <= (high or np.inf)


def _limits(low: float, high: float | None) -> str:
    return f"above {low:g}" if high is None else f"{low:g} to {high:g}"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _labels(methods: Sequence[str]) -> str:
    return _listed([METHODS[method].label for method in methods])


def _measures(metrics: Sequence[str]) -> str:
    return _listed(list(dict.fromkeys(MEASURES[metric.rstrip("_01234")] for metric in metrics)))


def _summary(parts: list[Part], form: str = ".2f") -> str:
    known = [part for part in parts if part.runs]
    values = span([part.value for part in known], form)
    if any(part.at_least for part in known):
        values += " or more"
    return f"{values}; {sum(part.holds for part in known)} of {len(known)} pass"
