"""Make the R recordings again, where the authors' package is installed."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from pymmgn.errors import InputError
from pymmgn.rcompat.verification import bridge, recordings
from pymmgn.rcompat.verification.recordings import RESULTS, Recording
from pymmgn.rcompat.verification.runs import iterates

_CDF = {"probit": "stats::pnorm", "logistic": "stats::plogis"}


def record_all(side: bridge.RSide, folder: Path) -> list[Path]:
    """Write each `r-*.npz` to `folder`, with `versions.json`. Nothing is written until all ran."""
    fresh = {folder / f"{old.name}.npz": record(old, side) for old in recordings.load("r")}
    versions = {"r": side.versions, "matlab": recordings.versions("matlab")}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, recording in fresh.items():
            np.savez_compressed(path, **recording.values)
        (folder / "versions.json").write_text(json.dumps(versions, indent=2) + "\n")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another.") from error
    return list(fresh)


def record(old: Recording, side: bridge.RSide) -> Recording:
    """Repeat a recorded call in R, from the recorded start. R draws a simulated `Y` anew."""
    call = {key: value for key, value in old.values.items() if key not in RESULTS}
    if old.draw:
        call["Y"] = _simulate_in_r(*old.draw).astype(np.int8)
    case = Recording(old.name, call).case
    fit: dict[str, Any] = side.call(case.function, **case.arguments)
    if case.chooses_rank:
        fit["rhat"] = int(fit["rhat"].item())
    else:
        path = iterates(case, side, min(5, fit["iters"].item()))
        fit["U, every iterate"], fit["V, every iterate"] = map(np.array, zip(*path, strict=True))
    fit["nBacktracks"] = fit["nBacktracks"].astype(np.int64)
    results = {key: fit[name] for key, name in RESULTS.items() if key in old.values}
    return Recording(old.name, call | results)


def _simulate_in_r(
    seed: int, m: int, n: int, rank: int, rho: float, link: str, sigma: float
) -> np.ndarray:
    cdf = bridge.evaluate(f"function(t) {_CDF[link]}(t, 0, {sigma!r})")
    simulate = bridge.source("simulate.R")["simulate_signs"]
    return bridge.call(simulate, seed=seed, m=m, n=n, rank=rank, rho=rho, cdf=cdf)
