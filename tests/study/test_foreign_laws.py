"""Distributions of scipy.stats and chaospy as inputs, the gamma law, and moments from polynomial chaos."""

import chaospy
import numpy as np
import pytest
from scipy import stats

import uqlife

SCORES = np.linspace(-4, 4, 17)


def read(study, law):
    return study(lambda x: {"y": x}, {"x": law})._bind().study.inputs.uncertain["x"]


@pytest.mark.parametrize(
    ("law", "same", "name"),
    [
        (stats.norm(1e-9, 2e-11), None, "normal"),
        (stats.lognorm(0.3, scale=5), None, "lognormal"),
        (stats.uniform(0, 3), None, "uniform"),
        (stats.loguniform(1e-3, 10), None, "loguniform"),
        (stats.weibull_min(1.5, 2, 7), None, "tabulated"),
        (stats.t(5), None, "tabulated"),
        (stats.Normal(mu=3, sigma=2), stats.norm(3, 2), "normal"),
        (chaospy.Normal(3, 2), stats.norm(3, 2), "normal"),
        ({"dist": chaospy.Gamma(4, 2), "kind": "epistemic", "unit": "mm"}, stats.gamma(4, scale=2), "tabulated"),
        ({"dist": "gamma", "shape": 0.7, "scale": 2}, stats.gamma(0.7, scale=2), "gamma"),
        ({"dist": "gamma", "mean": 8, "std": 4}, stats.gamma(4, scale=2), "gamma"),
        ({"dist": "gamma", "shape": 1, "scale": 1, "high": 2}, stats.truncexpon(2), "gamma"),
        (stats.binom(3, 0.3), None, "categorical"),
        (chaospy.Binomial(3, 0.3), stats.binom(3, 0.3), "categorical"),
        (chaospy.DiscreteUniform(1, 3), stats.randint(1, 4), "categorical"),
        (stats.rv_discrete(values=([1, 4], [0.3, 0.7])), None, "categorical"),
    ],
)
def test_quantiles(study, law, same, name):
    own = read(study, law)
    assert own.dist == name
    assert own.quantile(SCORES, {}) == pytest.approx((same or law).ppf(stats.norm.cdf(SCORES)), rel=1e-5, abs=1e-14)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.gamma, "frozen"),
        (stats.norm(0, -1), "no finite quantiles"),
        (stats.norm([0, 1]), "one number"),
        (chaospy.J(chaospy.Normal(), chaospy.Normal()), "cannot be found"),
        (stats.poisson(40), "from 2 to 12 values"),
        ({"dist": stats.norm(), "low": 0}, "takes only kind, unit and source"),
        ({"dist": "tabulated", "quantiles": [1.0]}, "unknown distribution"),
    ],
)
def test_mistakes(study, law, message):
    with pytest.raises(uqlife.InputError, match=message):
        read(study, law)


def test_moments_and_indices_from_the_coefficients(fit, codes):
    laws = {"a": stats.weibull_min(2), "b": stats.norm(), "c": stats.lognorm(0.3)}
    model, pce = {"python": lambda a, b, c: {"y": a**2 + b * c}}, {"kind": "pce", "runs": 30}
    found = fit(model, laws, surrogate=pce).sensitivity().summary["pce"]["y"]
    of_a, of_b, of_both = laws["a"].moment(4) - laws["a"].moment(2) ** 2, laws["c"].mean() ** 2, laws["c"].var()
    variance = of_a + of_b + of_both
    assert [found["mean"], found["std"] ** 2] == pytest.approx([1, variance], rel=2e-3)
    indices = [found["sobol"][name][order] for name in laws for order in ("first", "total")]
    assert indices == pytest.approx(np.array([of_a, of_a, of_b, of_b + of_both, 0, of_both]) / variance, abs=2e-3)
    correlated = fit(model, laws, surrogate=pce, correlations=[{"inputs": ["a", "b"], "rank": 0.5}]).sensitivity()
    assert "no_expansion" in codes(correlated)
