"""Both engines against numbers recorded from the authors' R package and MATLAB code."""

from importlib.resources import files

import numpy as np
import pytest

import pymmgn

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")

FOLDER = files("pymmgn.rcompat") / "recordings"
NAMES = sorted(f.name for f in FOLDER.iterdir() if f.name.endswith(".npz") and "auto" not in f.name)
TOLERANCE = 1e-9


def check(recording, Y, variant, engine):
    call = ("rank", "link", "sigma", "tol", "max_iter", "alpha0", "stopping")
    path = []
    fit = pymmgn.mmgn(
        Y,
        variant=variant,
        engine=engine,
        init=(recording["U0"], recording["V0"]),
        callback=lambda _, U, V: path.append((U, V)),
        **{name: recording[name].item() for name in call},
    )
    np.testing.assert_array_equal(fit.backtracks, recording["backtracks"])
    assert fit.n_iter == len(path) == len(recording["objective"])
    np.testing.assert_allclose(fit.objective, recording["objective"], rtol=TOLERANCE)
    ours = {
        "U": fit.U,
        "V": fit.V,
        "relchange": fit.relative_change,
        "step_sizes": fit.step_sizes,
        "U_path": [U for U, _ in path[:5]],
        "V_path": [V for _, V in path[:5]],
    }
    for name in ours.keys() & recording.keys():
        np.testing.assert_allclose(ours[name], recording[name], rtol=0, atol=TOLERANCE)


@pytest.mark.parametrize("engine", ["numpy", "numba"])
@pytest.mark.parametrize("name", NAMES)
def test_recording(name, engine):
    recording = np.load(FOLDER / name)
    check(recording, recording["Y"], name.split("-")[0], engine)


@pytest.mark.parametrize("engine", ["numpy", "numba"])
@pytest.mark.parametrize("link", ["logistic", "probit"])
def test_movielens_recording(data_path, link, engine):
    """These recordings derive from MovieLens, so they are kept beside the data."""
    recording = np.load(data_path(f"../recordings/r-{link}-ml-1m.npz"))
    data_path("ml-1m")
    ratings = pymmgn.load_movielens_1m()
    first = ratings.take(ratings.rows < 1500)
    Y = np.zeros((1500, 3952), dtype=np.int8)
    Y[first.rows, first.columns] = np.where(first.values >= 4, 1, -1)
    check(recording, Y, "r", engine)
