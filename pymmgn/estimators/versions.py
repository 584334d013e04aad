"""All that is known of earlier model files and pickles. They are converted here, on loading.

A *state* holds a model's stored attributes by name. Each step takes one to the next version.
"""

import inspect
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy import special

from pymmgn import __version__
from pymmgn.errors import Damaged, ModelFileError
from pymmgn.methods.neighbours.regression import column_means
from pymmgn.methods.neighbours.similar import Reference
from pymmgn.methods.variational.foldin import pattern_limits

FORMAT_VERSION = 4
#: What a model file's header says of its age. A pickle has it under "_stamp".
STAMP = {"format_version": FORMAT_VERSION, "pymmgn_version": __version__}

State = dict[str, Any]

_OVERFLOWS = 1e140  # The least mean of a feature with a value whose square is infinite.


def check(stamp: dict[str, Any], source: object) -> None:
    if isinstance(version := stamp.get("format_version"), int) and version > FORMAT_VERSION:
        raise ModelFileError(
            f"{source} has format version {version}, from a newer pymmgn; this release reads up to "
            f"version {FORMAT_VERSION}. Upgrade pymmgn."
        )


def upgraded(state: State, stamp: dict[str, Any]) -> State:
    """The state as this release would have stored it."""
    version, state = stamp.get("format_version"), dict(state)
    if not isinstance(version, int) or version < 1:
        raise Damaged("its header has no format version")
    if "key" in (reading := state.get("_reading", {})):  # Version 3 kept a test's answer key.
        state["_reading"] = {k: v for k, v in reading.items() if k != "key"} | {"keyed": True}
    if "trials_" in state and version == 1:  # A positive-only model
        state["positive_"] = np.ones(state["seen_"].nnz, dtype=bool)
    if "row_means_" in state:  # A one-bit or ordinal model
        with np.errstate(all="ignore"):  # The caller checks every number.
            for step in (_to_version_2, _to_version_3, _to_version_4)[version - 1 :]:
                step(state)
    return state


def unpickled(kind: type, state: State) -> State:
    """As `upgraded`. An old pickle also lacks later parameters, and the copy that a fit keeps."""
    parameters = inspect.signature(kind).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
    state = defaults | state
    if "seen_" in state:
        state.setdefault("_fit_parameters", {name: state[name] for name in defaults})
    stamp = state.pop("_stamp", None) or {"format_version": _unstamped_version(state)}
    check(stamp, "The pickle")
    return upgraded(state, stamp)


def _unstamped_version(state: State) -> int:
    if "holds_answers_" in state:
        return 3
    return 2 if "answer_codes_" in state or "positive_" in state else 1


def _to_version_2(state: State) -> None:
    """Version 1 (release 0.1.1) held no answers, features, groups or neighbour correction."""
    for which, side in enumerate(("row", "column")):
        state[f"{side}_groups_"] = np.full(len(state[f"{side}_labels_"]), -1, np.int32)
        state[f"{side}_terms_"] = None
        state[f"{side}_effects_"] = state["unseen_means_"][which : which + 1]
    state.update(
        answer_codes_=np.zeros(state["seen_"].nnz, np.int8),
        absorbed_variance_=0.0,
        exact_average_=False,
        shift_=0.0,
        featured_covariances_=state["unseen_covariances_"],
        neighbour_weights_=np.empty(0),
        neighbour_answers_=np.empty((0, 0), np.int8),
        neighbour_slopes_=np.empty((0, 0), np.float32),
        neighbour_curvatures_=np.empty((0, 0), np.float32),
    )


def _to_version_3(state: State) -> None:
    """Version 2 (release 0.2.0) held no weights, and its correction kept the whole table."""
    seen = state["seen_"]
    for which, side in enumerate(("row", "column")):
        # A model from a cluster has no cells to count, but its lines were in the fit.
        counts = np.maximum(seen.sum(axis=1 - which), seen.nnz == 0)
        state[f"{side}_fitted_counts_"] = counts.astype(np.int32)
        state[f"{side}_feature_means_"] = state[f"{side}_means_"][:0]
    tables = [state[f"neighbour_{name}_"] for name in ("answers", "slopes", "curvatures")]
    turned = len(tables[0]) < tables[0].shape[1]
    answers, slopes, curvatures = (table.T if turned else table for table in tables)
    state.update(
        column_thresholds_=np.empty((0, 0)),
        column_levels_=np.empty((0, 0), dtype=bool),
        answer_weights_=np.empty(0, np.float32),
        # Only a model that began in version 1 lacks the exact average, and so the answers.
        holds_answers_=state["exact_average_"] and seen.nnz > 0,
        prior_limits_=_pattern_limits(state, seen),
        neighbour_lines_=np.arange(len(answers)),
        neighbour_columns_=np.arange(answers.shape[1]),
        neighbour_turned_=turned,
        neighbour_centres_=column_means(answers),
        neighbour_effects_=_effects(answers, slopes, curvatures),
        neighbour_replaces_score_=False,
        neighbour_typical_count_=1.0,
        neighbour_first_newcomer_=len(answers),
        hidden_shares_=np.empty(0),
    )
    if "answers_" in state:
        state["merged_"] = False


def _to_version_4(state: State) -> None:
    """Version 3 (release 0.3.0) had two switches for the models that began in earlier versions."""
    del state["exact_average_"]  # Without it, rare answers were overstated by up to 0.02.
    replaces_score = state.pop("neighbour_replaces_score_")
    if not replaces_score and len(weights := state["neighbour_weights_"]):
        # Both regressions were added to the score, as the second still is. So it takes their sum.
        both = np.tensordot(weights[-2:], state["neighbour_effects_"], 1)
        state["neighbour_effects_"] = np.stack([np.zeros_like(both), both])
        state["neighbour_weights_"] = np.append(weights[:-2], [0.0, 1.0])
    for name in ("row_terms_", "column_terms_"):
        state[name] = state[name] and tuple(map(_with_finite_scale, state[name]))
    state.setdefault("route_", ())


def _pattern_limits(state: State, seen: sp.csc_array) -> np.ndarray:
    counts = seen.sum(axis=1)
    if not counts.any():
        return np.array([state["prior_counts_"][0], 0.0])
    pulled = (seen @ state["prior_pulls_"])[counts > 0] / counts[counts > 0, None]
    return pattern_limits(counts[counts > 0], pulled, state["prior_precision_"])


def _effects(answers: np.ndarray, slopes: np.ndarray, curvatures: np.ndarray) -> np.ndarray:
    """The effects of columns on each other, which version 2 worked out at every prediction.

    They are one damped Newton step for each pair, and a fuller one above a z-score of about 3.
    """
    if not answers.size:
        return np.empty((2, 0, 0), np.float32)
    lines = Reference(answers, slopes, curvatures)
    slope, curvature = lines.x.T @ slopes, (lines.x**2).T @ curvatures
    np.fill_diagonal(slope, 0)
    linked = special.expit((slope * np.abs(slope) / (curvature + 0.2) - 9) / 2)
    both = np.stack([slope / (curvature + 20), linked * slope / (curvature + 1)]) / lines.unit
    return np.pad(both, ((0, 0), (0, 1), (0, 0)))  # It had no intercepts.


def _with_finite_scale(term: tuple) -> tuple:
    """In version 2, a value such as 1e300 made a feature's scale infinite, and so its code 0."""
    heading, what, centre, scale = term
    if (what, scale) == ("value", np.inf) and _OVERFLOWS < abs(centre) < np.inf:
        return heading, what, centre, float(np.finfo(float).max)
    return term
