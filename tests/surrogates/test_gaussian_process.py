from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from surrogates import GaussianProcess
from surrogates._gp.kernels import Kernel
from surrogates._gp.kriging import Prior
from surrogates._gp.reml import KernelSpec, RestrictedLikelihood
from surrogates._gp.trust_region import Evaluation, minimise
from surrogates._input_warp import InputWarp
from surrogates._output_transform import OutputTransform
from surrogates._selection.stacking import Member

LENGTHS = np.array([0.4, 0.9, 2.0])
PEER_KERNELS = {
    "squared_exponential": kernels.RBF,
    "matern52": lambda lengths: kernels.Matern(lengths, nu=2.5),
    "matern32": lambda lengths: kernels.Matern(lengths, nu=1.5),
}


def wavy(X):
    return 3 + np.sin(5 * X[:, 0]) + X[:, 0] * X[:, 1] ** 2 + 0.3 * X[:, 2]


def prior(family="matern52", trend=(), envelope=()):
    input_warp = InputWarp(np.zeros(3), np.ones(3), np.zeros(3))
    trend, envelope = np.array(trend, dtype=int), np.array(envelope, dtype=float)
    return Prior(input_warp, np.diag(1 / LENGTHS), Kernel(family), trend, envelope, 2.0, 1e-3, 1e-3)


@pytest.mark.parametrize("family", PEER_KERNELS)
def test_posterior_matches_scikit_learn_with_a_vague_prior_on_the_trend(family, design, rng):
    X, points = design(30, 3), rng.uniform(-0.2, 1.2, (300, 3))
    kernel = 2.0 * (PEER_KERNELS[family](LENGTHS) + kernels.WhiteKernel(1e-3)) + 1e6 * kernels.DotProduct(1.0)
    peer = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(X, wavy(X))
    ours = prior(family, trend=(0, 1, 2)).condition(X, wavy(X))
    np.testing.assert_allclose(ours.moments(points), peer.predict(points, return_std=True), rtol=2e-4)
    np.testing.assert_allclose(ours.covariance(points[:9]), peer.predict(points[:9], return_cov=True)[1], atol=1e-5)


@pytest.mark.parametrize("family", PEER_KERNELS)
def test_product_kernel_is_the_product_of_its_factors(family, rng):
    A, weights = rng.random((3, 12)), np.array([0.9, 0.3, 0.01])
    expected = np.prod([1 - w + w * PEER_KERNELS[family](1.0)(a[:, None]) for a, w in zip(A, weights, strict=True)], 0)
    np.testing.assert_allclose(Kernel(family, weights)(A, A), expected, rtol=1e-12)
    np.testing.assert_allclose(np.triu(Kernel(family, weights).differentiable(A)[0]), np.triu(expected), rtol=1e-12)


def test_leave_one_out_equals_refitting_without_each_run(design):
    X, process = design(15, 3), prior(trend=(1,), envelope=(1.0, -0.5, 0.0))
    y = wavy(X)
    residuals, std = process.condition(X, y).leave_one_out()
    slow = [process.condition(np.delete(X, i, 0), np.delete(y, i)).moments(X[[i]]) for i in range(len(y))]
    np.testing.assert_allclose([y - residuals, std], np.squeeze(slow).T, rtol=1e-8)


FORMS = [
    KernelSpec(),
    KernelSpec("squared_exponential", warp=True, trend=(0, 2)),
    KernelSpec("matern32", product=True, warp=True),
    KernelSpec("squared_exponential", product=True, noise=0.05),
    KernelSpec(ridges=2, blind=(1,)),
    KernelSpec(envelope=True, trend=(1,)),
    KernelSpec("matern32", noise=0.0),
]


@pytest.mark.parametrize("spec", FORMS, ids=lambda spec: spec.name)
def test_likelihood_gradient_matches_finite_differences(spec, design, rng):
    X = design(25, 3)
    likelihood = RestrictedLikelihood(spec, InputWarp.padded(X), X, wavy(X))
    point = likelihood.pack({}) + rng.uniform(0.2, 0.8, len(likelihood.centre))
    steps = 1e-5 * np.eye(len(point))
    numerical = [(likelihood(point + step).value - likelihood(point - step).value) / 2e-5 for step in steps]
    np.testing.assert_allclose(likelihood(point).derivatives()[0], numerical, rtol=1e-4, atol=1e-5)


