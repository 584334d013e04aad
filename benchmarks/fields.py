"""Held-out log loss on sixteen tables, beside the tools of the fields that they come from.

`python -m benchmarks.fields [TABLE ...]`. The tables are found under PYMMGN_DATA. PYMMGN_RSCRIPT
names an Rscript that has mirt, if the one on the PATH does not. PYMMGN_PEER_CACHE names a folder
in which to keep the peers' predictions; empty it if you change a peer's settings.
docs/accuracy.md describes the method, and credits the data.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import cache
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.special import expit, log_expit, softmax
from sklearn.linear_model import LogisticRegression

import pymmgn
from benchmarks.harness import show

OURS = "OneBitCompletion()"
VARIANTS = {OURS: {}, "without neighbours": {"use_neighbours": False}}
SCRIPT = Path(__file__).with_suffix(".R")
# The file, and how many lines of the longer side to keep.
TABLES = {
    "Senate": ("voteview-s117/S117_votes.csv", None),
    "Tox21": ("yes-no/tox21.csv.xz", 3000),
    "UN votes": ("yes-no/un-votes.csv.xz", 800),
    "TIMSS": ("yes-no/timss07-russia.csv.xz", 1500),
    "House": ("house-votes-84/house-votes-84.data", None),
    "Supreme Court": ("yes-no/supreme-court.csv.xz", None),
    "Ability": ("icar-ability/ability.csv.xz", None),
    "Maths exam": ("yes-no/math-exam.csv.xz", None),
    "Crowd labels": ("yes-no/crowd-ducks.csv.xz", None),
    "Fungi": ("yes-no/fungi.csv.xz", 500),
    "Polis": ("yes-no/polis-uberx.csv.xz", None),
    "Jester": ("jester5k/ratings.csv.xz", 1000),
    "SAT12": ("yes-no/sat12.csv.xz", None),
    "Personality": ("yes-no/epi.csv.xz", None),
    "Flu genotypes": ("yes-no/flu-snps.csv.xz", None),
    "Mexican deputies": ("yes-no/mexico-deputies.csv.xz", None),
}
# myFM still gains from draws well past 300, so a short chain would flatter us.
MYFM_DRAWS, MYFM_BURN_IN = 1200, 200


def load(name, seed=0):
    """The table as 1, 0 and NaN. It is read by pandas alone, so all methods get the same one."""
    file, kept = TABLES[name]
    path = Path(os.environ["PYMMGN_DATA"]) / file
    if name == "House":
        table = pd.read_csv(path, header=None).iloc[:, 1:].map({"y": 1, "n": 0}.get)
    elif name == "Ability":
        table = pd.read_csv(path, index_col=0)
    else:
        long = pd.read_csv(path)
        if name == "Senate":
            long = long[["icpsr", "rollnumber"]].assign(yes=long["cast_code"].map({1: 1, 6: 0}))
        row, column, value = long.columns
        if name == "Jester":
            long[value] = (long[value] > long[value].mean()).astype(int)
        table = long.pivot(index=row, columns=column, values=value)
    table = table.to_numpy(float)
    if kept:
        chosen = np.random.default_rng(seed).permutation(max(table.shape))[:kept]
        table = table.take(np.sort(chosen), axis=np.argmax(table.shape))
    seen = ~np.isnan(table)
    return table[np.ix_(seen.any(axis=1), seen.any(axis=0))]


def split(table, seed):
    """The table less a random tenth of its answers, and the rows and columns of that tenth."""
    cells = np.argwhere(~np.isnan(table))
    held = tuple(cells[np.random.default_rng(seed).permutation(len(cells))[: len(cells) // 10]].T)
    train = table.copy()
    train[held] = np.nan
    return train, held


def seeds(table):
    """Small tables get more splits, as one says little about them."""
    return range(3 if np.sum(~np.isnan(table)) < 25_000 else 1)


# Each peer takes a table with no more columns than rows, and yields (setting, completed table).


def by_column(train):
    """Each column's place, where it is seen, and its answers; a unanimous one is left out."""
    for j, column in enumerate(train.T):
        seen = ~np.isnan(column)
        if len(np.unique(column[seen])) == 2:
            yield j, seen, column[seen]


def shares(train):
    """Each column's smoothed share of yes, in every row."""
    share = (np.nansum(train, axis=0) + 0.5) / (np.sum(~np.isnan(train), axis=0) + 1)
    return np.tile(share, (len(train), 1))


def columns(train):
    centred, gaps = np.nan_to_num(train - shares(train)), np.isnan(train)
    for indicators in (False, True):
        tables = {C: shares(train) for C in (0.03, 0.1, 0.3, 1, 3)}
        for j, seen, answers in by_column(train):
            parts = (centred, 0.5 * gaps)[: 1 + indicators]
            X = np.hstack([np.delete(part, j, axis=1) for part in parts])
            model, known = LogisticRegression(warm_start=True, max_iter=300), X[seen]
            for C, table in tables.items():
                table[:, j] = model.set_params(C=C).fit(known, answers).predict_proba(X)[:, 1]
        yield from ((f"C={C}, gaps={indicators}", table) for C, table in tables.items())


def lightgbm(train):
    import lightgbm

    for leaves in (3, 8):
        tables = {rounds: shares(train) for rounds in (25, 50, 100, 200)}
        options = {"objective": "binary", "num_leaves": leaves, "learning_rate": 0.06}
        options |= {"feature_fraction": 0.3, "min_data_in_leaf": 10, "lambda_l2": 1}
        options |= {"num_threads": 1, "verbose": -1, "force_col_wise": True}
        for j, seen, answers in by_column(train):
            X = np.delete(train, j, axis=1)
            model = lightgbm.train(options, lightgbm.Dataset(X[seen], answers), max(tables))
            for rounds, table in tables.items():
                table[~seen, j] = model.predict(X[~seen], num_iteration=rounds, num_threads=1)
        yield from ((f"{leaves} leaves, {n} trees", table) for n, table in tables.items())


