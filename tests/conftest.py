import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_path():
    """A function from a name under PYMMGN_DATA to its path; the test skips if it is absent."""
    folder = os.environ.get("PYMMGN_DATA")

    def find(name):
        if not folder:
            pytest.skip("needs real data: set PYMMGN_DATA")
        path = Path(folder).resolve() / name
        if not path.exists():
            pytest.skip(f"needs {name} under PYMMGN_DATA")
        return path

    return find


@pytest.fixture
def samples(tmp_path, monkeypatch):
    """An otherwise empty working folder with the files that the docs' commands name."""
    rng = np.random.default_rng(0)
    score = rng.normal(size=(80, 2)) @ rng.normal(size=(2, 40)) * 1.5 + rng.logistic(size=(80, 40))
    rows, columns = np.nonzero(rng.random(score.shape) < 0.7)
    pairs = pd.DataFrame(
        {"person": [f"p{i}" for i in rows], "question": [f"q{j}" for j in columns]}
    )
    score = score[rows, columns]
    monkeypatch.chdir(tmp_path)
    pairs.assign(answer=np.where(score > 0, "yes", "no")).to_csv("answers.csv", index=False)
    pairs.assign(stars=1 + np.digitize(score, [-3, -1, 1, 3])).to_csv("ratings.csv", index=False)
    pairs[score > 0].to_csv("clicks.csv", index=False)
    pairs[::100].to_csv("pairs.csv", index=False)
    return tmp_path