def test_likelihood_is_the_density_of_the_contrasts(design):
    X = design(20, 3)
    input_warp, y = InputWarp.of(X), wavy(X)
    likelihood = RestrictedLikelihood(KernelSpec(trend=(0,)), input_warp, X, y)
    point = likelihood.pack({})
    found, parameters = likelihood(point), likelihood.unpack(point)
    matrix = kernels.Matern(np.exp(-parameters["rates"]), nu=2.5)(input_warp(X).T) + np.exp(
        parameters["nugget"]
    ) * np.eye(20)
    contrasts = np.linalg.svd(np.column_stack([np.ones(20), X[:, 0]]))[0][:, 2:]
    density = multivariate_normal(cov=found.extra * contrasts.T @ matrix @ contrasts).logpdf(contrasts.T @ y / y.std())
    assert found.value == pytest.approx(-density - 9 * np.log(2 * np.pi), abs=1e-6)


def test_newton_search_stops_on_the_face_of_its_box():
    # Held at x = 1, the least of x^2 + x y + y^2 - 9 x - 3 y is at y = 1.
    curvature, slope = np.array([[2.0, 1.0], [1.0, 2.0]]), np.array([9.0, 3.0])

    def objective(x):
        return Evaluation(x @ curvature @ x / 2 - slope @ x, lambda: (curvature @ x - slope, curvature.copy()), 0.0)

    point, _ = minimise(
        objective, np.array([-4.0, 4.0]), (np.full(2, -5.0), np.array([1.0, 5.0])), np.ones(2), 30, 1e-12
    )
    np.testing.assert_allclose(point, [1, 1], atol=1e-6)


def test_error_falls_at_the_rate_of_the_kernel(design, error):
    # Matern 5/2 in two inputs converges at least as h^2.5 = n^-1.25.
    def function(X):
        return np.sin(6 * X[:, 0]) * np.cos(4 * X[:, 1])

    points = 0.05 + 0.9 * design(512, 2, seed=5)
    coarse, fine = (
        error(GaussianProcess().fit(X, function(X)), function, points) for X in (design(32, 2), design(256, 2))
    )
    assert np.log(coarse / fine) / np.log(8) > 1.25


@pytest.mark.parametrize("noise", [None, 0.1])
def test_noise_is_in_the_band_but_not_in_the_draws(noise, design, rng):
    X, points = design(200, 3), 0.1 + 0.8 * design(1024, 3, seed=5)
    model = GaussianProcess(noise=noise).fit(X, wavy(X) + 0.1 * rng.standard_normal(200))
    mean, std = model.predict(points, return_std=True)
    scatter = model.sample_functions(1024, rng)(points, np.arange(1024)) - mean
    assert np.sqrt(np.mean(std**2) - np.mean(scatter**2)) == pytest.approx(0.1, rel=0.02 if noise else 0.15)
    assert 0.5 < scatter.std() / np.std(mean - wavy(points)) < 2
    assert "noise" in model.description_


@pytest.mark.parametrize("noise", [0, 1e-12])
def test_without_noise_the_runs_are_interpolated(noise, design):
    X = design(30, 3)
    mean, std = GaussianProcess(noise=noise).fit(X, wavy(X)).predict(X, return_std=True)
    np.testing.assert_allclose(mean, wavy(X), atol=1e-5)
    assert std.max() < 1e-3


def test_draws_are_correlated_like_the_posterior(design, rng):
    X, points = design(12, 3), rng.random((40, 3))
    model = prior("squared_exponential").condition(X, wavy(X))
    values = model.sampler(4000, rng)(np.tile(points, (4000, 1)), np.repeat(np.arange(4000), 40)).reshape(4000, 40)
    expected = model.covariance(points) - 2e-3 * np.eye(40)
    np.testing.assert_allclose(values.var(axis=0), expected.diagonal(), rtol=0.1)
    scale = np.sqrt(expected.diagonal())
    assert np.abs(np.corrcoef(values.T) - expected / np.outer(scale, scale)).mean() < 0.05


