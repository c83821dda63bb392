import numpy as np
import pytest

from volspill.simulate.autoregression import var_markets


@pytest.fixture(scope="session")
def process():
    """The coefficients and shock covariance of a lopsided VAR(2)."""
    first = [[0.4, 0.1, 0.0], [0.25, 0.3, -0.1], [0.1, 0.2, 0.2]]
    second = [[0.1, 0.0, 0.05], [0.0, 0.15, 0.0], [-0.1, 0.0, 0.1]]
    return np.array([first, second]), np.array([[1.0, 0.8, 0.1], [0.8, 4.0, -0.3], [0.1, -0.3, 0.25]])


@pytest.fixture
def data(process):
    """260 simulated days of that VAR, away from zero."""
    return var_markets(*process, 260, markets=["US", "DE", "JP"]).to_pandas() + np.array([5.0, -20.0, 0.5])
