import numpy as np
import pytest

import dujo
import leoenv


@pytest.fixture(scope="session")
def cities():
    """Enough flows for the dive's own rates, and enough sources for it to share its passes."""
    overrides = {"sites.count": 150, "terminals.count": 4}
    return leoenv.load_scenario("cities", satellites=400, overrides=overrides).snapshot()


@pytest.fixture
def line():
    """0-1-2-3 with 1 Gbps in the middle, which all but 0.02 Gbps must cross: 2.02 at most."""
    matrix = np.zeros((4, 4))
    matrix[0, 3] = matrix[2, 1] = 5
    matrix[0, 1] = matrix[2, 3] = 0.01
    return dujo.Problem(
        [0, 1, 1, 2, 2, 3],
        np.arange(6).reshape(3, 2),
        [10.0, 1.0, 10.0],
        matrix.sum(axis=1),
        matrix.sum(axis=0),
        np.argwhere(matrix),
        flow_demand_gbps=matrix[matrix > 0],
    )
