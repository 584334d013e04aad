"""`next_questions` and `row_totals`, against simulation and against direct Monte Carlo."""

import copy
import io

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.special import expit

from benchmarks import questions as benchmark
from pymmgn import InputError, OneBitCompletion, OrdinalCompletion
from pymmgn.cli import main
from pymmgn.methods.fitted import scores, totals
from pymmgn.methods.variational.predict import draw

FITTED, NEW, WIDTH = 600, 400, 30


def simulated(seed=0, parties=False):
    """The scores of two traits, in items whose discriminations differ widely."""
    rng = np.random.default_rng(seed)
    traits = rng.normal(size=(FITTED + NEW, 2))
    if parties:
        traits = 2 * np.sign(traits) + 0.1 * traits
    loadings = rng.uniform(0, 2.5, (2, WIDTH)) * (rng.random((2, WIDTH)) < 0.6)
    return traits @ loadings + rng.normal(size=WIDTH) + rng.logistic(size=(len(traits), WIDTH))


@pytest.fixture(scope="module", params=["yes/no", "stars"])
def case(request):
    """A model, and its newcomers' complete answers."""
    latent = simulated()
    if request.param == "yes/no":
        table, model = (latent > 0).astype(float), OneBitCompletion()
    else:
        table, model = (
            np.array([1.0, 2, 3, 5])[np.digitize(latent, [-2, 0, 2])],
            OrdinalCompletion(),
        )
    return model.fit(pd.DataFrame(table[:FITTED])), table[FITTED:]


def error_and_coverage(model, new, asked):
    share, lower, upper = benchmark.our_totals(model, new, asked).T
    truth = new.mean(axis=1)
    return np.abs(share - truth).mean(), np.mean((lower <= truth) & (truth <= upper))


def test_chosen_questions_beat_random_ones_and_the_intervals_hold_with_both(case):
    model, new = case
    random = benchmark.at_random(new, 6, np.random.default_rng(0))
    plain = np.abs(np.mean(new, axis=1, where=random) - new.mean(axis=1)).mean()
    ways = random, benchmark.chosen(model, new, 6), benchmark.short_form(model, new, 6)
    errors, coverages = np.transpose([error_and_coverage(model, new, asked) for asked in ways])
    assert errors[0] < 0.9 * plain
    assert max(errors[1:]) < 0.85 * errors[0]
    assert ((coverages >= 0.85) & (coverages <= 0.95)).all()


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_intervals_hold_where_the_rows_fall_into_parties(level):
    table = (simulated(parties=True) > 0).astype(float)
    model, new = OneBitCompletion().fit(pd.DataFrame(table[:FITTED])), table[FITTED:]
    later, labels = benchmark.with_newcomers(model, new, benchmark.short_form(model, new, 8))
    found = later.row_totals(level, rows=labels)
    held = (found["lower"] <= new.mean(axis=1)) & (new.mean(axis=1) <= found["upper"])
    assert held.mean() == pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / NEW))


def test_a_newcomers_interval_is_widened_where_no_row_is_middling():
    """A normal trait would put half of the totals between the two parties, where there are none."""
    rng = np.random.default_rng(0)
    trait = rng.choice([-1, 1], (800, 1)) * rng.uniform(1.5, 3, (800, 1))
    table = trait + rng.logistic(size=(800, 60)) > 0
    model = OneBitCompletion(1, use_neighbours=False).fit(table[:400])
    found, shares = model.row_totals(0.5, rows="new").loc["new"], table[400:].mean(axis=1)
    held = np.mean((found["lower"] <= shares) & (shares <= found["upper"]))
    assert held == pytest.approx(0.5, abs=0.1)


def test_the_second_of_two_linked_questions_gains_what_a_regression_gains():
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(1500, 1)) + rng.logistic(size=(1500, 12))
    latent[:, 1] = latent[:, 0] + 0.7 * rng.normal(size=1500)
    table = latent > 0
    gains = OneBitCompletion(0).fit(table).next_questions("new", k=2, among=[0, 1])["gain"]
    covariances = np.cov(np.column_stack([table[:, :2], table.mean(axis=1)]).T)
    both = covariances[2, :2] @ np.linalg.solve(covariances[:2, :2], covariances[2, :2])
    first = np.max(covariances[2, :2] ** 2 / covariances.diagonal()[:2])
    assert gains[1] / gains[0] == pytest.approx(both / first - 1, abs=0.1)


