"""What `row_table` and `column_table` promise, on simulations. It takes no timings.

`python -m benchmarks.item_tables [PART ...]`. PYMMGN_RSCRIPT names an Rscript that has mirt, if the
one on the PATH does not. docs/item-tables.md has the results.
"""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import pymmgn
from benchmarks import fields
from benchmarks.harness import show

SCRIPT = Path(__file__).with_suffix(".R")
REACH = special.ndtri(0.95)


@dataclass(frozen=True)
class Design:
    """Each row answers `answers` columns, chosen at random.

    Slopes are lognormal, with this median and `variation`. Difficulties are standard normal. The
    columns take their numbers of `levels` in turn, and the gaps between thresholds are lognormal.
    With a `correlation` below 1, every other column measures a second trait.
    """

    rows: int
    columns: int
    answers: int
    slope: float = 1.2
    variation: float = 0.3
    levels: tuple[int, ...] = (2,)
    guessing: float = 0.0
    skewed: bool = False
    both_signs: bool = False
    correlation: float = 1.0


class Truth(NamedTuple):
    ability: np.ndarray
    difficulty: np.ndarray
    discrimination: np.ndarray


RASCH = {"slope": 1.0, "variation": 0.0}
DESIGNS = {
    "Equal slopes, 5 a row": Design(500, 5, 5, **RASCH),
    "Equal slopes, thin columns": Design(500, 1000, 20, **RASCH),
    "Equal slopes, very thin": Design(1000, 2000, 5, **RASCH),
    "Equal slopes, 400 a row": Design(200, 400, 400, **RASCH),
    "5 a row": Design(1000, 250, 5),
    "10 a row": Design(1000, 1000, 10),
    "A full test": Design(1000, 20, 20),
    "100 a row": Design(200, 2000, 100),
    "400 a row": Design(100, 2000, 400),
    "Five levels": Design(500, 10, 10, levels=(5,)),
    "Five levels, thin columns": Design(500, 500, 10, levels=(5,)),
    "Two, three and five levels": Design(500, 30, 15, levels=(2, 3, 5)),
    "Guessing of 20%": Design(1000, 200, 30, slope=1.5, guessing=0.2),
    "Skewed abilities": Design(1000, 200, 20, skewed=True),
    "Votes, slopes of both signs": Design(200, 300, 40, slope=2.5, both_signs=True),
}
TWO_TRAITS = {
    f"{name}, correlation {correlation}": Design(*size, slope=1.5, correlation=correlation)
    for name, size in {"A full test": (1000, 20, 20), "20 of 200": (1000, 200, 20)}.items()
    for correlation in (0.0, 0.5, 0.7)
}
WELL_FILLED = {
    "Yes/no": Design(1000, 20, 20),
    "Yes/no, equal slopes, a third missing": Design(1500, 30, 20, **RASCH),
    "Five levels": Design(1000, 10, 10, levels=(5,)),
    "Two, three and five levels": Design(1000, 12, 12, levels=(2, 3, 5)),
}


def simulated(design, seed):
    """A table of levels from 0, with NaN for gaps, and the truth."""
    rng, m, n = np.random.default_rng(seed), design.rows, design.columns
    ability = (rng.gamma(4, size=m) - 4) / 2 if design.skewed else rng.normal(size=m)
    second = design.correlation * ability + np.sqrt(1 - design.correlation**2) * rng.normal(size=m)
    traits = np.where(np.arange(n) % 2, second[:, None], ability[:, None])
    difficulty, slopes = (
        rng.normal(size=n),
        rng.lognormal(np.log(design.slope), design.variation, n),
    )
    if design.both_signs:
        slopes *= rng.choice([-1, 1], n, p=[0.35, 0.65])
    scores = slopes * (traits - difficulty) + rng.logistic(size=(m, n))
    table = np.empty((m, n))
    for j, levels in enumerate(np.resize(design.levels, n)):
        cuts = np.cumsum(rng.lognormal(0, 0.4, levels - 1))
        table[:, j] = np.digitize(scores[:, j], cuts - cuts.mean())
    table[rng.random((m, n)) < design.guessing] = 1
    table[rng.permuted(np.tile(np.arange(n), (m, 1)), axis=1) >= design.answers] = np.nan
    return table, Truth(ability, difficulty, slopes)


