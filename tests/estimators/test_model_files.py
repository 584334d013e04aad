import errno
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymmgn
from pymmgn import storage
from pymmgn.estimators.files import ESTIMATORS
from pymmgn.estimators.versions import FORMAT_VERSION
from pymmgn.links import Probit
from pymmgn.methods.fitted import scores
from pymmgn.methods.variational.average import rough_score

# Never rewrite these files: they stand for what users have stored.
STORED = Path(__file__).parent / "model_files"
SAMPLE = STORED / "v1" / "OneBitCompletion.pymmgn"


def assert_holds(model, path, converted=()):
    """The model would store every array that the file has."""
    state = model.__getstate__()
    for key, array in storage.read_archive(path)[1].items():
        if "/" not in key and key not in converted:
            np.testing.assert_array_equal(state[key], array)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_file_of_every_version_opens_whole(version, name, monkeypatch):
    path = STORED / f"v{version}" / f"{name}.pymmgn"
    expected = json.loads((path.parent / "expected.json").read_text())
    model = pymmgn.load(path)
    assert type(model).__name__ == name
    assert_holds(model, path)
    if version == 1 and hasattr(model, "fold_in"):
        # That release averaged the link by MacKay's formula, and differs in nothing else.
        np.testing.assert_allclose(model.estimate(expected["pairs"]), expected[name], atol=0.02)
        monkeypatch.setattr(scores, "predictive_score", rough_score)
    np.testing.assert_allclose(model.estimate(expected["pairs"]), expected[name], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::pymmgn.errors.UnseenLabelWarning")
@pytest.mark.parametrize(
    ("folder", "name"),
    [
        *(("v2-corrected", name) for name in ("tall", "groups", "wide")),
        *(("v3-corrected", name) for name in ("fresh", "stars", "from-v2")),
    ],
)
@pytest.mark.parametrize("form", ["file", "pickle"])
def test_a_model_keeps_its_corrections_features_and_groups(folder, name, form, tmp_path):
    expected = json.loads((STORED / folder / "expected.json").read_text())[name]
    path = STORED / folder / f"{name}.pymmgn"
    if form == "file":
        model = pymmgn.load(path)
    elif int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("pickled with pandas 3")
    else:
        model = pickle.loads((STORED / folder / "models.pickle").read_bytes())[name]
    # The two regressions of version 2 become one with the same predictions.
    began_in_2 = "v2" in folder + name
    assert_holds(model, path, ("neighbour_weights_", "neighbour_effects_") if began_in_2 else ())
    model.save(tmp_path / "model")
    for same in (model, pymmgn.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        # The neighbour correction is summed in single precision.
        np.testing.assert_allclose(same.estimate(expected["pairs"]), expected["estimate"], 1e-5)
        ends = same.predict_interval(expected["pairs"], 0.8)
        np.testing.assert_allclose(ends, expected["interval"], 1e-5)
        assert same.route_ == tuple(expected.get("route", ()))


def test_the_answer_key_of_version_3_is_not_passed_on(tmp_path):
    reading = {"key": "BADCAB", "missing": ["9"]}
    path = altered(tmp_path, header(reading=reading), STORED / "v3" / "OneBitCompletion.pymmgn")
    pymmgn.load(path).save(tmp_path / "saved")
    assert storage.read_archive(tmp_path / "saved")[0]["reading"] == {
        "missing": ["9"],
        "keyed": True,
    }


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("OneBitCompletion", {"link": "probit", "max_rank": 0, "random_state": 5}),
        ("OrdinalCompletion", {"max_rank": 0, "tol": 0.1}),
        ("MMGN", {"link": "probit", "sigma": 0.3}),
        ("BoundedCompletion", {"bounds": (2, 3), "offsets": False}),
        ("PositiveOnlyCompletion", {"undirected": True, "weight": 0.1}),
    ],
)
def test_set_params_changes_nothing_until_the_next_fit(name, change, tmp_path):
    def outputs(model):
        return [model.complete(), *(model.sample(1, 0) if hasattr(model, "sample") else ())]

    model = pymmgn.load(STORED / "v3" / f"{name}.pymmgn")
    before = outputs(model)
    model.set_params(**change).save(tmp_path / "model")
    for same in (model, pymmgn.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert same.get_params().items() >= change.items()
        for found, expected in zip(outputs(same), before, strict=True):
            pd.testing.assert_frame_equal(found, expected)


def test_a_pickle_from_a_newer_release_is_refused():
    state = pymmgn.load(SAMPLE).__getstate__() | {"_stamp": {"format_version": 99}}
    with pytest.raises(pymmgn.ModelFileError, match="newer pymmgn"):
        pymmgn.OneBitCompletion().__setstate__(state)


def altered(tmp_path, changes, sample=SAMPLE):
    """The sample file with some members replaced, or removed by None."""
    with zipfile.ZipFile(sample) as source, zipfile.ZipFile(tmp_path / "m", "w") as target:
        for name in source.namelist():
            content = changes[name](source.read(name)) if changes.get(name) else source.read(name)
            if changes.get(name, True):
                target.writestr(name, content)
    return tmp_path / "m"


def header(**values):
    return {"header.json": lambda text: json.dumps(json.loads(text) | values)}


def array(name, change):
    def replace(content):
        np.save(file := io.BytesIO(), change(np.load(io.BytesIO(content))))
        return file.getvalue()

    return {f"{name}.npy": replace}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (header(format_version=99), "newer pymmgn"),
        (header(format="other"), "not a pymmgn model"),
        (header(estimator="Future"), "does not know"),
        (header(parameters={"colour": 1}), "damaged"),
        (header(parameters={"link": "cauchy"}), "damaged"),
        (header(values={}), "damaged"),
        ({"header.json": None}, "no header"),
        ({"V_.npy": None}, "damaged"),
        (array("row_means_", lambda a: a[:-1]), "wrong shape"),
        (array("U_", lambda a: a * np.nan), "NaN"),
        (array("U_", lambda a: a.astype(object)), "pickled"),
        (array("seen/rows", lambda a: a + 1000), "damaged"),
        ({"U_.npy": lambda content: content.replace(b"(40, ", b"(99, ")}, "size that it declares"),
    ],
)
def test_a_damaged_or_newer_file_is_named(tmp_path, changes, message):
    with pytest.raises(pymmgn.ModelFileError, match=message):
        pymmgn.load(altered(tmp_path, changes))


