"""Binomial and logistic regression under linear constraints (Han's dissertation, chapter 3)."""

from pymmgn.methods.binomial.regression import (
    BinomialFit,
    LogisticFit,
    constrained_binomial,
    constrained_logistic,
)

__all__ = ["BinomialFit", "LogisticFit", "constrained_binomial", "constrained_logistic"]
