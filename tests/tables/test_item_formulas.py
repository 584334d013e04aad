"""The item tables' errors, signs and misfit, against dense formulas."""

import numpy as np
import pytest
from scipy import special, stats

import pymmgn

TRAITS, MASSES = special.roots_hermitenorm(41)


def answers(rows, difficulty, cuts=(0,)):
    rng = np.random.default_rng(0)
    score = 1.5 * (rng.normal(size=(rows, 1)) - difficulty)
    return np.digitize(score + rng.logistic(size=score.shape), cuts)


def joint(table, discrimination, difficulty):
    """In proportion to the probability of each row's answers and each trait."""
    score = discrimination * (TRAITS[:, None] - difficulty)
    logs = table @ special.log_expit(score).T + (1 - table) @ special.log_expit(-score).T
    return MASSES * np.exp(logs)


@pytest.fixture(scope="module")
def exam():
    table = answers(3000, np.linspace(-2, 2, 12))
    model = pymmgn.OneBitCompletion(1, use_neighbours=False).fit(table)
    return table, model.row_table(), model.column_table()


def test_the_items_errors_are_those_of_the_dense_information(exam):
    table, _, columns = exam
    items = columns[["discrimination", "difficulty"]].to_numpy().T

    def logs(step):
        return np.log(joint(table, *(items + step.reshape(items.shape))).sum(axis=1))

    slopes = np.array([(logs(step) - logs(-step)) / 2e-5 for step in 1e-5 * np.eye(items.size)])
    errors = np.sqrt(np.linalg.inv(slopes @ slopes.T).diagonal()).reshape(items.shape)
    # The sum of the rows' squared slopes is itself an estimate of the information.
    np.testing.assert_allclose(columns[["discrimination se", "difficulty se"]].T, errors, rtol=0.1)


def test_abilities_are_the_posteriors_means_and_deviations(exam):
    table, rows, columns = exam
    masses = joint(table, columns["discrimination"].to_numpy(), columns["difficulty"].to_numpy())
    masses /= masses.sum(axis=1, keepdims=True)
    mean = masses @ TRAITS
    np.testing.assert_allclose(rows["ability"], mean, atol=0.01)
    np.testing.assert_allclose(rows["ability se"], np.sqrt(masses @ TRAITS**2 - mean**2), rtol=0.02)


@pytest.fixture(scope="module")
def survey():
    table = answers(300, np.linspace(-1, 1, 80), cuts=(-2, 0, 2))
    return table, pymmgn.OrdinalCompletion(1, use_neighbours=False).fit(table)


def test_a_named_row_turns_the_thresholds_with_the_trait(survey):
    model, names = survey[1], ["discrimination", "threshold 1", "threshold 2", "threshold 3"]
    turned = model.column_table(positive=model.row_table()["ability"].idxmin())
    np.testing.assert_array_equal(turned[names], -model.column_table()[names])


def test_sound_columns_have_uniform_p_values_and_the_misfit_of_their_noise(survey):
    table, model = survey
    columns = model.column_table()
    assert stats.kstest(columns["misfit p"], "uniform").pvalue > 0.01
    # Two terms fitted to pure noise explain 2 / rows of its variance. The range is 3.
    trend = np.vander(model.row_table()["ability"], 4)
    noise = np.mean((table - trend @ np.linalg.lstsq(trend, table)[0]) ** 2)
    assert np.mean(columns["misfit"] ** 2) == pytest.approx(2 / len(table) * noise / 9, rel=0.3)
