"""exp, log and the normal tail without branches or calls, so that loops over them vectorise.

Each is accurate to a few units in the last place, subnormal results of `exp_negative` included:
the authors' iterates depend on where these functions round to 0 and 1.
"""

import math

import numpy as np

from pymmgn.kernels.jit import inline
from pymmgn.kernels.simd import polynomial

_LN2_HIGH = 0.6931471803691238  # Its low bits are zero, so multiples of it are exact.
_LN2_LOW = 1.9082149292705877e-10
_INVERSE_FACTORIALS = tuple(1 / math.factorial(k) for k in range(14))
_ATANH_SERIES = tuple(2 / (2 * k + 3) for k in range(10))

# The degree-23 Chebyshev fit to (a + 5) exp(a^2 / 2) Phi(-a) in s = (a - 5) / (a + 5), which maps
# all a >= 0 into [-1, 1). The fit's error is 2e-17.
_TAIL_CENTRE = 5.0
_TAIL_SERIES = (
    0.769193049750063, -0.6653825028900568, 0.49530561596998063, -0.31353315667128584,
    0.16502036617018967, -0.06911863870695671, 0.02079506680331947, -0.002993376760347635,
    -0.0007978694284287862, 0.0005448989774454366, -5.9375585163440916e-05,
    -4.976236467507681e-05, 1.6680843519640492e-05, 3.979457180792049e-06,
    -2.768861633372941e-06, -3.337060350835977e-07, 4.334561019475754e-07, 3.87533092243584e-08,
    -6.740161179772032e-08, -7.068045653980906e-09, 9.268659037027118e-09, 1.322102962781694e-09,
    -7.842796363635921e-10, -1.4191921893580604e-10,
)  # fmt: skip


@inline
def _power_of_two(exponent: int) -> float:
    return np.int64((exponent + 1023) << 52).view(np.float64)


@inline
def exp_negative(a: float) -> float:
    """`exp(-a)` for `a >= 0`."""
    x = -750.0 if a > 750.0 else -a
    # Adding 1.5 * 2^52 rounds to a whole number, which then sits in the low bits.
    shifted = x * (1 / math.log(2)) + 6755399441055744.0
    whole = shifted - 6755399441055744.0
    rest = (x - whole * _LN2_HIGH) - whole * _LN2_LOW
    exponent = np.float64(shifted).view(np.int64) - 0x4338000000000000
    # Scaling in two steps lets the result underflow gradually.
    return polynomial(_INVERSE_FACTORIALS, rest) * _power_of_two(exponent + 64) * 2.0**-64


@inline
def log_positive(x: float) -> float:
    """`log(x)` for a positive normal number."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # Leaves a mantissa in [sqrt(1/2), sqrt(2)).
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    whole = np.float64(np.int32(exponent))
    return whole * math.log(2) + s * (2.0 + square * polynomial(_ATANH_SERIES, square))


@inline
def scaled_normal_tail(a: float) -> float:
    """`exp(a^2 / 2) Phi(-a)` for `a >= 0`."""
    inverse = 1.0 / (a + _TAIL_CENTRE)
    return polynomial(_TAIL_SERIES, (a - _TAIL_CENTRE) * inverse) * inverse
