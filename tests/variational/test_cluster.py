"""A local cluster of two worker processes against the single-machine fit."""

import json
import os
import signal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pymmgn
from pymmgn.cli import main
from pymmgn.methods.variational.cluster import distribute
from pymmgn.methods.variational.dask_blocks import DaskBlocks


def ratings(m, n, seed=0):
    rng = np.random.default_rng(seed)
    theta = rng.normal(size=(m, 2)) @ rng.normal(size=(2, n)) + rng.logistic(size=(m, n))
    rows, columns = np.nonzero(rng.random((m, n)) < np.linspace(0.1, 0.9, n))
    stars = 1 + np.digitize(theta[rows, columns], [-2, -0.5, 0.5, 2])
    frame = pd.DataFrame({"user": [f"u{i}" for i in rows], "item": columns * 3, "stars": stars})
    return frame.sample(frac=1, random_state=0, ignore_index=True)


FRAME = ratings(1600, 150)


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


def assert_same(model, expected):
    assert model.rank_ == expected.rank_ > 0
    tables = model.complete(), expected.complete()
    pd.testing.assert_frame_equal(*tables, rtol=0, atol=1e-4, check_names=False)


@pytest.mark.parametrize(
    ("make", "frame"),
    [(pymmgn.OneBitCompletion, FRAME), (pymmgn.OrdinalCompletion, ratings(120, 800))],
    ids=["tall signs", "wide stars"],
)
def test_a_cluster_gives_the_single_machine_fit(client, make, frame):
    model = make().fit(dd.from_pandas(frame, npartitions=5))
    assert_same(model, make().fit(frame.iloc[:, :2], frame["stars"]))
    with pytest.raises(pymmgn.InputError, match="exclude_seen=False"):
        model.recommend()


def test_words_gaps_weights_and_repeats(client):
    frame = FRAME.assign(
        stars=FRAME["stars"].map({1: "no", 2: "No", 3: "?", 4: "yes", 5: "YES"}),
        weight=FRAME["item"] % 7 / 3 + 0.5,
    )
    spread = dd.from_pandas(pd.concat([frame, frame[:5]], ignore_index=True), npartitions=3)
    model = pymmgn.OneBitCompletion(3).fit(spread, sample_weight="weight")
    local = pymmgn.OneBitCompletion(3, use_neighbours=False)  # A cluster has no such correction.
    assert_same(model, local.fit(frame.iloc[:, :2], frame["stars"], frame["weight"]))


def test_a_conflict_across_partitions_is_named(client):
    frame = pd.DataFrame({"a": ["x", "y", "y", "x"], "b": [1, 1, 2, 1], "c": [1, 0, 1, 0]})
    with pytest.raises(pymmgn.InputError, match="'x'"):
        pymmgn.OneBitCompletion().fit(dd.from_pandas(frame, npartitions=2))


def test_the_command_reads_partitioned_parquet(client, tmp_path, capsys):
    dd.from_pandas(FRAME, npartitions=4).to_parquet(tmp_path / "parts", write_index=False)
    command = ["fit", str(tmp_path / "parts"), "--json", "-o", str(tmp_path / "model")]
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["observed"], result["positive"]) == (
        len(FRAME),
        (FRAME["stars"] > FRAME["stars"].mean()).sum(),
    )
    assert_same(
        pymmgn.load(tmp_path / "model"),
        pymmgn.OneBitCompletion().fit(FRAME.iloc[:, :2], FRAME["stars"]),
    )


@pytest.mark.parametrize("items", [["001", "007", "7", "010"], ["a b", "1.50", "x/y", "NA"]])
def test_partitions_keep_their_labels_as_typed(items, client, tmp_path):
    cells = [(f"p{i}", x, int(i * j % 5 < 2)) for i in range(40) for j, x in enumerate(items, 1)]
    frame = pd.DataFrame(cells, columns=["person", "item", "answer"])
    frame.to_parquet(tmp_path / "parts", partition_cols=["item"])
    command = ["fit", str(tmp_path / "parts"), "-o", str(tmp_path / "model")]
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    model = pymmgn.load(tmp_path / "model")
    assert model.column_labels_.tolist() == sorted(items)
    local = pymmgn.OneBitCompletion(use_neighbours=False).fit(pymmgn.read(tmp_path / "parts"))
    np.testing.assert_allclose(model.complete(), local.complete(), atol=1e-4)


def counts_on_cluster(frame, **options):
    data = distribute(frame, "binary", **options)
    return data.shape, data.layout.totals.tolist(), data.warnings


def test_columns_are_found_as_in_any_table(client, tmp_path):
    long = ratings(60, 12).assign(stars=lambda frame: (frame["stars"] > 3).astype(int))
    expected = (long["user"].nunique(), 12), long["stars"].value_counts().sort_index().tolist(), ()
    turned = long.assign(weight=1.5)[["stars", "item", "weight", "user"]]
    wide = long.pivot(index="user", columns="item", values="stars").add_prefix("q").assign(age=30)
    for frame in (turned, wide, wide.reset_index()):
        spread = dd.from_pandas(frame, npartitions=3)
        assert counts_on_cluster(spread) == expected
        assert pymmgn.read(spread).shape == expected[0]
    for k, names in enumerate([["person", "question", "answer"], ["kid", "toy", "fun"]]):
        long.set_axis(names, axis=1).to_parquet(tmp_path / str(k), partition_cols=[names[1]])
        assert counts_on_cluster(dd.read_parquet(tmp_path / str(k))) == expected


def test_codes_on_a_cluster_are_refused_with_a_reading(client):
    long = ratings(60, 12).assign(stars=lambda f: f["stars"].map({1: 9, 2: 0, 3: 0, 4: 1, 5: 1}))
    spread = dd.from_pandas(long, npartitions=2)
    with pytest.raises(pymmgn.InputError, match=r"(?s)look like codes.*missing=\[9\]\)$"):
        distribute(spread, "binary")
    assert sum(counts_on_cluster(spread, missing=[9])[1]) == (long["stars"] < 9).sum()


def test_the_fit_survives_a_killed_worker(client, monkeypatch):
    plain, calls, killed = DaskBlocks.map, [], []

    def kill_during_a_sweep(self, function, states, *args):
        calls.append(function.__name__)
        if calls.count("_sweep") == 6 and not killed:
            holder = client.who_has([states[0]])[states[0].key][0]
            killed.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(killed[0], signal.SIGKILL)
        return plain(self, function, states, *args)

    monkeypatch.setattr(DaskBlocks, "map", kill_during_a_sweep)
    model = pymmgn.OneBitCompletion().fit(dd.from_pandas(FRAME, npartitions=5))
    assert killed[0] not in client.run(os.getpid).values()
    assert_same(model, pymmgn.OneBitCompletion().fit(FRAME.iloc[:, :2], FRAME["stars"]))
