"""One variate at a time, by the published algorithms that R uses.

Each function draws its uniform and normal numbers in the published order, so that the stream stays
in step with R's. The names of the quantities are those of the papers.
"""

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np

Draw = Callable[[], float]

_LN2 = math.log(2)
_EXPONENTIAL_SUMS = list(accumulate(_LN2**k / math.factorial(k) for k in range(1, 17)))
# Ahrens and Dieter (1982), table 2, highest power first.
_Q = (2.424e-4, 2.4511e-4, -7.388e-5, 0.00144121, 0.00801191, 0.02083148, 0.04166669, 0.0)
_A = (0.1233795, -0.1367177, 0.1423657, -0.1662921, 0.2000062, -0.250003, 0.3333333, 0.0)


def exponential(uniform: Draw) -> float:
    """Algorithm SA of Ahrens and Dieter (1972), Communications of the ACM 15(10)."""
    whole, u = 0.0, 2 * uniform()
    while u <= 1:
        whole, u = whole + _LN2, 2 * u
    if (u := u - 1) <= _LN2:
        return whole + u
    least = uniform()
    for limit in _EXPONENTIAL_SUMS[1:]:
        least = min(least, uniform())
        if u <= limit:
            break
    return whole + least * _LN2


def gamma(a: float, uniform: Draw, normal: Draw) -> float:
    """Algorithm GD of Ahrens and Dieter (1982), Communications of the ACM 25(1), for shape `a`."""
    if a < 1:
        return _small_gamma(a, uniform)
    s = math.sqrt(s2 := a - 0.5)
    x = s + (t := normal()) / 2
    if t >= 0 or (math.sqrt(32) - 12 * s) * (u := uniform()) <= t**3:
        return x * x
    q0 = float(np.polyval(_Q, 1 / a))

    def log_quotient(t: float) -> float:
        if abs(v := t / (2 * s)) <= 0.25:
            return q0 + t * t / 2 * float(np.polyval(_A, v))
        return q0 - s * t + t * t / 4 + 2 * s2 * math.log(1 + v)

    if x > 0 and math.log(1 - u) <= log_quotient(t):
        return x * x
    if a <= 3.686:
        b, sigma, c = 0.463 + s + 0.178 * s2, 1.235, 0.195 / s - 0.079 + 0.16 * s
    elif a <= 13.022:
        b, sigma, c = 1.654 + 0.0076 * s2, 1.68 / s + 0.275, 0.062 / s + 0.024
    else:
        b, sigma, c = 1.77, 0.75, 0.1515 / s
    while True:
        e, u = exponential(uniform), 2 * uniform() - 1
        t = b + math.copysign(sigma * e, u)
        if t < -0.71874483771719 or (q := log_quotient(t)) <= 0:
            continue
        if c * abs(u) <= math.expm1(q) * math.exp(e - t * t / 2):
            return (s + t / 2) ** 2


def _small_gamma(a: float, uniform: Draw) -> float:
    """Algorithm GS of Ahrens and Dieter (1974), Computing 12."""
    b = 1 + a / math.e
    while True:
        p = b * uniform()
        x = -math.log((b - p) / a) if p >= 1 else math.exp(math.log(p) / a)
        if exponential(uniform) >= ((1 - a) * math.log(x) if p >= 1 else x):
            return x


def binomial(n: int, chance: float, uniform: Draw) -> int:
    """Kachitvichyanukul and Schmeiser (1988), Communications of the ACM 31(2)."""
    p = min(chance, 1 - chance)
    count = 0 if n * p == 0 else (_inversion if n * p < 30 else _btpe)(n, p, uniform)
    return n - count if chance > 0.5 else count


def _inversion(n: int, p: float, uniform: Draw) -> int:
    odds = p / (1 - p)
    while True:
        mass, u = (1 - p) ** n, uniform()
        for count in range(112):
            if u < mass:
                return count
            u -= mass
            mass *= odds * (n + 1) / (count + 1) - odds


