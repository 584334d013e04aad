"""Background columns of any kind, anywhere in a table of items, are never fitted in silence.

Set PYMMGN_FUZZ to a number of rounds for a longer search.
"""

import io
import os
import re
from string import ascii_lowercase

import numpy as np
import pandas as pd
import pytest

import pymmgn

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.DataWarning")

ROUNDS = int(os.environ.get("PYMMGN_FUZZ", "500"))

# Each coding: what a cell means (+1, -1, 0 or a rating), and the options that a user might give.
CODINGS = [
    ({1: 1, 0: -1}, [{}, {"yes": 1, "no": 0}, {"threshold": 0.5}, {"threshold": 0}, {"yes": 1}]),
    ({1: 1, 0: -1, 9: 0}, [{}, {"missing": 9}, {"yes": 1, "no": 0}]),
    ({1: 1, 0: -1, -99: 0}, [{}, {"missing": -99}, {"yes": 1, "no": 0}]),
    ({1: 1, -1: -1, 0: 0}, [{}, {"yes": 1, "no": -1}]),
    ({1: 1, 2: -1}, [{}, {"yes": 1, "no": 2}, {"yes": 1}]),
    ({1: 1, 2: -1, 8: 0, 9: 0}, [{}, {"yes": 1, "no": 2}, {"yes": 1, "missing": [8, 9]}]),
    ({1: 1, 6: -1, 9: 0}, [{}, {"yes": 1, "no": 6}]),
    ({"Yes": 1, "No": -1}, [{}, {"yes": "yes", "no": "no"}]),
    ({True: 1, False: -1}, [{}]),
    ({k: k for k in range(1, 6)}, [{}, {"kind": "numeric"}, {"threshold": 3}]),
    ({k: k for k in range(4)}, [{}, {"kind": "numeric"}, {"threshold": 1}]),
]
# Each kind of background: headings that give it away, and a way to draw `m` values.
BACKGROUND = [
    (["weight", "TOTWGT", "wt_final"], lambda rng, m: rng.lognormal(0, 0.4, m).round(3)),
    (["age", "Age in years"], lambda rng, m: rng.integers(18, 80, m)),
    (["year", "birth_year"], lambda rng, m: rng.integers(2018, 2021, m)),
    (["year", "wave"], lambda rng, m: np.full(m, 2020)),
    (["total", "score"], lambda rng, m: rng.binomial(10, 0.5, m)),
    (["school_id", "PSU"], lambda rng, m: rng.integers(1001, 1006, m)),
    (["stratum", "booklet"], lambda rng, m: rng.integers(1, 5, m)),
    (["booklet", "form"], lambda rng, m: rng.choice([1, 14], m)),
    (["gender", "female", "party"], lambda rng, m: rng.integers(0, 2, m)),
    (["sex", "group"], lambda rng, m: rng.integers(1, 3, m)),
    (["treatment"], lambda rng, m: rng.choice([-1, 1], m)),
    (["sex"], lambda rng, m: rng.choice(["F", "M"], m)),
    (["consent"], lambda rng, m: rng.choice(["Yes", "No"], m)),
    (["Finished", "Status"], lambda rng, m: np.full(m, rng.integers(2))),
    (["n_children"], lambda rng, m: rng.poisson(0.8, m)),
    (["income"], lambda rng, m: rng.choice([-99, 1, 2, 3, 4, 5, 6, 99], m)),
    (["latitude"], lambda rng, m: rng.normal(size=m).round(2)),
    (["region"], lambda rng, m: rng.choice(["North", "South", "East"], m)),
    (["date"], lambda rng, m: [f"2024-03-{d:02}" for d in rng.integers(1, 29, m)]),
    (["timestamp"], lambda rng, m: 1_700_000_000 + rng.integers(10**6, size=m)),
    (["comments"], lambda rng, m: rng.choice(["", "", "", "too long, sorry", "no", "fun"], m)),
]
CONSENT = [headings for headings, _ in BACKGROUND].index(["consent"])
NAMED = [
    "tea",
    "jam",
    "figs",
    "kale",
    "rice",
    "oats",
    "plum",
    "lime",
    "corn",
    "leek",
    "okra",
    "yam",
    "pear",
    "date_syrup",
]
STEMS = ["q{}", "Item {}", "M03{}A", "V{}", "{}", "{}. Do you agree?"]


