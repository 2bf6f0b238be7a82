import subprocess
import sys
from math import comb

import chaospy
import numpy as np
import pytest
from scipy import stats

from surrogates import PolynomialChaos, load, save
from surrogates._input_warp import InputWarp
from surrogates._pce.expansion import Basis, Expansion
from surrogates._pce.lars import hyperbolic


@pytest.mark.parametrize(
    ("stated", "reference"),
    [
        (chaospy.Uniform(1099, 1101), stats.uniform(1099, 2)),
        (chaospy.Normal(1e17, 1e15), stats.norm(1e17, 1e15)),
        (chaospy.LogNormal(-20, 0.2), stats.lognorm(0.2, scale=np.exp(-20))),
        (chaospy.Beta(2, 5), stats.beta(2, 5)),
        (chaospy.TruncNormal(1e-9, 4e-9, 2e-9, 1e-9), stats.truncnorm(-1, 2, 2e-9, 1e-9)),
    ],
    ids=["uniform", "normal", "lognormal", "beta", "truncated"],
)
def test_basis_is_orthonormal_under_independent_quadrature(stated, reference):
    normal = np.linspace(-12, 12, 2401)
    points = np.where(normal < 0, reference.ppf(stats.norm.cdf(normal)), reference.isf(stats.norm.sf(normal)))
    basis = Basis.of([stated], 5)
    table = basis.table(basis.input_warp(points[:, None]), 5)
    np.testing.assert_allclose((table * stats.norm.pdf(normal) * 0.01) @ table.T, np.eye(6), atol=1e-6)


def test_ishigami_moments_and_indices_match_the_closed_form(design, ishigami):
    X = design(120, 3)
    model = PolynomialChaos([chaospy.Uniform(0, 1)] * 3).fit(X, ishigami(X))
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    variance = first + second + joint
    assert (model.mean_, model.variance_) == pytest.approx((3.5, variance), rel=1e-4)
    expected = np.array([[first, second, 0], [first + joint, second, joint]]) / variance
    np.testing.assert_allclose(model.sobol_indices(), expected, atol=1e-4)


def test_a_narrow_input_far_from_zero(rng, tmp_path):
    X = rng.normal(10, 0.1, (30, 1))
    model = PolynomialChaos([chaospy.Normal(10, 0.1)], max_degree=6).fit(X, X[:, 0])
    save(model, tmp_path / "line")
    for fitted in (model, load(tmp_path / "line"), load(tmp_path / "line").fit(X, X[:, 0])):
        np.testing.assert_allclose(fitted.coefficients_, [10, 0.1])
        assert fitted.variance_ == pytest.approx(0.01)


def test_a_sparse_quartic_in_14_inputs_is_recovered_from_fewer_runs_than_terms(design, error):
    def function(X):
        return X[:, 0] ** 4 + 2 * X[:, 3] * X[:, 7] + X[:, 1] * X[:, 2] * X[:, 13] ** 2 + X[:, 5]

    X = design(150, 14)
    model = PolynomialChaos(max_degree=4).fit(X, function(X))
    assert error(model, function, design(512, 14, seed=5)) < 1e-10
    np.testing.assert_allclose(model.sobol_indices()[1][[4, 6, 8, 9, 10, 11, 12]], 0, atol=1e-20)


def test_without_distributions_the_ranges_are_uniform():
    X = np.linspace(2, 5, 20)[:, None]
    model = PolynomialChaos().fit(X, X[:, 0] ** 2)
    assert (model.mean_, model.variance_) == pytest.approx((13, (5**5 - 2**5) / 15 - 13**2))


def test_index_sets_match_chaospy_and_are_sized_first():
    assert len(hyperbolic(5, 4, 1.0, 1000)) == comb(9, 4)
    expected = chaospy.glexindex(start=0, stop=7, dimensions=3, cross_truncation=0.5)
    assert set(map(tuple, hyperbolic(3, 6, 0.5, 1000))) == set(map(tuple, expected))
    assert hyperbolic(100, 20, 1.0, 1000) is None


def test_leave_one_out_equals_refitting_without_each_run(design, ishigami):
    X = design(20, 3)
    y, basis, indices = ishigami(X), Basis.uniform(InputWarp.of(X), 2), hyperbolic(3, 2, 1.0, 100)
    model = Expansion.fit(basis, indices, X, y)
    residuals, std = model.leave_one_out()
    slow = [model.condition(np.delete(X, i, 0), np.delete(y, i)).moments(X[[i]]) for i in range(20)]
    np.testing.assert_allclose([y - residuals, std], np.squeeze(slow).T)


def test_a_constant_has_moments_but_no_indices(design):
    model = PolynomialChaos().fit(design(10, 2), np.full(10, 4.0))
    assert (model.mean_, model.variance_) == (4, 0)
    with pytest.raises(ValueError, match="no Sobol indices"):
        model.sobol_indices()


@pytest.mark.parametrize(
    ("distributions", "message"),
    [
        ([chaospy.Uniform()], "received 1 distributions; X has 2"),
        ([chaospy.Uniform(), stats.norm()], r"distributions\[1\]"),
        ([chaospy.Uniform(), chaospy.Uniform(0, 0.5)], "column 1 of X runs from"),
        (chaospy.MvNormal([0, 0], [[1, 0.5], [0.5, 1]]), "independent"),
    ],
)
def test_distributions_that_do_not_fit_are_refused(distributions, message, design):
    X = design(10, 2)
    with pytest.raises(ValueError, match=message):
        PolynomialChaos(distributions).fit(X, X.sum(axis=1))


def test_importing_the_package_does_not_import_chaospy():
    subprocess.run([sys.executable, "-c", "import sys, surrogates; sys.exit('chaospy' in sys.modules)"], check=True)
