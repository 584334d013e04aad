import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

import pymmgn
from pymmgn.kernels import threads

Y = pymmgn.simulate_non_spiky(600, 500, 2, 0.8, "probit", 0.3, seed=0).Y


def fit_both(_=None):
    with pymmgn.use_threads(2):
        core = pymmgn.mmgn(Y, 2, "probit", 0.3, tol=1e-2)
        evidence = pymmgn.OneBitCompletion(2, tol=1e-2).fit(Y).history_[-1]
        return core.objective[-1], core.U.tolist(), evidence


def blas_threads():
    return [p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_fit_then_fits_in_forked_workers():
    expected = fit_both()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(fit_both, range(2)).get(timeout=300) == [expected] * 2


def test_fits_in_threads_agree_and_leave_blas_as_it_was():
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        expected, before = fit_both(), blas_threads()
        assert list(pool.map(fit_both, range(3))) == [expected] * 3
        assert blas_threads() == before


def blas_threads_during_a_fit():
    during = set()
    pymmgn.mmgn(Y, 1, tol=1, callback=lambda *_: during.update(blas_threads()))
    return during


def test_blas_has_one_thread_during_a_fit_in_any_thread():
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        assert blas_threads_during_a_fit() == {1}
        assert pool.submit(blas_threads_during_a_fit).result() == {1}


def test_the_last_fit_out_restores_blas_though_another_thread_limited_it():
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before = blas_threads()
        with threads.serial_blas:
            pool.submit(threads.serial_blas.__enter__).result()
        during = blas_threads()
        pool.submit(threads.serial_blas.__exit__).result()
        assert set(during) == {1}
        assert blas_threads() == before


def test_a_finished_fit_leaves_other_threads_free_to_limit_blas():
    def limited(count):
        with threadpoolctl.threadpool_limits(count):
            return max(blas_threads())  # A BLAS built without threads stays at 1.

    blas_threads_during_a_fit()
    with ThreadPoolExecutor(1) as pool:
        assert list(pool.map(limited, (1, 2))) == [1, 2]


def test_spans_balance_observations_not_rows():
    starts = np.append(0, np.cumsum(20_000 // np.arange(1, 5001) + 100))
    spans = threads.balanced_spans(starts)
    sizes = [starts[last] - starts[first] for first, last in spans]
    assert sum(sizes) == starts[-1]
    assert len(spans) == 4
    assert max(sizes) < 1.1 * min(sizes)


def test_fold_consumes_in_order_and_passes_errors_on():
    def produce(k):
        time.sleep(0.002 * (8 - k))
        return 1 / (8 - k)

    got = []
    with pymmgn.use_threads(4):
        threads.fold(produce, 8, got.append)
        assert got == [1 / (8 - k) for k in range(8)]
        with pytest.raises(ZeroDivisionError):
            threads.fold(produce, 9, got.append)