def random_case(rng):
    """A frame, options, the items' own reading, and the headings of the background."""

    def pick(options):
        return options[rng.integers(len(options))]

    m, n, (coding, choices) = rng.integers(20, 120), rng.integers(5, 14), pick(CODINGS)
    numbered = rng.random() < 0.7
    stem, codes = pick(STEMS), list(coding)
    names = [stem.format(j + 21) for j in range(n)] if numbered else NAMED[:n]
    chances = np.array([1 if coding[code] else 0.15 for code in codes])
    drawn = rng.choice(len(codes), (m, n), p=chances / chances.sum())
    gaps = rng.random((m, n)) < pick([0.05, 0.2] if 0 in coding.values() else [0, 0.05, 0.3])
    gaps[-1] = False
    frame = pd.DataFrame(np.array(codes, dtype=object)[drawn], columns=names).mask(gaps)
    truth = np.array([coding[code] or np.nan for code in codes], float)
    truth = (np.array(codes, float) if len(codes) > 3 and 3 in codes else truth)[drawn]
    truth[gaps] = np.nan
    options = pick(choices) | pick([{}, {}, {"layout": "wide"}])
    if 3 in codes and "threshold" in options:
        truth = np.sign(truth - options["threshold"] - 0.5)
    background = []
    for k in rng.choice(len(BACKGROUND), rng.integers(1, 5), replace=False):
        headings, draw = BACKGROUND[k]
        drawn = draw(rng, m)
        # Only its heading tells a covariate from an item, if their values are alike.
        unlike = numbered and pd.Series(drawn).astype(str).str.len().min() > 1 and k != CONSENT
        name = pick([*headings, f"zz{ascii_lowercase[k]}"] if unlike else headings)
        if name not in frame:
            frame.insert(rng.integers(frame.shape[1] + 1), name, drawn)
            background.append(name)
    if labels := pick([None, [f"p{i}" for i in range(m)], range(501, 501 + m)]):
        frame.insert(0, pick(["id", "respondent", "kid"]), labels)
    return frame, options, pd.DataFrame(truth, columns=names), background


def verdict(data, truth, background):
    """ "right", "warned" if each intruder is named, "coded" if the coding is in doubt; or None."""
    labels, said = list(map(str, data.column_labels)), " ".join(data.warnings)
    if labels != list(truth.columns):
        wrong = set(labels) ^ set(truth.columns)
        return "warned" if all(repr(name) in said for name in wrong) else None
    table = np.full(data.shape, np.nan)
    table[data.rows, data.columns] = data.values
    if table.shape == truth.shape and np.array_equal(table, truth, equal_nan=True):
        return "right"
    return "coded" if "yes=" in said else None


def outcome(seed):
    rng = np.random.default_rng(seed)
    frame, options, truth, background = random_case(rng)
    text, in_memory = frame.to_csv(index=False), seed % 3 == 0
    table = pd.read_csv(io.StringIO(text))
    try:
        return verdict(
            pymmgn.read(table if in_memory else io.StringIO(text), **options), truth, background
        )
    except pymmgn.InputError as error:
        calls = re.findall(r"^pymmgn\.read\(.*", str(error), re.MULTILINE)
    found = [
        verdict(
            eval(call, {"pymmgn": pymmgn, "table": table, "file": io.StringIO(text)}),
            truth,
            background,
        )
        for call in calls
    ]
    if not found:
        return "refused"
    # Of the two ways to read 1 and 2, one must be wrong; the first advice never is.
    return found[0] and f"advised, {found[0]}"


def test_the_reading_is_the_items_own_or_says_why_not():
    outcomes = pd.Series([outcome(seed) for seed in range(ROUNDS)])
    assert outcomes.index[outcomes.isna()].tolist() == []
    assert outcomes.str.endswith("right").mean() > 0.8
