"""Each law against scipy.stats."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import uqlife

SCORES = np.linspace(-6, 6, 25)
GUMBEL_SCALE = 2 * np.sqrt(6) / np.pi
LAWS = [
    ({"dist": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2)),
    ({"dist": "loguniform", "low": 1e-3, "high": 10}, stats.loguniform(1e-3, 10)),
    ({"dist": "normal", "mean": 5, "std": 2}, stats.norm(5, 2)),
    ({"dist": "lognormal", "median": 3, "sigma": 0.4}, stats.lognorm(0.4, scale=3)),
    ({"dist": "triangular", "low": -1, "mode": 0, "high": 3}, stats.triang(0.25, -1, 4)),
    ({"dist": "weibull", "shape": 2.5, "scale": 3, "threshold": 1}, stats.weibull_min(2.5, 1, 3)),
    ({"dist": "gumbel", "mean": 5, "std": 2}, stats.gumbel_r(5 - np.euler_gamma * GUMBEL_SCALE, GUMBEL_SCALE)),
    ({"dist": "beta", "alpha": 2, "beta": 5, "low": 1, "high": 2}, stats.beta(2, 5, 1, 1)),
]


def inputs_of(inputs, **tables):
    return uqlife.Study(model={"python": lambda **x: {"y": 0}}, inputs=inputs, **tables)._bind().study.inputs


@pytest.mark.parametrize(("table", "law"), LAWS, ids=[table["dist"] for table, _ in LAWS])
def test_quantiles_far_into_both_tails(table, law):
    expected = np.where(SCORES < 0, law.ppf(stats.norm.cdf(SCORES)), law.isf(stats.norm.sf(SCORES)))
    np.testing.assert_allclose(inputs_of({"x": table}).values(SCORES[:, None])["x"], expected, rtol=1e-8, atol=1e-12)


@given(st.sampled_from([LAWS[place] for place in (2, 3, 5, 6)]), st.floats(0.001, 0.9), st.floats(0.01, 0.99))
def test_truncation_keeps_the_shape_between_the_ends(pair, start, share):
    table, law = pair
    end = start + (1 - start) * share
    values = inputs_of({"x": table | {"low": law.ppf(start), "high": law.ppf(end)}}).values(SCORES[:, None])["x"]
    np.testing.assert_allclose(law.cdf(values), start + (end - start) * stats.norm.cdf(SCORES), atol=1e-9)


def test_check_echoes_a_lognormal_given_by_its_physical_moments():
    study = uqlife.Study(
        model={"python": lambda x: {"y": x}}, inputs={"x": {"dist": "lognormal", "mean": "0.5 m", "std": "270 mm"}}
    )
    echoed, sigma = study.check(run=False)["inputs"]["x"], np.sqrt(np.log1p(0.54**2))
    assert (echoed["mean"], echoed["unit"]) == (pytest.approx(0.5, rel=1e-3), "m")
    assert echoed["p95"] == pytest.approx(0.5 * np.exp(1.64485 * sigma - sigma**2 / 2), rel=1e-5)


def test_an_empirical_law_keeps_its_samples_mean_and_range(write):
    file = write("gaps.csv", "Gap (um)\n300\n420\n\n310\n360\n")
    inputs = inputs_of({"gap": {"dist": "empirical", "file": str(file), "unit": "mm"}})
    values = inputs.marginal("gap", (np.arange(4000) + 0.5) / 4000)
    assert (values.min(), values.mean(), values.max()) == pytest.approx((0.3, 0.3475, 0.42))


def test_rank_correlation_and_a_parameter_that_names_an_input():
    inputs = inputs_of(
        {
            "a": {"dist": "lognormal", "median": 1, "sigma": 1},
            "b": {"dist": "uniform", "low": 0, "high": 1},
            "c": {"dist": "normal", "mean": "centre", "std": 3},
            "centre": {"dist": "normal", "mean": 10, "std": 4, "kind": "epistemic"},
        },
        correlations=[{"inputs": ["b", "a"], "rank": -0.7}],
    )
    values = inputs.values(np.random.default_rng(0).standard_normal((40000, 4)))
    assert stats.spearmanr(values["a"], values["b"]).statistic == pytest.approx(-0.7, abs=0.007)
    assert values["c"].std() == pytest.approx(5, rel=0.015)
    assert inputs.marginal("c", np.array([0.0, 0.975, 1.0])) == pytest.approx([-15, 10 + 5 * 1.96, 35], abs=0.1)
