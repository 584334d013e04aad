"""The four relative errors that the authors' demo.R prints, from its seed alone."""

import numpy as np
import pytest
from scipy.special import expit, ndtr

from pymmgn import rcompat, relative_error
from pymmgn.core.start import svd_start
from pymmgn.io.infer.sources import as_observations


def test_the_errors_of_the_authors_demo():
    n, sigma, stream, errors = 1000, 0.5, rcompat.RRandom(2022), []
    M = np.outer(stream.runif(n, -0.5, 0.5), stream.runif(n, -0.5, 0.5))
    M /= np.abs(M).max()
    for cdf, at_rank, auto in (
        (expit, rcompat.MMGN_logist, rcompat.MMGN_logist_auto),
        (ndtr, rcompat.MMGN_probit, rcompat.MMGN_probit_auto),
    ):
        signs, seen = np.sign(cdf(M / sigma).ravel("F") - stream.runif(n * n)), np.zeros(n * n)
        seen[stream.sample(n * n, 0.5 * n * n) - 1] = 1
        Y = (signs * seen).reshape(n, n, order="F")
        fits = at_rank(Y, seen, sigma, 1, *svd_start(as_observations(Y), 1)), auto(Y, seen, sigma)
        errors += [relative_error(fit.U @ fit.V.T, M) for fit in fits]
        stream = rcompat.RRandom(1234)  # In R, the split of an _auto call reseeds the stream.
        stream.sample(seen.sum(), 0.8 * seen.sum())
    printed = [0.043937422505, 0.045946943350, 0.018401572165, 0.019410992790]
    assert errors == pytest.approx(printed, abs=1e-12)
