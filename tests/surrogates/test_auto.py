import numpy as np
import pytest

from surrogates import AutoSurrogate, GaussianProcess, PolynomialChaos
from surrogates._selection.stacking import stack_weights
from surrogates._validation import widening

FAMILIES = pytest.mark.parametrize("families", [("gp",), ("pce",), ("gp", "pce")], ids="+".join)


@FAMILIES
@pytest.mark.parametrize("sign", [1, -1])
def test_a_product_of_powers_is_exact_even_outside_the_data(families, sign, design, rng):
    def rate(X):
        return sign * 1e-9 * np.exp(X[:, :3] @ [1.0, -0.5, 2.0]) * X[:, 3] ** 1.5 / X[:, 4]

    low, span = np.array([38, -2, -1, 300, 1]), np.array([2, 4, 2, 500, 9])
    unit = design(40, 5)
    unit[::2, 3] = np.round(2 * unit[::2, 3]) / 2
    X, points = low + span * unit, low + span * rng.uniform(-0.05, 1.2, (200, 5))
    model = AutoSurrogate(families).fit(X, rate(X))
    np.testing.assert_allclose(model.predict(points), rate(points), rtol=1e-10)
    assert model.kind_ in families
    assert (model.validation_.q2, model.validation_.coverage) == pytest.approx((1, 1))


def test_ishigami_from_150_runs(design, ishigami, error):
    X = design(150, 3)
    model = AutoSurrogate().fit(X, ishigami(X))
    assert model.validation_.q2 > 0.99
    assert error(model, ishigami, design(1024, 3, seed=5)) < 0.01


@pytest.mark.parametrize(
    ("function", "choice"),
    [
        (lambda X: np.exp(2 * X[:, 0] - X[:, 1]) * (1 + X[:, 2] - 1.5 * X[:, 3]) ** 2, "envelope"),
        (lambda X: np.sin(X @ [3.0, 2.0, -2.0, 1.0]), "oblique"),
    ],
)
def test_structure_that_a_plain_process_misses_is_found_and_named(function, choice, design, error):
    X, points = design(60, 4), design(512, 4, seed=5)
    model = AutoSurrogate(("gp",)).fit(X, function(X))
    assert error(model, function, points) < error(GaussianProcess().fit(X, function(X)), function, points) / 10
    assert choice in model.description_


@FAMILIES
def test_zeros_below_a_threshold_are_exact(families, design, error, rng):
    def sputter(X):
        return (1 + X[:, 1]) * np.maximum(np.sqrt(0.2 + X[:, 0]) - 0.7, 0) ** 2

    X, points = design(40, 2), design(512, 2, seed=5)
    model = AutoSurrogate(families).fit(X, sputter(X))
    drawn = model.sample_functions(512, rng)(points, np.arange(512))
    below = points[:, 0] < 0.24  # the threshold is at 0.29
    assert not model.predict(points)[below].any()
    assert np.mean(drawn[below] == 0) > 0.95
    assert drawn.min() == 0
    assert error(model, sputter, points) < 0.01


@FAMILIES
def test_a_positive_output_stays_positive_unless_told_otherwise(families, design, rng):
    X, far = design(20, 2), rng.uniform(-30, 30, (500, 2))
    y = 0.1 + X.sum(axis=1)
    model = AutoSurrogate(families).fit(X, y)
    assert model.predict(far).min() > 0
    assert model.sample_functions(500, rng)(far, np.arange(500)).min() > 0
    np.testing.assert_allclose(AutoSurrogate(families, keep_sign=False).fit(X, y).predict(far), 0.1 + far.sum(axis=1))