def test_the_first_gain_is_the_fall_in_variance_that_direct_draws_give():
    model = OneBitCompletion(use_neighbours=False).fit(pd.DataFrame(simulated()[:FITTED] > 0))
    fitted, rng = model._fitted, np.random.default_rng(0)
    rows = draw(*fitted.rows.at(np.full(50_000, -1)), rng)
    columns = fitted.columns.means
    yes = expit(rows[:, :1] + columns[:, 0] + rows[:, 1:] @ columns[:, 1:].T)
    answers = rng.random(yes.shape) < yes
    share = answers.mean(axis=1)
    falls = [
        share.var() - sum(side.mean() * share[side].var() for side in (answer, ~answer))
        for answer in answers.T
    ]
    gains = [model.next_questions("new", among=[j])["gain"].item() for j in range(WIDTH)]
    np.testing.assert_allclose(gains, falls, atol=0.06 * max(falls))
    assert model.next_questions("new")["column"].item() == np.argmax(gains)
    # Asking everything leaves no variance.
    assert model.next_questions("new", k=99)["gain"].sum() == pytest.approx(share.var(), rel=0.06)


@pytest.mark.filterwarnings("ignore::pymmgn.DataWarning")
def test_a_set_does_not_hold_a_question_and_its_copy():
    table = pd.DataFrame(simulated()[:, :15] > 0)
    best = OneBitCompletion().fit(table).next_questions("new", k=2)["column"]
    table[15], table[16] = table[best[0]], table[best[1]]
    form = set(OneBitCompletion().fit(table).next_questions("new", k=5)["column"])
    for pair in ({best[0], 15}, {best[1], 16}):
        assert len(form & pair) == 1


def test_a_total_counts_the_answers_as_they_are_and_predicts_the_rest(case):
    model, new = case
    asked = np.arange(WIDTH) < np.array([[3], [WIDTH]])
    later, (short, whole) = benchmark.with_newcomers(model, new[:2], asked)
    later = later.fold_in([(short, 3)], [new[0, 3]], use_pattern=False)
    found = later.row_totals(rows=[short, whole])
    assert list(found["answers"]) == [4, WIDTH]
    np.testing.assert_allclose(found.loc[whole].iloc[1:], new[1].mean())
    predicted = later.estimate([(short, j) for j in range(4, WIDTH)])
    assert found["share"][short] == pytest.approx(
        (new[0, :4].sum() + predicted.sum()) / WIDTH, 1e-3
    )
    part = later.row_totals(among=[0, 1], rows=short).loc[short]
    np.testing.assert_allclose(part, [2, *[new[0, :2].mean()] * 3])
    assert len(later.row_totals()) == FITTED + 2
    assert later.next_questions(whole, k=3).empty
    assert set(later.next_questions(short, k=9, among=range(6))["column"]) == {4, 5}


def test_a_rows_results_do_not_depend_on_which_others_are_asked_for(case):
    model, new = case
    later, labels = benchmark.with_newcomers(model, new[:9], np.tri(9, WIDTH, dtype=bool))
    together, alone = (later.row_totals(rows=rows).loc[labels[4]] for rows in (labels, labels[4]))
    np.testing.assert_allclose(together, alone, atol=1e-5)


def test_chosen_questions_are_not_read_as_evidence():
    """Able rows chose the hard half, so to have been asked it would suggest ability."""
    rng = np.random.default_rng(0)
    ability, hard = rng.normal(size=(FITTED, 1)), np.arange(WIDTH) < WIDTH / 2
    seen = rng.random((FITTED, WIDTH)) < 0.5 * expit(4 * ability * np.where(hard, 1, -1))
    table = np.where(seen, rng.random(seen.shape) < expit(1.5 * ability - hard), np.nan)
    model = OneBitCompletion().fit(pd.DataFrame(table))
    answers = [("new", j) for j in range(8)], [1, 0] * 4
    read, unread = (copy.copy(model).fold_in(*answers, use_pattern=use) for use in (True, False))
    assert read.estimate([("new", 20)]) > unread.estimate([("new", 20)]) + 0.05
    pd.testing.assert_frame_equal(read.row_totals(rows="new"), unread.row_totals(rows="new"))
    pd.testing.assert_frame_equal(read.next_questions("new"), unread.next_questions("new"))


