import numpy as np
import pytest

from pymmgn import simulate_spiky, spikiness
from pymmgn.replication.paper import diagnosis, experiments


def cells(table):
    return [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]


def test_the_shortcut_to_spikiness_agrees_with_whole_matrices():
    whole = [spikiness(simulate_spiky(1000, 1000, 1, nu=30, seed=k).theta) for k in range(8)]
    ((_, drawn, _, _, kept),) = cells(diagnosis.spikiness_under_caps({30: 12}, studies=20))
    assert float(drawn.split()[0]) == pytest.approx(np.mean(whole), rel=0.15)
    assert float(kept.split()[0]) < 12


def test_a_smaller_tolerance_takes_mmgn_further():
    stored, loose, tight, *_ = cells(diagnosis.stopping(experiments.get("figure-2", True), "rho=1"))
    assert int(tight[2]) > int(stored[2]) > int(loose[2])
