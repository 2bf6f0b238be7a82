import numpy as np
import pytest

from surrogates import AutoSurrogate, GaussianProcess, PolynomialChaos, ProfileSurrogate, TwoFidelitySurrogate

POSITIONS = np.linspace(0, 1, 25)


def groove(X):
    return (1 + X[:, :1]) / (1 + 20 * (POSITIONS - 0.3 - 0.4 * X[:, 1:2]) ** 2)


def forrester(X):
    return (6 * X[:, 0] - 2) ** 2 * np.sin(12 * X[:, 0] - 4)


def test_a_profile_of_two_polynomial_modes_is_exact(design):
    def function(X):
        return X[:, :1] ** 2 * np.sin(6 * POSITIONS) + X[:, :1] * X[:, 1:] * POSITIONS

    X, points = design(25, 2), design(64, 2, seed=5)
    model = ProfileSurrogate().fit(X, function(X))
    np.testing.assert_allclose(model.predict(points), function(points), atol=1e-10)
    assert model.description_.startswith("2 modes")


def test_a_positive_profile_stays_positive_and_is_covered(design, error, rng):
    X, points = design(40, 2), design(256, 2, seed=5)
    model = ProfileSurrogate(GaussianProcess()).fit(X, groove(X))
    mean, std = model.predict(points, return_std=True)
    assert error(model, groove, points) < 0.02
    assert np.mean(np.abs(mean - groove(points)) < 1.96 * std) > 0.88
    assert model.sample_functions(256, rng)(8 * points - 4, np.arange(256)).min() > 0


def test_what_the_modes_leave_out_is_in_the_band_and_the_validation(design, rng):
    X = design(30, 2)
    y = np.outer(X[:, 0] - 0.5, np.linspace(-5, 5, 200)) + 0.3 * rng.standard_normal((30, 200))
    model = ProfileSurrogate(PolynomialChaos(max_degree=1)).fit(X, y)
    assert np.sqrt(np.mean(model.predict(X, return_std=True)[1] ** 2)) == pytest.approx(0.3, rel=0.15)
    assert 1 - model.validation_.q2 == pytest.approx(0.09 / y.var(axis=0).mean(), rel=0.2)
    assert model.validation_.coverage > 0.92


def test_a_cheap_model_rescues_a_few_costly_runs(error):
    # Forrester, Sobester and Keane (2007), with costly points that are not among the cheap ones.
    X, cheap, points = (np.linspace(*grid)[:, None] for grid in ((0.02, 0.97, 6), (0, 1, 21), (0, 1, 200)))
    y_cheap = 0.5 * forrester(cheap) + 10 * (cheap[:, 0] - 0.5) - 5
    model = TwoFidelitySurrogate().fit(X, forrester(X), X_cheap=cheap, y_cheap=y_cheap)
    assert error(model, forrester, points) < 0.02 < 0.3 < error(AutoSurrogate().fit(X, forrester(X)), forrester, points)


def test_a_useless_cheap_model_is_ignored(design, rng):
    X, points = design(15, 2), design(32, 2, seed=5)
    model = TwoFidelitySurrogate(PolynomialChaos())
    model.fit(X, X[:, 0] * X[:, 1], X_cheap=rng.random((40, 2)), y_cheap=rng.standard_normal(40))
    np.testing.assert_allclose(model.predict(points), points[:, 0] * points[:, 1], atol=1e-12)
    assert "did not help" in model.description_


def test_nested_designs_do_not_hide_the_error_of_the_cheap_surface(design, ishigami, error):
    cheap = design(60, 3)
    model = TwoFidelitySurrogate(GaussianProcess())
    model.fit(cheap[:20], 2 * ishigami(cheap[:20]), X_cheap=cheap, y_cheap=ishigami(cheap))
    true = error(model, lambda X: 2 * ishigami(X), design(512, 3, seed=5))
    assert true / 2 < np.sqrt(1 - model.validation_.q2) < 2 * true


def test_two_fidelities_of_a_profile(design, error):
    def costly(X):
        return 1.3 * groove(X)

    X, cheap, points = design(7, 2, seed=3), design(50, 2), design(128, 2, seed=5)
    model = TwoFidelitySurrogate(GaussianProcess()).fit(X, costly(X), X_cheap=cheap, y_cheap=groove(cheap))
    alone = ProfileSurrogate(GaussianProcess()).fit(X, costly(X))
    assert error(model, costly, points) < error(alone, costly, points) / 5


@pytest.mark.parametrize(
    ("cheap", "message"),
    [
        ({"X_cheap": np.eye(5, 2)}, "both are needed"),
        ({"X_cheap": np.eye(5, 3), "y_cheap": np.ones(5)}, r"they need \(5, 2\) and \(5,\)"),
        ({"X_cheap": np.eye(5, 2), "y_cheap": [1, 2, np.nan, 4, 5]}, "y_cheap has NaN at row 2"),
    ],
)
def test_bad_cheap_runs_are_refused(cheap, message, design):
    with pytest.raises(ValueError, match=message):
        TwoFidelitySurrogate().fit(design(8, 2), np.arange(8), **cheap)
