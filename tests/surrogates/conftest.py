import numpy as np
import pytest
from scipy.stats import qmc
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    # On matrices this small, threads only compete with the other test workers.
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def design():
    """design(n, d): the first n points of a scrambled Sobol sequence in the unit cube."""
    return lambda n, d, seed=1: qmc.Sobol(d, seed=seed).random_base2(int(np.ceil(np.log2(n))))[:n]


@pytest.fixture(scope="session")
def ishigami():
    """Ishigami's function, with a = 7 and b = 0.1, of points in the unit cube."""

    def function(u):
        a, b, c = np.pi * (2 * u.T - 1)
        return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)

    return function


@pytest.fixture(scope="session")
def error():
    """error(model, function, X): root mean square error over the function's standard deviation."""
    return lambda model, function, X: np.sqrt(np.mean((model.predict(X) - function(X)) ** 2)) / function(X).std()


@pytest.fixture
def rng():
    return np.random.default_rng(7)