def _btpe(n: int, p: float, uniform: Draw) -> int:
    """Rejection under a triangle, two parallelograms and two exponential tails."""
    q, peak = 1 - p, n * p + p
    mode, variance = int(peak), n * p * q
    p1 = int(2.195 * math.sqrt(variance) - 4.6 * q) + 0.5
    middle = mode + 0.5
    left, right, c = middle - p1, middle + p1, 0.134 + 20.5 / (15.3 + mode)
    slopes = (peak - left) / (peak - left * p), (right - peak) / (right * q)
    left_rate, right_rate = (a * (1 + a / 2) for a in slopes)
    p2 = p1 * (1 + 2 * c)
    p3 = p2 + c / left_rate
    while True:
        u, v = uniform() * (p3 + c / right_rate), uniform()
        if u <= p1:
            return int(middle - p1 * v + u)
        if u <= p2:
            x = left + (u - p1) / c
            y, v = int(x), v * c + 1 - abs(middle - x) / p1
            if not 0 < v <= 1:
                continue
        elif u <= p3:
            y, v = int(left + math.log(v) / left_rate), v * (u - p2) * left_rate
        else:
            y, v = int(right - math.log(v) / right_rate), v * (u - p3) * right_rate
        if 0 <= y <= n and _is_under_the_mass(math.log(v), y, mode, n, p):
            return y


def _is_under_the_mass(log_v: float, y: int, mode: int, n: int, p: float) -> bool:
    k, variance = abs(y - mode), n * p * (1 - p)
    parts = mode + 1, n - mode + 1, y + 1, n - y + 1
    tilt = (y - mode) * math.log(p / (1 - p))
    if k <= 20 or k >= variance / 2 - 1:
        a, b, c, d = map(math.lgamma, parts)
        return log_v <= a + b - c - d + tilt
    centre = -k * k / (2 * variance)
    margin = k / variance * ((k * (k / 3 + 0.625) + 1 / 6) / variance + 0.5)
    if abs(log_v - centre) > margin:
        return log_v < centre
    # The paper adds all four of Stirling's corrections, so this is not quite the exact ratio.
    f, z, x, w = parts
    bound = (f - 0.5) * math.log(f / x) + (z - 0.5) * math.log(z / w) + tilt
    bound += (y - mode) * math.log(w / x)
    return log_v <= bound + sum(1 / (12 * i) - 1 / (360 * i**3) + 1 / (1260 * i**5) for i in parts)


def falling_order(weights: list[float]) -> list[int]:
    """The positions by falling weight. Ties come out as heapsort (Williams, 1964) leaves them."""
    heap = list(range(len(weights)))

    def sink(place: int, size: int) -> None:
        item = heap[place]
        while (child := 2 * place + 1) < size:
            if child + 1 < size and weights[heap[child]] > weights[heap[child + 1]]:
                child += 1
            if weights[item] <= weights[heap[child]]:
                break
            heap[place], place = heap[child], child
        heap[place] = item

    for place in reversed(range(len(heap) // 2)):
        sink(place, len(heap))
    for size in reversed(range(1, len(heap))):
        heap[0], heap[size] = heap[size], heap[0]
        sink(0, size)
    return heap


def alias_table(chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Walker's (1977) thresholds and aliases, built as in Ripley's Stochastic Simulation (1987)."""
    n = len(chances)
    cuts, aliases = chances * n, np.arange(n)
    queue = [*np.flatnonzero(cuts < 1), *np.flatnonzero(cuts >= 1)[::-1]]
    donor = int(np.sum(cuts < 1))
    for item in queue[:-1] if donor else []:
        if donor == n:
            break
        aliases[item] = queue[donor]
        cuts[queue[donor]] += cuts[item] - 1
        donor += int(cuts[queue[donor]] < 1)
    return cuts, aliases