def myfm(train, held):
    from myfm import MyFMClassifier

    def design(rows, columns):
        m, n = train.shape
        return sp.hstack([sp.eye(m, format="csr")[rows], sp.eye(n, format="csr")[columns]], "csr")

    seen = np.nonzero(~np.isnan(train))
    for rank in (4, 12):
        model, table = MyFMClassifier(rank=rank, random_seed=0), shares(train)
        options = {"n_iter": MYFM_DRAWS, "n_kept_samples": MYFM_DRAWS - MYFM_BURN_IN}
        options["group_shapes"] = list(train.shape)
        model.fit(design(*seen), train[seen] > 0, callback=lambda *_: (False, None), **options)
        table[held] = model.predict_proba(design(*held))
        yield f"rank {rank}", table


def run_mirt(answers, script=SCRIPT):
    """The tables that an R script writes for these answers."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "answers.csv"
        pd.DataFrame(answers).to_csv(source, index=False, na_rep="NA")
        command = [rscript(), script, source, folder]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return [pd.read_csv(path) for path in sorted(Path(folder).glob("out*"))]


def mirt(train, later=None):
    """With `later`, the completed tables are of those rows, which the fit does not see."""
    used = [j for j, _, _ in by_column(train)]
    answers = train[:, used]
    fits = run_mirt(answers[~np.isnan(answers).all(axis=1)])
    asked = train if later is None else later
    yes, no = (asked[:, used] == 1).astype(float), (asked[:, used] == 0).astype(float)
    for items, points in zip(map(np.array, fits), (121, 41, 21), strict=True):
        dimensions = items.shape[1] - 1
        # Averaging over each row's posterior predicts better than plugging in its score does.
        grid = np.array(list(product(np.linspace(-4, 4, points), repeat=dimensions)))
        scores = grid @ items[:, :-1].T + items[:, -1]
        logs = yes @ log_expit(scores).T + no @ log_expit(-scores).T - np.sum(grid**2, axis=1) / 2
        table = np.tile(shares(train)[0], (len(asked), 1))
        table[:, used] = softmax(logs, axis=1) @ expit(scores)
        yield f"{dimensions} dimensions", table


@cache
def rscript():
    """An Rscript that has mirt, or None."""
    program = shutil.which(os.environ.get("PYMMGN_RSCRIPT", "Rscript"))
    check = [program, "-e", "quit(status = !nzchar(system.file(package = 'mirt')))"]
    return (
        program if program and not subprocess.run(check, capture_output=True).returncode else None
    )


PEERS = {
    "mirt": (mirt, rscript),
    "myFM": (myfm, lambda: find_spec("myfm")),
    "Columns": (columns, lambda: True),
    "LightGBM": (lightgbm, lambda: find_spec("lightgbm")),
}


def peer_predictions(name, train, held):
    """The probabilities of the held-out cells at each setting; none if the peer is missing."""
    peer, installed = PEERS[name]
    if train.shape[1] > train.shape[0]:
        train, held = train.T, held[::-1]
    folder = os.environ.get("PYMMGN_PEER_CACHE")
    key = hashlib.sha256(train.tobytes() + np.array(held).tobytes()).hexdigest()[:16]
    path = Path(folder or "") / f"{name}-{key}.npz"
    if folder and path.exists():
        return dict(np.load(path))
    if not installed():
        return {}
    tables = peer(train, held) if peer is myfm else peer(train)
    predictions = {setting: table[held] for setting, table in tables}
    if folder:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **predictions)
    return predictions


def ours(train, held, **options):
    model = pymmgn.OneBitCompletion(**options).fit(np.nan_to_num(2 * train - 1))
    return model.estimate(np.column_stack(held))


def losses(answers, yes):
    return -np.log(np.maximum(np.where(answers == 1, yes, 1 - yes), 1e-12))


def compare(name):
    """One line of the results. Each peer has the setting that does best on the held-out cells."""
    table = load(name)
    splits = [split(table, seed) for seed in seeds(table)]
    answers = np.concatenate([table[held] for _, held in splits])
    found = {
        label: losses(answers, np.concatenate([ours(*each, **options) for each in splits]))
        for label, options in VARIANTS.items()
    }
    for peer in PEERS:
        runs = [peer_predictions(peer, *each) for each in splits]
        if all(runs):
            tried = (losses(answers, np.concatenate([run[s] for run in runs])) for s in runs[0])
            found[peer] = min(tried, key=np.mean)
    best = min((found[peer] for peer in PEERS if peer in found), key=np.mean)
    change = (found[OURS] - best) / best.mean()
    line = {"size": "{:,} x {:,}".format(*table.shape), "splits": len(splits)}
    line |= {n: f"{found[n].mean():.4f}" if n in found else "not run" for n in [*VARIANTS, *PEERS]}
    error = change.std() / np.sqrt(len(change))
    return line | {"against the best peer": f"{change.mean():+.1%} ± {error:.1%}"}


def main(names=TABLES):
    if not os.environ.get("PYMMGN_DATA"):
        print("These tables need PYMMGN_DATA.")
        return
    warnings.simplefilter("ignore", pymmgn.ConvergenceWarning)
    show(pd.DataFrame({name: compare(name) for name in names}).T)


if __name__ == "__main__":
    main(sys.argv[1:] or TABLES)
