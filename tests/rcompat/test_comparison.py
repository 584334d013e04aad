"""The recordings of the comparison programs, and `pymmgn verify --recordings`."""

import shutil

import numpy as np
import pytest

from pymmgn.cli import build_parser
from pymmgn.errors import InputError
from pymmgn.rcompat.verification import comparison, kinds, recordings

FOLDER = recordings.FOLDER / "comparison"
PATHS = sorted(FOLDER.glob("*.npz"))
MMGN = [recordings.FOLDER / f"{n}.npz" for n in ("matlab-probit-rank2", "r-probit-rank1")]
RESULTS = [
    *("U", "V", "M", "U_path", "V_path", "objective", "relchange", "step_sizes", "backtracks"),
    *("evaluations", "gradient_norm", "taus", "errors", "iterations", "loglik", "rhat"),
    *("M_runs", "chosen"),
]


def verify(folder):
    args = build_parser().parse_args(["verify", "--recordings", str(folder)])
    return args.run(args)


def save(folder, path, **changes):
    values = {**np.load(path), **changes}
    np.savez(folder / path.name, **{key: x for key, x in values.items() if x is not None})
    return folder / path.name


def test_all_seventeen_match_and_are_known_by_their_contents(tmp_path):
    assert len(PATHS) == 17
    for path in PATHS + MMGN:
        verdict = kinds.check_file(shutil.copy(path, tmp_path / "unnamed.npz"), path.stem)
        assert verdict.agrees, verdict
        assert path.stem.startswith(verdict.kind.removesuffix("-mmgn"))


@pytest.mark.parametrize("path", PATHS + MMGN, ids=lambda path: path.stem)
def test_a_change_to_any_recorded_quantity_fails(path, tmp_path, monkeypatch):
    for name in ("_fit", "descend", "select_rank"):  # The calls stay the same, so run each once.
        monkeypatch.setattr(comparison, name, remembered(getattr(comparison, name)))
    monkeypatch.setattr(comparison.baselines, "select_rank", remembered(SELECT_RANK))
    assert kinds.check_file(path, "").agrees
    with np.load(path) as file:
        values = {key: file[key] for key in RESULTS if key in file}
    share = 0.1 if "1bittc" in path.name else 1e-3 if "tracenorm" in path.name else 1e-6
    for key, value in values.items():
        changed = value.copy()
        if value.dtype.kind == "i":
            changed.flat[-1] += 1
        else:
            changed.flat[np.where(np.isfinite(value), np.abs(value), 0).argmax()] *= 1 + share
        verdict = kinds.check_file(save(tmp_path, path, **{key: changed}), "")
        assert (verdict.agrees, verdict.problem) == (False, ""), key
    if (objective := values.get("objective")) is not None and objective.ndim == 1:
        count_is_noise = "tracenorm" in path.name
        count = 14 if count_is_noise else 1
        for changed in (objective[:-count], np.pad(objective, (0, count), "edge")):
            verdict = kinds.check_file(save(tmp_path, path, objective=changed), "")
            assert verdict.agrees == count_is_noise


SELECT_RANK = comparison.baselines.select_rank


def remembered(function):
    results = {}

    def call(*arguments, **options):
        plain = [x for x in arguments if isinstance(x, str | float) or hasattr(x, "tau")]
        start = options["init"][0].tobytes() if "init" in options else None
        key = *plain, options.get("max_iter"), start
        if key not in results:
            results[key] = function(*arguments, **options)
        return results[key]

    return call


def test_the_command_checks_a_folder_of_mixed_kinds(tmp_path, capsys):
    shutil.copy(MMGN[0], tmp_path)
    (tmp_path / "notes.txt").write_text("Not a recording, and not taken for one.")
    (deeper := tmp_path / "deeper").mkdir()
    save(deeper, FOLDER / "matlab-gd-logistic.npz")
    assert verify(tmp_path) == 0
    assert "(2 recordings)" in capsys.readouterr().out
    save(deeper, FOLDER / "matlab-gd-logistic.npz", sigma=0.26)
    assert verify(tmp_path) == 1
    assert "deeper/matlab-gd-logistic: fitted matrix differs" in capsys.readouterr().out


def test_an_empty_or_missing_folder_is_an_error(tmp_path):
    with pytest.raises(InputError, match="holds no recordings"):
        verify(tmp_path)
    with pytest.raises(InputError, match="There is no folder"):
        verify(tmp_path / "absent")


def test_each_foreign_file_is_named_with_its_fault(tmp_path, capsys):
    np.savez(tmp_path / "weights.npz", w=np.ones(3))
    np.savez(tmp_path / "objects.npz", Y=np.array([{}]))
    (tmp_path / "text.npz").write_text("hello")
    save(tmp_path, FOLDER / "matlab-gd-probit.npz", U0=None)
    save(tmp_path, FOLDER / "matlab-lbfgs-probit.npz", U0=np.ones((3, 2)))
    assert verify(tmp_path) == 1
    output = capsys.readouterr().out
    assert "weights: It is no recording of a known kind. It holds w." in output
    assert output.count("not an archive of plain NumPy arrays") == 2
    assert "A recording of matlab-gd also needs U0." in output
    assert "U0 in init must have shape (150, 2)" in output