def test_validation_finds_no_skill_in_pure_noise_where_leave_one_out_does(design):
    X, honest, flattered = design(25, 6), [], []
    for seed in range(3):
        y = np.random.default_rng(seed).standard_normal(25)
        honest += [model.fit(X, y).validation_.q2 for model in (AutoSurrogate(), PolynomialChaos())]
        process = GaussianProcess(warp=True).fit(X, y)
        honest.append(process.validation_.q2)
        flattered.append(1 - np.mean((process.leave_one_out()[0] - y) ** 2) / y.var())
    assert np.mean(honest) < 0 < 0.1 < np.mean(flattered)


@pytest.mark.parametrize("model", [GaussianProcess(), PolynomialChaos(), AutoSurrogate(("pce",))], ids=repr)
def test_a_run_has_no_part_in_its_own_held_out_prediction(model, design):
    X = design(24, 2)
    y = np.sin(7 * X[:, 0]) * np.abs(X[:, 1] - 0.3)
    row = int(np.argmin(np.abs(y)))
    before = model.fit(X, y).validation_.predicted
    after = model.fit(X, y + 0.2 * (np.arange(24) == row)).validation_.predicted
    assert after[row] == pytest.approx(before[row], abs=1e-9)
    assert np.abs(after - before).max() > 0.01


def test_the_band_covers_noisy_runs_and_the_draws_leave_the_noise_out(design, rng):
    def function(X):
        return np.sin(4 * X[:, 0]) + X[:, 1] ** 2

    X, points = design(120, 2), design(2048, 2, seed=5)
    model = AutoSurrogate().fit(X, function(X) + 0.1 * rng.standard_normal(120))
    mean, std = model.predict(points, return_std=True)
    assert 0.88 < np.mean(np.abs(function(points) + 0.1 * rng.standard_normal(2048) - mean) < 1.96 * std) < 0.99
    assert np.std(model.sample_functions(2048, rng)(points, np.arange(2048)) - mean) < 0.06


def test_one_run_past_a_kink_does_not_blow_up_the_band(design):
    X = design(30, 2)
    y = np.minimum(X.sum(axis=1), np.sort(X.sum(axis=1))[-2])
    _, std = AutoSurrogate(("pce",)).fit(X, y).predict(design(64, 2, seed=5), return_std=True)
    assert 0 < np.median(std) < 0.2 * y.std()


def test_independent_errors_are_weighted_by_their_precision(rng):
    errors = rng.standard_normal((3, 20_000)) * [[1], [np.sqrt(2)], [30]]
    np.testing.assert_allclose(stack_weights(errors), [2 / 3, 1 / 3, 0], atol=0.03)


def test_widening_recovers_the_scale_of_normal_errors(rng):
    assert widening(np.abs(3 * rng.standard_normal(20_000))) == pytest.approx(3, rel=0.03)


def test_runs_needed_brings_the_error_to_about_the_target(design):
    def fitted(n):
        X = design(n, 3)
        return GaussianProcess().fit(X, np.linalg.norm(X - 0.4, axis=1) + np.sin(4 * X[:, 0]) * X[:, 1])

    poor = fitted(30)
    target = (1 - poor.validation_.q2) / 10
    assert target / 4 < 1 - fitted(poor.runs_needed(1 - target)).validation_.q2 < 4 * target
    assert poor.runs_needed(0.1) == 30


@pytest.mark.parametrize("signal", [0, 3])
def test_no_number_of_runs_beats_noise(signal, design, rng):
    X = design(100, 2)
    model = GaussianProcess().fit(X, signal * np.sin(5 * X[:, 0]) + rng.standard_normal(100))
    assert model.runs_needed(0.99) is None


@pytest.mark.parametrize("model", [GaussianProcess(), AutoSurrogate(("pce",))], ids=repr)
def test_replicates_do_not_vouch_for_each_other(model, design, ishigami, error, rng):
    X = np.repeat(design(14, 3), 3, axis=0) + 1e-5 * rng.standard_normal((42, 3))
    model.fit(X, ishigami(X) + 1e-3 * rng.standard_normal(42))
    assert error(model, ishigami, design(256, 3, seed=5)) > 0.7
    assert model.validation_.q2 < 0.5