def test_only_the_rows_asked_for_are_scored(case, monkeypatch):
    sizes, moments = [], scores.moments
    monkeypatch.setattr(
        totals.scores, "moments", lambda f, r, c: sizes.append(len(r)) or moments(f, r, c)
    )
    case[0].next_questions("new")
    assert sizes == [1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.next_questions(among=["absent"]), "such as 'absent'"),
        (lambda model: model.row_totals(among=["absent"]), "such as 'absent'"),
        (lambda model: model.row_totals(among=[]), "at least one column"),
        (lambda model: model.next_questions(k=0), "k must be"),
        (lambda model: model.row_totals(level=90), "level must lie"),
    ],
)
def test_bad_input_is_named(case, call, message):
    with pytest.raises(InputError, match=message):
        call(case[0])


def test_nothing_to_ask_gives_an_empty_table(case):
    for found in (case[0].next_questions([]), case[0].next_questions("new", among=[])):
        assert (list(found), len(found)) == (["row", "rank", "column", "gain"], 0)
    assert case[0].row_totals(rows=[]).empty


def test_the_commands_write_what_the_methods_give(tmp_path, capsys):
    table = (
        pd.DataFrame((simulated()[:80, :8] > 0).astype(float)).add_prefix("q").rename("p{}".format)
    )
    table.iloc[0, 3:] = np.nan
    model, path = OneBitCompletion().fit(table), str(tmp_path / "model")
    model.save(path)
    calls = {
        ("ask", path, "p0", "new", "-k", "2"): model.next_questions(["p0", "new"], 2),
        ("ask", path, "--among", "q4,q5"): model.next_questions(among=["q4", "q5"]),
        ("totals", path, "--interval", "0.5"): model.row_totals(0.5).reset_index(names="row"),
    }
    for command, expected in calls.items():
        assert main(command) == 0
        written = pd.read_csv(io.StringIO(capsys.readouterr().out))
        pd.testing.assert_frame_equal(written, expected, check_dtype=False, atol=1e-5)
    assert main(["totals", path, "--interval", "90"]) == 1
    assert "--interval must lie" in capsys.readouterr().err


def test_a_row_whose_answers_have_no_weight_is_like_a_new_one():
    answers = simulated()[:100, :8] > 0
    pairs = np.argwhere(np.ones(answers.shape))
    model = OneBitCompletion().fit(pairs, answers.ravel(), sample_weight=pairs[:, 0] > 0)
    weightless, new = (model.row_totals(rows=row).iloc[0] for row in (0, "new"))
    np.testing.assert_allclose(weightless, new, atol=1e-5)


@pytest.mark.parametrize("linked", [False, True])
def test_a_set_of_questions_is_a_forward_selection_on_the_dense_covariance(linked):
    rng, width = np.random.default_rng(0), 9
    shifts = rng.normal(size=(200, 2)) @ rng.normal(0, 0.3, (2, width))
    noise, correlations = rng.uniform(0.02, 0.2, (200, width)), np.zeros((width, width))
    covariance = shifts.T @ shifts / 200 + np.diag(noise.mean(axis=0))
    with_total = covariance.sum(axis=1)
    if linked:
        correlations[[0, 4], [4, 0]] = 0.2
        covariance += correlations * np.sqrt(np.outer(*[noise.mean(axis=0)] * 2))

    def explained(asked):
        return with_total[asked] @ np.linalg.solve(
            covariance[np.ix_(asked, asked)], with_total[asked]
        )

    asked, sums = [], [0.0]
    while len(asked) < width - 1:
        asked.append(max(set(range(width - 1)) - set(asked), key=lambda j: explained([*asked, j])))
        sums.append(explained(asked))
    links = sp.csr_array(correlations) if linked else None
    chosen, gains = totals.best_questions(shifts, noise, np.arange(width) < width - 1, 99, links)
    assert chosen == asked
    np.testing.assert_allclose(gains, np.diff(sums) / width**2, rtol=1e-8)
