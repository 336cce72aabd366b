import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("LEAVEBY_COMPILE", "always")  # Tiny inputs would otherwise run uncompiled.


@pytest.fixture(scope="session")
def real_data():
    """The folder of real cities, which is not part of the project."""
    folder = os.environ.get("LEAVEBY_DATA")
    if not folder:
        pytest.skip("LEAVEBY_DATA does not name a folder of real cities")
    return Path(folder)