def tables(table):
    """The two tables of a fit with the defaults, and the warnings that they gave."""
    kind = pymmgn.OrdinalCompletion if np.nanmax(table) > 1 else pymmgn.OneBitCompletion
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model = kind().fit(table)
        said.clear()
        rows, columns = model.row_table(), model.column_table()
    return rows, columns, {str(warning.message) for warning in said}


def holds(table, name, truth):
    """The share of the 90% intervals that hold the truth."""
    return (np.abs(table[name] - truth) / table[f"{name} se"]).dropna().lt(REACH).mean()


def measured(design, seed):
    table, truth = simulated(design, seed)
    rows, columns, said = tables(table)
    tops = np.resize(design.levels, design.columns) - 1
    share = np.nansum(table, axis=1) / (~np.isnan(table) @ tops)
    tested = columns["misfit p"].dropna()
    return {
        "ability": np.corrcoef(rows["ability"], truth.ability)[0, 1],
        "share right": np.corrcoef(share, truth.ability)[0, 1],
        "abilities held": holds(rows, "ability", truth.ability),
        "difficulties held": holds(columns, "difficulty", truth.difficulty),
        "discriminations held": holds(columns, "discrimination", truth.discrimination),
        "misfit p < 0.05": tested.lt(0.05).mean(),
        "second trait": any("second trait" in message for message in said),
        "other warning": any("second trait" not in message for message in said),
    }


def beside_mirt(table):
    """The largest differences from mirt in its standard errors, and the ratios of the errors."""
    rows, columns, _ = tables(table)
    estimates, errors, scores = map(np.array, fields.run_mirt(table, SCRIPT))
    places = [f"threshold {k}" for k in range(1, estimates.shape[1])]
    names = ["discrimination", *(places if len(places) > 1 else ["difficulty"])]
    ratios = columns[[f"{name} se" for name in names]].to_numpy() / errors
    return {
        "abilities": np.max(np.abs(rows["ability"] - scores[:, 0]) / scores[:, 1]),
        "items": np.nanmax(np.abs(columns[names].to_numpy() - estimates) / errors),
        "ability se, furthest ratio": _furthest(rows["ability se"].to_numpy() / scores[:, 1]),
        "item se, furthest ratio": _furthest(ratios),
    }


def _furthest(ratios):
    return ratios.flat[np.nanargmax(np.abs(np.log(ratios)))]


def faulty_items(seed, rows=1000):
    """Whether three faulty items among 27 sound ones are found, with half of the answers seen."""
    table, truth = simulated(Design(rows, 30, 30, slope=1.5), seed)
    rng, ability = np.random.default_rng([seed, 1]), truth.ability
    curves = {
        "Guessing of 30%, hard": 0.3 + 0.7 * special.expit(3 * (ability - 1)),
        "Turns back": special.expit(1 + ability - ability**2),
        "Wrong key": special.expit(-ability),
    }
    table[:, :3] = rng.random((rows, 3)) < np.column_stack(list(curves.values()))
    table[rng.random(table.shape) < 0.5] = np.nan
    columns = tables(table)[1]
    found = (columns["misfit p"] < 0.05) | (columns["discrimination"] < 0)
    return dict(zip(curves, found, strict=False)) | {"Sound": found[3:].mean()}


def averaged(measure, designs, seeds):
    lines = {
        name: pd.DataFrame(measure(design, seed) for seed in seeds).astype(float).mean()
        for name, design in designs.items()
    }
    return pd.DataFrame(lines).T.map(lambda value: "" if np.isnan(value) else f"{value:.3f}")


def promise():
    return averaged(measured, DESIGNS, range(100, 110))


def second_trait():
    return averaged(measured, TWO_TRAITS, range(100, 110))[["second trait", "other warning"]]


def misfit():
    sizes = {f"{rows:,} rows": rows for rows in (400, 1000)}
    return averaged(lambda rows, seed: faulty_items(seed, rows), sizes, range(100, 120))


def mirt():
    if not fields.rscript():
        return pd.DataFrame({"mirt": ["not installed"]})
    return averaged(
        lambda design, seed: beside_mirt(simulated(design, seed)[0]), WELL_FILLED, [100]
    )


PARTS = {part.__name__: part for part in (promise, second_trait, misfit, mirt)}


def main(names=PARTS):
    for name in names:
        show(PARTS[name]())


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
