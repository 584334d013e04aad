"""Maps keep their labels, and are honest about uncertain points."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pymmgn
from pymmgn.plots import models as plots


def answers(m=40, n=60):
    rng = np.random.default_rng(0)
    score = 2 * rng.normal(size=(m, 2)) @ rng.normal(size=(2, n)) + rng.logistic(size=(m, n))
    return pd.DataFrame((score > 0).astype(float))


def drawn(model, **options):
    axes = Figure((30, 30)).subplots()  # So large that every label has room.
    plots.draw_map(axes, model, **options)
    return axes


@pytest.mark.parametrize(
    ("labels", "shown"),
    [
        (pd.MultiIndex.from_product([["a", "b"], [1, 2]]), ["(a, 1)", "(b, 2)"]),
        (
            pd.date_range("2021-03-01 08:00", periods=4, freq="ns"),
            ["2021-03-01 08:00:00.000000001", "2021-03-01 08:00:00.000000002"],
        ),
        (["a\0b", "a\rb", "a b", "\x1b[0m\ufffe"], [r"a\x00b", r"a\rb", "a b", r"\x1b[0m\ufffe"]),
        (["$5 to $9", r"$\oops{$", "<b>&", "a--b"], ["$5 to $9", r"$\oops{$", "<b>&", "a--b"]),
        (["x" * 50 + end for end in "abcd"], ["x" * 14 + "..." + "x" * 13 + "d"]),
    ],
)
@pytest.mark.filterwarnings("error:Glyph")
def test_labels_survive_in_every_format(labels, shown, tmp_path):
    model = pymmgn.OneBitCompletion().fit(answers(200, 4).set_axis(labels, axis=1))
    assert set(shown) <= {text.get_text() for text in drawn(model, side="columns").texts}
    figure = plots.model_figure(model, ["columns"])
    for ending in ("svg", "pdf", "png"):
        plots.save(figure, tmp_path / f"map.{ending}")
    assert ElementTree.parse(tmp_path / "map.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize("kind", [pymmgn.OneBitCompletion, pymmgn.MMGN])
def test_a_point_that_rests_on_two_answers_is_left_out_with_its_colour(kind):
    table = answers()
    table.iloc[0, 2:] = np.nan
    model = kind(2).fit(table)
    axes = drawn(model, colors=pd.Series(["red"] + ["blue"] * 39))
    points = axes.collections[0]
    np.testing.assert_allclose(points.get_offsets(), model.factors()[0].iloc[1:, :2])
    assert not points.get_facecolors()[:, 0].any()
    assert "Left out: 1 with at most 2 answers." in axes.texts[-1].get_text()


def test_bars_are_the_posterior_deviations():
    model = pymmgn.OneBitCompletion(2).fit(answers())
    across, up = (np.array(bars.get_segments()) for bars in drawn(model).collections[1:])
    # In a packed 3 x 3 covariance, the factors' variances stand third and sixth.
    for bars, axis, place in ((across, 0, 2), (up, 1, 5)):
        lengths = np.sort(np.ptp(bars[:, :, axis], axis=1))
        expected = 2 * np.sqrt(np.sort(model.row_covariances_[:, place]))
        np.testing.assert_allclose(lengths, expected, rtol=1e-5)
