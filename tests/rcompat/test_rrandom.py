import numpy as np
import pytest

from pymmgn.errors import InputError
from pymmgn.rcompat import RRandom
from pymmgn.rcompat.verification import bridge, live

DRAWS = {
    "runif(2000, -0.5, 0.7)": lambda r: r.runif(2000, -0.5, 0.7),
    "runif(3, 2, 2)": lambda r: r.runif(3, 2, 2),
    "runif(0)": lambda r: r.runif(0),
    "rnorm(3, 5, 0)": lambda r: r.rnorm(3, 5, 0),
    "sample(1)": lambda r: r.sample(1),
    "sample(9, 1)": lambda r: r.sample(9, 1),
    "sample(9, 0)": lambda r: r.sample(9, 0),
    "sample(c(2.5, 7, -1, 4), 3)": lambda r: r.sample([2.5, 7, -1, 4], 3),
    "sample(matrix(1:6, 2))": lambda r: r.sample([[1, 3, 5], [2, 4, 6]]),
    "sample(c(-1, 1), 50, TRUE)": lambda r: r.sample([-1, 1], 50, replace=True),
    # A candidate's width changes at each power of two, and its word count at 2^15 and 2^31.
    "sample(2^15 + 1)": lambda r: r.sample(2**15 + 1),
    "sample(2^16, 500)": lambda r: r.sample(2**16, 500),
    "sample(2^31, 500)": lambda r: r.sample(2**31, 500),
    "sample(2^31 + 1, 500)": lambda r: r.sample(2**31 + 1, 500),
    "sample(2^49 + 1, 500)": lambda r: r.sample(2**49 + 1, 500),
    "sample(4.5e15, 500)": lambda r: r.sample(4.5e15, 500),
    # R changes its method above 1e7 items, for samples of up to half of them.
    "sample(1e7, 3e4)": lambda r: r.sample(1e7, 3e4),
    "sample(1e7 + 1, 3e4)": lambda r: r.sample(1e7 + 1, 3e4),
    "sample(1e7 + 2, 5e6 + 1)": lambda r: r.sample(1e7 + 2, 5e6 + 1),
    "sample(1e7 + 2, 5e6 + 2)": lambda r: r.sample(1e7 + 2, 5e6 + 2),
    "c(sample(9, 2.9), sample(9, 0.5), runif(2.5))": lambda r: np.r_[
        r.sample(9, 2.9), r.sample(9, 0.5), r.runif(2.5)
    ],
    "sample(40, prob = 1:40 %% 3 + 1)": lambda r: r.sample(40, prob=np.arange(1, 41) % 3 + 1),
    "sample(500, 1, prob = 1:500)": lambda r: r.sample(500, 1, prob=np.arange(1, 501)),
    "sample(900, 300, prob = runif(900))": lambda r: r.sample(900, 300, prob=r.runif(900)),
    "sample(c(-1, 0, 1), 99, TRUE, c(2, 0, 2))": lambda r: r.sample(
        [-1, 0, 1], 99, True, [2, 0, 2]
    ),
    # With replacement, R changes its method above 200 items.
    "sample(200, 999, TRUE, rep(1, 200))": lambda r: r.sample(200, 999, True, np.ones(200)),
    "sample(201, 999, TRUE, rep(1, 201))": lambda r: r.sample(201, 999, True, np.ones(201)),
    "sample(900, 9999, TRUE, 1:900 %% 7)": lambda r: r.sample(
        900, 9999, True, np.arange(1, 901) % 7
    ),
    "rbinom(999, 1, c(0, 0.2, 0.5, 0.9, 1))": lambda r: r.rbinom(999, 1, [0, 0.2, 0.5, 0.9, 1]),
    # It changes its method at a mean of 30.
    "rbinom(9999, 0:199, 0.7)": lambda r: r.rbinom(9999, np.arange(200), 0.7),
    "rbinom(30000, 10^(3:8), 0.31)": lambda r: r.rbinom(30000, 10 ** np.arange(3, 9), 0.31),
}


@pytest.mark.parametrize("code", DRAWS)
def test_draw_and_the_next_number_are_those_of_r(code, r_reference):
    expected = np.array(bridge.evaluate(f"set.seed(2022); c({code}, runif(1))"))
    stream = RRandom(2022)
    assert np.array_equal(np.append(DRAWS[code](stream), stream.runif(1)), expected)


def test_mixed_draws_keep_in_step_with_r(r_reference):
    differences = live.check_stream([0, 1, -1, 2**31 - 1, -(2**31) + 1])
    assert {difference.quantity for difference in differences} == {"runif", "rnorm", "sample"}
    assert all(difference.agrees for difference in differences)


def test_rnorm_is_scaled_as_in_r(r_reference):
    expected = np.array(bridge.evaluate("set.seed(-7.9); rnorm(1e5, 3, 0.5)"))
    np.testing.assert_allclose(RRandom(-7.9).rnorm(1e5, 3, 0.5), expected, rtol=1e-14)


# The gamma variate changes its method at 2, 7.372 and 26.044 degrees of freedom.
@pytest.mark.parametrize("df", [0.7, 1, 2, 4, 5, 10, 30, np.inf])
def test_rt_and_the_next_number_are_those_of_r(df, r_reference):
    expected = bridge.evaluate(f"set.seed(3); c(rt(10000, {str(df).title()}), runif(1))")
    stream = RRandom(3)
    np.testing.assert_allclose(np.r_[stream.rt(10000, df), stream.runif(1)], expected, rtol=1e-11)


def test_numbers_printed_by_r():
    assert RRandom(42).sample(10).tolist() == [1, 5, 10, 8, 2, 4, 6, 9, 7, 3]
    assert RRandom(1).runif(3) == pytest.approx([0.2655087, 0.3721239, 0.5728534], abs=1e-7)
    assert RRandom(123).rnorm(3) == pytest.approx([-0.5604756, -0.2301775, 1.5587083], abs=1e-7)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: RRandom(2**31), "seeds lie between"),
        (lambda: RRandom(None), "seed must be"),
        (lambda: RRandom(1).runif(-1), "n must be"),
        (lambda: RRandom(1).runif(np.nan), "n must be"),
        (lambda: RRandom(1).rt(1, 0), "df must hold"),
        (lambda: RRandom(1).rbinom(1, 2.5, 0.5), "size must hold"),
        (lambda: RRandom(1).rbinom(1, 2, 1.5), "prob must hold"),
        (lambda: RRandom(1).sample(3, prob=[1, 2]), "each of 3 items"),
        (lambda: RRandom(1).sample(3, prob=[1, 0, 2]), "too few weights"),
        (lambda: RRandom(1).runif(1, 1, 0), "below min"),
        (lambda: RRandom(1).rnorm(1, sd=-1), "sd must be"),
        (lambda: RRandom(1).sample(3, 4), "sample of 4 from 3"),
        (lambda: RRandom(1).sample([], 1, replace=True), "sample of 1 from 0"),
        (lambda: RRandom(1).sample(2**53, 1), "at most"),
    ],
)
def test_bad_arguments(draw, message):
    with pytest.raises(InputError, match=message):
        draw()
