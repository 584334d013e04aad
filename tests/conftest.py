import os
from pathlib import Path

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
