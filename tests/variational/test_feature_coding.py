"""Features mean the same whatever a date's unit, and in spite of a wild value."""

import io

import numpy as np
import pandas as pd
import pytest

from pymmgn import InputError
from pymmgn.estimators.features import FeatureTable
from pymmgn.io.features import FittedFeatures, read_features

LABELS = pd.RangeIndex(60)
DAYS = np.random.default_rng(0).integers(0, 3000, 60)
DATES = pd.Series(pd.Timestamp("2015-01-01") + pd.to_timedelta(DAYS, unit="D"))
STANDARD = (DAYS - DAYS.mean()) / (2 * DAYS.std())

SPELLINGS = {
    **{unit: DATES.dt.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    "zoned": DATES.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "objects": DATES.dt.date,
}


def table(values):
    return FeatureTable(pd.DataFrame({"x": values}), "row_features")


def coded(fitted, later=None):
    terms = table(fitted).terms(LABELS)
    return table(fitted if later is None else later).coded(terms, LABELS)[:, 0]


@pytest.mark.parametrize("later", SPELLINGS)
@pytest.mark.parametrize("fitted", SPELLINGS)
def test_dates_in_any_unit(fitted, later):
    np.testing.assert_allclose(coded(SPELLINGS[fitted], SPELLINGS[later]), STANDARD, atol=1e-9)


def test_durations_in_any_unit():
    spans = DATES - DATES[0]
    np.testing.assert_allclose(coded(spans.dt.as_unit("ns"), spans.dt.as_unit("s")), STANDARD)


def test_a_bare_number_is_no_date():
    with pytest.raises(InputError, match="not a date"):
        coded(DATES, DAYS)


def test_the_terms_of_an_earlier_release_code_dates_as_they_did():
    ticks = SPELLINGS["ns"].astype("int64").to_numpy(float)
    terms = (("x", "value", ticks.mean(), 2 * ticks.std()),)
    np.testing.assert_allclose(table(SPELLINGS["ns"]).coded(terms, LABELS)[:, 0], STANDARD)


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_dates_in_a_file_are_dates(form):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"id": LABELS, "x": DATES})
    getattr(frame, f"to_{form}")(file := io.BytesIO(), index=False)
    np.testing.assert_allclose(coded(read_features(io.BytesIO(file.getvalue()))["x"]), STANDARD)
    # Unless the model took them as categories, as earlier releases did.
    earlier = FittedFeatures(frozenset("x"), frozenset("x"))
    assert read_features(io.BytesIO(file.getvalue()), None, earlier)["x"].dtype == "category"


@pytest.mark.parametrize("wild", [[999_999], [-1e300], [1e9, 1e9, -1e9]])
@pytest.mark.parametrize("clean", [DAYS, DAYS % 2, np.arange(60) > 57], ids=["many", "two", "rare"])
def test_wild_values_leave_the_others_as_they_were(clean, wild):
    values = np.append(wild, clean[len(wild) :])
    rest = values[len(wild) :]
    expected = np.clip((values - rest.mean()) / (2 * rest.std()), -2, 2)
    np.testing.assert_allclose(coded(values), expected)


def test_a_rare_value_is_not_wild():
    assert np.ptp(coded(np.arange(60) == 0)) > 2
