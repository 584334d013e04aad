"""The line search of the paper's LBFGS.

It is that of More and Thuente (1994), "Line search algorithms with guaranteed sufficient
decrease", ACM Transactions on Mathematical Software 20(3), with the safeguards of its older MINPACK
form. SciPy has only the newer form, which takes other steps.
"""

from typing import NamedTuple

import numpy as np

from pymmgn.core.problem import Point, Problem

_SUFFICIENCY, _CURVATURE = 1e-4, 1e-2
_MAX_EVALUATIONS = 20
_SHORTEST, _LONGEST, _NARROWEST = 1e-15, 1e15, 1e-15
_EXTRAPOLATION, _CONTRACTION = 4.0, 0.66


class _Trial(NamedTuple):
    """A step length, and the objective and its slope there."""

    step: float
    value: float
    slope: float

    def tilted(self, rate: float) -> "_Trial":
        return _Trial(self.step, self.value - rate * self.step, self.slope - rate)


def line_search(
    problem: Problem, old: Point, old_gradient: np.ndarray, direction: np.ndarray
) -> tuple[Point, np.ndarray, float, int]:
    """The new point, its gradient, the step length, and the number of evaluations."""
    # NumPy's scalars turn a division by zero into NaN, which `_next_step` then clips.
    first_slope = np.vdot(old_gradient, direction)
    if not first_slope < 0:
        return old, old_gradient, 0.0, 1
    required = _SUFFICIENCY * first_slope
    best = far = _Trial(0.0, old.objective, first_slope)
    step, bracketed, first_stage = 1.0, False, True
    widths = [2 * _LONGEST, _LONGEST]
    for count in range(1, _MAX_EVALUATIONS + 1):
        if bracketed:
            low, high = sorted((best.step, far.step))
        else:
            low, high = best.step, step + _EXTRAPOLATION * (step - best.step)
        step = min(max(step, _SHORTEST), _LONGEST)
        exhausted = bracketed and (not low < step < high or high - low <= _NARROWEST * high)
        if last := exhausted or count == _MAX_EVALUATIONS:
            step = best.step
        point = problem.at(old.Z + step * direction)
        gradient = problem.gradient(point)
        value = np.inf if np.isnan(point.objective) else point.objective
        trial = _Trial(step, value, np.vdot(gradient, direction))
        sufficient = value <= old.objective + step * required
        falling = sufficient and trial.slope <= required
        at_limit = step == (_LONGEST if falling else _SHORTEST)
        if last or at_limit or (sufficient and abs(trial.slope) <= -_CURVATURE * first_slope):
            break
        if sufficient and trial.slope >= required:
            first_stage = False
        tilt = required if first_stage and not sufficient and value <= best.value else 0.0
        ends = best.tilted(tilt), far.tilted(tilt)
        step, case = _next_step(*ends, trial.tilted(tilt), bracketed, low, high)
        best, far = (best, trial) if case == 1 else (trial, best if case == 2 else far)
        if bracketed := bracketed or case <= 2:
            width = far.step - best.step
            if case in (1, 3):
                limit = best.step + _CONTRACTION * width
                step = min(step, limit) if width > 0 else max(step, limit)
            if abs(width) >= _CONTRACTION * widths[-2]:
                step = best.step + width / 2
            widths.append(abs(width))
    return point, gradient, float(step), count


def _next_step(
    best: _Trial, far: _Trial, trial: _Trial, bracketed: bool, low: float, high: float
) -> tuple[float, int]:
    """The next step, from `low` to `high`, and which of the paper's four cases gave it."""
    span = trial.step - best.step
    outermost = high if span > 0 else low
    secant = trial.step - span * trial.slope / (trial.slope - best.slope)
    if trial.value > best.value:
        case, cubic = 1, _cubic(best, trial)
        quadratic = best.step + span / 2 * best.slope / (
            (best.value - trial.value) / span + best.slope
        )
        nearer = abs(cubic - best.step) < abs(quadratic - best.step)
        step = cubic if nearer else (cubic + quadratic) / 2
    elif trial.slope * np.sign(best.slope) < 0:
        case, cubic = 2, _cubic(trial, best)
        step = cubic if abs(cubic - trial.step) > abs(secant - trial.step) else secant
    elif abs(trial.slope) < abs(best.slope):
        case, cubic = 3, _cubic(trial, best)
        if not (cubic - trial.step) * span > 0:  # It has no minimum beyond the trial.
            cubic = outermost
        nearer = abs(cubic - trial.step) < abs(secant - trial.step)
        step = cubic if nearer == bracketed else secant
    else:
        case, step = 4, _cubic(trial, far) if bracketed else outermost
    # An infinite objective makes the step NaN, and MATLAB's `min` passes over a NaN.
    return max(low, np.fmin(step, high)), case


def _cubic(a: _Trial, b: _Trial) -> float:
    """The local minimiser of the cubic through two trials, or NaN if there is none."""
    span = b.step - a.step
    theta = 3 * (a.value - b.value) / span + a.slope + b.slope
    size = max(abs(theta), abs(a.slope), abs(b.slope))
    gamma = np.sign(span) * size * np.sqrt((theta / size) ** 2 - a.slope / size * (b.slope / size))
    return a.step + span * ((gamma - a.slope) + theta) / (((gamma - a.slope) + gamma) + b.slope)
