"""Check pymmgn against numbers recorded from the authors' programs. This needs no R."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pymmgn.core.mmgn import mmgn
from pymmgn.errors import ConvergenceWarning, InputError, NumericalError
from pymmgn.rcompat.fits import history
from pymmgn.rcompat.verification.compare import Difference, Outcome, compare
from pymmgn.rcompat.verification.data import indicator, simulate_signs
from pymmgn.rcompat.verification.runs import ENGINES, STOPS, Case, run_python

FOLDER = Path(__file__).resolve().parents[1] / "recordings"

# From the keys of a recording to R's argument names, and to the quantities that are compared.
_ARGUMENTS = {
    **{key: key for key in ("Y", "sigma", "U0", "V0", "tol", "stopping", "alpha0")},
    "rank": "R",
    "max_iter": "maxiters",
    "ranks": "rSeq",
    "split_seed": "seed",
}
RESULTS = {
    **{key: key for key in ("U", "V", "relchange", "rhat", "loglik")},
    "objective": "obj",
    "backtracks": "nBacktracks",
    "step_sizes": "alphas",
    "U_path": "U, every iterate",
    "V_path": "V, every iterate",
}
_DRAW = ("seed", "m", "n", "true_rank", "rho", "link", "sigma")


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    values: Mapping[str, Any]

    @property
    def case(self) -> Case:
        values = self.values
        arguments = {_ARGUMENTS[key]: values[key] for key in _ARGUMENTS if key in values}
        return Case(self.name, values["link"], {**arguments, "ind_omega": indicator(values["Y"])})

    @property
    def draw(self) -> list[Any]:
        """The arguments of `simulate_signs` that gave `Y`; empty if it was made otherwise."""
        return [self.values[key] for key in _DRAW] if "seed" in self.values else []

    def compare(self, outcome: Outcome) -> list[Difference]:
        recorded = {RESULTS[key]: value for key, value in self.values.items() if key in RESULTS}
        recorded |= {"iters": len(recorded["obj"]), STOPS: False}
        if "rhat" in recorded:
            recorded["fitted matrix"] = recorded.pop("U") @ recorded.pop("V").T
        ours = dict(outcome)
        for name in ("U, every iterate", "V, every iterate"):
            if name in recorded and name in ours:  # Only the first few were recorded.
                ours[name] = ours[name][: len(recorded[name])]
        return compare(self.name, ours, recorded)


def load(program: str, folder: Path = FOLDER) -> list[Recording]:
    """The recordings of the authors' "r" or "matlab" program."""
    recordings = []
    for path in sorted(folder.glob(f"{program}-*.npz")):
        with np.load(path) as file:
            values = {key: x.item() if x.ndim == 0 else x for key, x in file.items()}
        recordings.append(Recording(path.stem, values))
    if not recordings:
        raise InputError(f"{folder} holds no {program}-*.npz recordings. Install pymmgn again.")
    return recordings


def versions(program: str) -> str:
    return str(json.loads((FOLDER / "versions.json").read_text())[program])


def check(recording: Recording, program: str | None = None) -> list[Difference]:
    """Rebuild `Y` from its seed, if it has one, and repeat the call with both engines.

    The `program`, "r" or "matlab", is by default the start of the recording's name.
    """
    program = program or recording.name.partition("-")[0]
    differences = []
    if recording.draw:
        name, Y = "Y from the seed", recording.values["Y"]
        differences += compare(recording.name, {name: simulate_signs(*recording.draw)}, {name: Y})
    for engine in ENGINES:
        if program == "matlab":
            differences += recording.compare(_run_matlab_variant(recording.values, engine))
        else:
            differences += recording.compare(run_python(recording.case, engine))
    return differences


def _run_matlab_variant(values: Mapping[str, Any], engine: str) -> Outcome:
    keys = ("Y", "rank", "link", "sigma", "tol", "max_iter", "alpha0", "stopping")
    call, start = {key: values[key] for key in keys}, (values["U0"], values["V0"])
    try:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = mmgn(**call, variant="matlab", init=start, engine=engine)
    except NumericalError:
        return {STOPS: True}
    return {"U": fit.U, "V": fit.V, **history(fit, alphas=True), STOPS: False}
