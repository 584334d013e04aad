"""Public data sets, read as they stand. The counts are those that their sources state."""

import numpy as np
import pandas as pd
import pytest

from pymmgn import InputError, read


@pytest.mark.parametrize(
    ("name", "options", "shape", "count", "yes"),
    [
        ("ml-100k/u.data", {}, (943, 1682), 100_000, None),
        ("ml-latest-small-2016/ratings.csv", {}, (671, 9066), 100_004, None),
        ("filmtrust/ratings.txt", {"duplicates": "last"}, (1508, 2071), 35_494, None),
        ("douban/ratings.csv.xz", {}, (2999, 3000), 136_891, None),
        ("jester5k/ratings.csv.xz", {}, (5000, 100), 363_209, None),
        ("voteview-s117/S117_votes.csv", {"yes": 1, "no": 6}, (104, 949), 91_537, 55_542),
        ("house-votes-84/house-votes-84.data", {}, (435, 16), 6568, 3421),
        ("icar-ability/ability.csv.xz", {}, (1525, 16), 23_257, 11_934),
        ("icar-ability/ability.rda", {}, (1525, 16), 23_257, 11_934),
        ("wine-nmr/spectra.csv.xz", {}, (40, 8712), 348_480, None),
    ],
)
def test_tables(name, options, shape, count, yes, data_path):
    data = read(data_path(name), **options)
    assert (data.shape, len(data)) == (shape, count)
    assert (np.count_nonzero(data.values > 0) if data.is_binary else None) == yes


@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [
        ("jazz/jazz.net", 198, 2742),
        ("usair/USAir.txt", 332, 2126),
        ("pb/PB.txt", 1222, 16_714),
        ("contact/out.contact", 274, 2124),
        ("soc-wiki-vote/soc-wiki-Vote.mtx", 889, 2914),
    ],
)
def test_networks(name, nodes, edges, data_path):
    data = read(data_path(name), kind="positive", undirected=True)
    assert (data.shape, len(data)) == ((nodes, nodes), 2 * edges)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("filmtrust/ratings.txt", "line 7411 and 3 at line 7437"),
        ("voteview-s117/S117_votes.csv", "look like codes"),
        ("voteview-s117/S117_members.csv", "layout is unclear"),
        ("ml-1m/movies.dat", "not valid UTF-8"),
    ],
)
def test_what_cannot_be_guessed_is_asked(name, message, data_path):
    with pytest.raises(InputError, match=message):
        read(data_path(name))


def test_a_file_in_a_code_page_is_judged_once_that_is_named(data_path):
    with pytest.raises(InputError, match="look like labels"):
        read(data_path("ml-1m/movies.dat"), encoding="cp1252")


def test_the_reference_split_of_movielens(data_path):
    path = data_path("ml-1m/ratings.csv.xz")
    _, held = read(path, kind="binary").split(0.05, 0)
    ratings = pd.read_csv(path).sort_values(["user", "movie"])
    test = ratings.iloc[np.random.default_rng(0).permutation(1_000_209)[:50_010]]
    test = test.sort_values(["movie", "user"])
    np.testing.assert_array_equal(held.pairs(), test[["user", "movie"]])
    np.testing.assert_array_equal(held.values > 0, test["rating"] >= 4)
