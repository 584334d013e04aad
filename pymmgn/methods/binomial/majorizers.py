"""The sharp quadratic majorizer of the logistic loss (Han's dissertation, section 3.2.1)."""

import numpy as np
from numpy.typing import ArrayLike


def sharp_curvature(x: ArrayLike) -> np.ndarray:
    """`tanh(x / 2) / (2 x)`, and its limit 1/4 at 0.

    This is the least curvature with which a parabola tangent to `log(1 + exp(t))` at `t = x`
    stays above it for every `t`. The two touch again at `-x`.
    """
    # Below 1e-8 the quotient is 1/4 to the last bit, so the floor only avoids 0 / 0.
    size = np.maximum(np.abs(np.asarray(x, dtype=np.float64)), 1e-8)
    return np.tanh(size / 2) / (2 * size)