@pytest.mark.parametrize(
    ("settings", "function"),
    [
        ({"warp": True, "output_transform": "log"}, lambda X: np.prod((X + 0.05) ** [2, -1, 0.5], axis=1)),
        ({"product": True, "kernel": "matern32"}, lambda X: np.abs(X - 0.4).sum(axis=1)),
        ({"trend": "linear"}, lambda X: X @ [1.0, 2.0, 3.0]),
    ],
)
def test_each_option_helps_on_the_functions_it_is_for(settings, function, design, error):
    X, points = design(50, 3), design(512, 3, seed=5)
    plain, special = (GaussianProcess(**options).fit(X, function(X)) for options in ({}, settings))
    assert error(special, function, points) < error(plain, function, points) / 3


def test_many_points_with_some_nearly_equal(rng, error):
    def function(X):
        return np.sin(3 * X[:, 0]) + X[:, 1] ** 2

    X = rng.random((800, 2))
    X[700:] = X[:100] + 10 ** rng.uniform(-12, -5, (100, 1))
    model = GaussianProcess("squared_exponential", noise=0).fit(X, function(X))
    assert error(model, function, rng.random((500, 2))) < 1e-5


def test_a_singular_matrix_raises_the_nugget_and_says_so(design):
    X = np.repeat(design(20, 3), 2, axis=0)
    model = replace(prior(), nugget=1e-30, noise=0.0).condition(X, wavy(X))
    assert model.prior.nugget > 1e-17
    np.testing.assert_allclose(model.mean(X), wavy(X), atol=1e-4)
    raised = replace(model, prior=replace(model.prior, nugget=1e-6))
    assert "nugget raised to 1e-06" in Member("gp", "", raised, OutputTransform(), X, wavy(X)).description


@pytest.mark.parametrize("kernel", ["squared_exponential", "matern52", "matern32"])
@pytest.mark.parametrize("product", [False, True])
def test_compiled_means_and_pathwise_draws_agree_with_the_plain_algebra(kernel, product, design, rng, monkeypatch):
    if (kernel, product) != ("matern32", True):  # the roughest spectrum of all may need anchors
        monkeypatch.setattr("surrogates._gp.kriging.Kriging._anchored_sampler", None)
    X, points = design(60, 4), rng.random((24, 4))
    settings = {"product": product, "warp": True, "trend": "linear", "noise": 0}
    model = GaussianProcess(kernel, **settings).fit(X, wavy(X[:, :3]) * (1 + X[:, 3])).surface_.latent
    mean, covariance = model.moments(points)[0], model.covariance(points)
    std, draws = np.sqrt(covariance.diagonal()), model.sampler(2000, rng)
    np.testing.assert_allclose(model.mean(points), mean, atol=1e-4 * std.min())
    every = draws(points, None)
    np.testing.assert_allclose(draws(points, np.arange(24)), every.diagonal(), atol=1e-4 * std.min())
    scaled = (every - mean) / std
    assert np.abs(scaled.T @ scaled / 2000 - covariance / np.outer(std, std)).mean() < 0.08  # as the manual states
    assert np.mean(scaled**2) == pytest.approx(1, abs=0.12)
    assert np.mean(scaled**4) / np.mean(scaled**2) ** 2 == pytest.approx(3, abs=0.5)


def test_draws_that_miss_the_exact_variance_give_way_to_anchored_ones(design, rng, monkeypatch):
    monkeypatch.setattr(
        "surrogates._gp.pathwise.unpredicted_frequencies", lambda _, axes, *__: np.full((9, axes), 0.01)
    )
    X, points = design(40, 3), rng.random((12, 3))
    model = GaussianProcess(noise=0).fit(X, wavy(X))
    drawn = model.sample_functions(2000, rng)(points, None)
    np.testing.assert_allclose(drawn.std(axis=0), model.predict(points, return_std=True)[1], rtol=0.06)
