"""The R package's four fitting functions, over `variant="r"`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from pymmgn import checks
from pymmgn.core.loop import Callback
from pymmgn.core.mmgn import mmgn
from pymmgn.core.rank import checked_ranks, select_rank
from pymmgn.core.result import FitResult
from pymmgn.core.start import svd_start
from pymmgn.errors import InputError
from pymmgn.rcompat.arguments import cells, matrix, numbers, observed
from pymmgn.rrandom import RRandom, whole


def _at_one_rank(name: str, link: str) -> Callable[..., Bunch]:
    def function(
        Y: Any,
        ind_omega: Any,
        sigma: float,
        R: int,
        U0: Any,
        V0: Any,
        maxiters: int = 500,
        tol: float = 1e-4,
        build: str = "R",
        stopping: str = "objective",
        alpha0: float = 1,
        *,
        engine: str = "auto",
        callback: Callback | None = None,
    ) -> Bunch:
        """Fit rank `R` with the {link} link, as the R package does.

        Parameters
        ----------
        Y : matrix
            +1 or -1 wherever `ind_omega` is 1.
        ind_omega : vector
            0 or 1 for each entry of `Y`, column by column. It alone says what is observed.
        sigma : float
            The scale of the link.
        R : int
            The rank.
        U0, V0 : matrix
            The start.
        maxiters : int
            Reaching it gives a `ConvergenceWarning`.
        tol : float
            Stop at a relative change below this.
        build : "R" or "C"
            Has no effect on the result.
        stopping, alpha0
            As for `pymmgn.mmgn`.
        engine, callback
            As for `pymmgn.mmgn`. They are not in R.

        Returns
        -------
        Bunch
            ``U``, ``V``, ``iters``, and per iteration ``obj``, ``relchange``, ``nBacktracks`` and
            (probit only, as in R) ``alphas``. Fields can be read by key or as attributes.

        Examples
        --------
        >>> from pymmgn import rcompat, simulate_non_spiky
        >>> Y = simulate_non_spiky(60, 50, 1, 0.9, "{link}", 0.3, seed=0).Y
        >>> seen = (Y != 0).ravel(order="F")
        >>> fit = rcompat.{name}(Y, seen, 0.3, 1, Y[:, :1] / 4, Y[:1].T / 4)
        >>> fit.U.shape, len(fit.obj) == fit.iters
        ((60, 1), True)
        """
        data = observed(matrix("Y", Y), ind_omega)
        options = _options(maxiters, tol, build, stopping, alpha0, engine, callback)
        fit = mmgn(data, whole("R", R), link, sigma, "r", init=(U0, V0), **options)
        return Bunch(U=fit.U, V=fit.V, **history(fit, alphas=link == "probit"))

    return _named(function, name, link)


def _at_best_rank(name: str, link: str) -> Callable[..., Bunch]:
    def function(
        Y: Any,
        ind_omega: Any,
        sigma: float,
        rSeq: Any = (1, 2, 3, 4, 5),
        maxiters: int = 500,
        tol: float = 1e-4,
        build: str = "R",
        rate: float = 0.8,
        seed: int = 1234,
        stopping: str = "objective",
        alpha0: float = 1,
        *,
        engine: str = "auto",
        callback: Callback | None = None,
    ) -> Bunch:
        """Choose among the ranks `rSeq` with the {link} link, and refit, as the R package does.

        Every rank starts from the SVD of the whole of `Y`, entries that `ind_omega` hides included
        (NaN counts as 0).

        Parameters
        ----------
        Y : matrix
            +1 or -1 wherever `ind_omega` is 1.
        ind_omega : vector
            0 or 1 for each entry of `Y`, column by column. It alone says what is observed.
        sigma : float
            The scale of the link.
        rSeq : sequence of int
            The candidate ranks.
        maxiters : int
            Reaching it gives a `ConvergenceWarning`.
        tol : float
            Stop at a relative change below this.
        build : "R" or "C"
            Has no effect on the result.
        rate : float
            The share of the observations that each candidate is fitted to.
        seed : int
            The seed from which R draws that share.
        stopping, alpha0
            As for `pymmgn.mmgn`.
        engine, callback
            As for `pymmgn.mmgn`. They are not in R.

        Returns
        -------
        Bunch
            ``U``, ``V``, the chosen rank ``rhat``, each candidate's validation ``loglik``, and the
            refit's ``iters``, ``obj``, ``relchange`` and ``nBacktracks``. A column of ``U`` and the
            same column of ``V`` may both have the opposite sign to R's.

        Examples
        --------
        >>> from pymmgn import rcompat, simulate_non_spiky
        >>> Y = simulate_non_spiky(60, 50, 1, 0.9, "{link}", 0.3, seed=0).Y
        >>> seen = (Y != 0).ravel(order="F")
        >>> rcompat.{name}(Y, seen, 0.3, rSeq=[1, 2], tol=1e-3).rhat
        1
        """
        Y = matrix("Y", Y)
        data = observed(Y, ind_omega)
        options = _options(maxiters, tol, build, stopping, alpha0, engine, callback)
        listed = [whole("Each rank in rSeq", r) for r in numbers("rSeq", rSeq).ravel().tolist()]
        ranks = checked_ranks(listed, data.shape)
        if np.isinf(Y).any():
            raise InputError("Y holds infinity, so it has no SVD to start from. Put 0 in the gaps.")
        start = svd_start(cells(Y, np.abs(Y) > 0, np.float64), max(ranks))
        held = validation_mask(len(data), rate, seed)
        choice = select_rank(data, ranks, link, sigma, "r", validation=held, init=start, **options)
        fit = choice.fit
        return Bunch(U=fit.U, V=fit.V, rhat=choice.rank, loglik=choice.scores, **history(fit))

    return _named(function, name, link)


def validation_mask(count: int, rate: float, seed: int) -> np.ndarray:
    """Which of `count` observations, in column-major order, R leaves out of the training set."""
    size = math.ceil(checks.fraction("rate", rate) * count)
    held = np.ones(count, dtype=bool)
    held[RRandom(seed).sample(count, size) - 1] = False
    return held


def history(fit: FitResult, alphas: bool = False) -> dict[str, Any]:
    """A fit's progress under R's names."""
    fields = {"iters": fit.n_iter, "obj": fit.objective, "relchange": fit.relative_change}
    if alphas:
        fields["alphas"] = fit.step_sizes
    return {**fields, "nBacktracks": fit.backtracks}


def _options(
    maxiters: int,
    tol: float,
    build: str,
    stopping: str,
    alpha0: float,
    engine: str,
    callback: Callback | None,
) -> dict[str, Any]:
    checks.one_of("build", build, ("R", "C"))
    return {
        "max_iter": whole("maxiters", maxiters),
        "tol": tol,
        "stopping": stopping,
        "alpha0": alpha0,
        "engine": engine,
        "callback": callback,
    }


def _named(function: Callable[..., Bunch], name: str, link: str) -> Callable[..., Bunch]:
    # Under its public name it shows properly in help and tracebacks, and can be pickled.
    function.__name__ = function.__qualname__ = name
    function.__doc__ = (function.__doc__ or "").format(link=link, name=name)
    return function


MMGN_probit = _at_one_rank("MMGN_probit", "probit")
MMGN_logist = _at_one_rank("MMGN_logist", "logistic")
MMGN_probit_auto = _at_best_rank("MMGN_probit_auto", "probit")
MMGN_logist_auto = _at_best_rank("MMGN_logist_auto", "logistic")
