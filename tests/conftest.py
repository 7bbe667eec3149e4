import os
from pathlib import Path

import pytest

# The suite runs one process per core; library thread pools would only fight over them.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference problems and real data, which is no part of the project."""
    folder = Path(os.environ.get("LEOENV_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "problems" / "reference.csv").is_file():
        pytest.skip("no reference data: set LEOENV_SHARED to the folder that holds it")
    return folder