def spoilt(value, number):
    """Each copy of a header's value with one of its floats replaced."""
    if isinstance(value, float):
        yield number
    elif isinstance(value, dict):
        yield from (value | {k: x} for k in value for x in spoilt(value[k], number))
    elif isinstance(value, list):
        for k, item in enumerate(value):
            yield from ([*value[:k], x, *value[k + 1 :]] for x in spoilt(item, number))


@pytest.mark.parametrize("number", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(
    "name", [*(f"v{FORMAT_VERSION}/{name}" for name in ESTIMATORS), "v2-corrected/tall"]
)
def test_a_number_that_is_not_finite_is_refused(name, number, tmp_path):
    path = STORED / f"{name}.pymmgn"
    head, arrays = storage.read_archive(path)
    exempt = ("rank_scores_", "history_") if "MMGN" in name and np.isinf(number) else ()

    def with_one(cells):
        cells.flat[-1] = number
        return cells

    changes = [header(values=values) for values in spoilt(head["values"], number)]
    for key, cells in arrays.items():
        if cells.dtype.kind == "f" and cells.size and key not in exempt:
            changes.append(array(key, with_one))
    if "sigma" in head["parameters"]:
        changes.append(header(parameters=head["parameters"] | {"sigma": number}))
    assert len(changes) > 1
    for change in changes:
        with pytest.raises(pymmgn.ModelFileError, match=r"NaN|finite"):
            pymmgn.load(altered(tmp_path, change, path))


def test_what_released_versions_stored_as_infinite_still_opens(tmp_path):
    path = STORED / "v2" / "MMGN.pymmgn"
    model = pymmgn.load(altered(tmp_path, array("history_", lambda a: a + np.inf), path))
    assert np.isinf(model.history_).all()
    path = STORED / "v2-corrected" / "tall.pymmgn"
    values = storage.read_archive(path)[0]["values"]
    values["row_terms_"]["tuple"][0] = {"tuple": ["age", "value", 1e298, np.inf]}
    _, _, centre, scale = pymmgn.load(
        altered(tmp_path, header(values=values), path)
    )._fitted.rows.terms[0]
    assert (40 - centre) / scale == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("changes", [header(parameters={"colour": 1}), {"V_.npy": None}])
def test_pythons_own_words_are_not_shown(changes, tmp_path):
    with pytest.raises(pymmgn.ModelFileError, match=r"is damaged\. Restore"):
        pymmgn.load(altered(tmp_path, changes))


def test_a_pickle_is_not_run(tmp_path):
    class Touch:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    (tmp_path / "m").write_bytes(pickle.dumps(Touch()))
    for path in (tmp_path / "m", tmp_path / "absent", tmp_path):
        with pytest.raises(pymmgn.ModelFileError):
            pymmgn.load(path)
    assert not (tmp_path / "ran").exists()


def mutate(content, rng):
    content = bytearray(content)
    if rng.random() < 0.2:
        return bytes(content[: rng.integers(len(content))])
    for _ in range(rng.integers(1, 4)):
        # Headers sit at the start of a member, and the directory at the end of the file.
        place = int(rng.integers(-min(len(content), 400), min(len(content), 400)))
        content[place] = rng.choice([rng.integers(256), *b"0129-,"])
    return bytes(content)


@pytest.mark.filterwarnings("ignore")
def test_fuzzed_files_load_and_work_or_are_refused(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    members = zipfile.ZipFile(SAMPLE).namelist()
    for trial in range(600):
        if trial % 2:  # Inside the ZIP, so that its checksum does not hide the damage.
            path = altered(tmp_path, {rng.choice(members): lambda content: mutate(content, rng)})
        else:
            (path := tmp_path / "m").write_bytes(mutate(SAMPLE.read_bytes(), rng))
        try:
            model = pymmgn.load(path)
        except pymmgn.ModelFileError:
            refused += 1
        else:
            assert model.complete().shape == (40, 30)
    assert 200 < refused < 600


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_failed_save_leaves_the_previous_file(tmp_path, monkeypatch, failure):
    model, path = pymmgn.load(SAMPLE), tmp_path / "model"
    path.write_bytes(b"previous")

    def fail(file, *_, **__):
        file.write(b"half")
        raise failure

    monkeypatch.setattr(storage.npy, "write_array", fail)
    with pytest.raises(type(failure)):
        model.save(path)
    assert path.read_bytes() == b"previous"
    assert list(tmp_path.iterdir()) == [path]


def test_saving_keeps_links_and_permissions(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    pymmgn.load(SAMPLE).save(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600
    assert pymmgn.load(tmp_path / "real").rank_ == pymmgn.load(SAMPLE).rank_


def test_a_parameter_that_is_code_cannot_be_saved(tmp_path):
    model = pymmgn.load(STORED / "v1" / "MMGN.pymmgn").set_params(link=Probit())
    with pytest.raises(pymmgn.InputError, match="holds no code"):
        model.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())
