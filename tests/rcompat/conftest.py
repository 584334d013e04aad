import os

import pytest

from pymmgn.errors import MissingExtraError
from pymmgn.rcompat.verification import bridge, runs


@pytest.fixture(scope="session")
def r_reference():
    try:
        return bridge.r_reference()
    except MissingExtraError as error:
        reason = str(error)
    if os.environ.get("CI"):
        pytest.fail(f"CI must have R. {reason}", pytrace=False)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def authors_package(r_reference):
    try:
        return bridge.authors_package()
    except MissingExtraError:
        pytest.skip("R cannot load the authors' package, MMGN")


@pytest.fixture(params=["r_reference", "authors_package"])
def side(request):
    """Each R side in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def run_r():
    """`runs.run_r`, run once for each case and side."""
    outcomes = {}

    def run(case, side):
        key = case.name, side.versions
        if key not in outcomes:
            outcomes[key] = runs.run_r(case, side)
        return outcomes[key]

    return run
