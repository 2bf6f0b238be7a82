"""Moments and Sobol indices from the coefficients of a polynomial chaos expansion, with no sampling error.

A response surface is fitted in whatever variables suit it best, and may span conditions and states as well. So each
output of a new unit is expanded anew, in chaospy's polynomials of the inputs' own laws.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from uqlife.arrays import Array
from uqlife.errors import Caveat
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.propagation import at_start
from uqlife.sampling import normal_points, stream
from uqlife.sensitivity.sobol import is_constant
from uqlife.study.inputs import Inputs

_POINTS, _CHECK_POINTS = 512, 2**14  # of the surface: to which an expansion is fitted, and on which it is checked
# Polynomials of a long tail can be large where no point lies, so lower degrees are tried until the variances agree.
_DEGREES, _SAME_VARIANCE = (12, 6, 4, 3, 2), 0.03
_SCORES = np.linspace(-6, 6, 2001)  # over which a law's recurrence is integrated, where chaospy has no closed form


@dataclass(frozen=True)
class Expanded:
    mean: float
    std: float
    first: Mapping[str, float]
    total: Mapping[str, float]
    terms: int
    q2: float  # against the response surface


def expand_outputs(prior: LifeModel) -> tuple[dict[str, Expanded], list[Caveat]]:
    """Return the expansion of each output that is one varying number, under the laws that the study states."""
    import surrogates

    study, inputs = prior.study, prior.study.inputs
    names = [name for name in inputs.declared if _is_felt(prior, name)]
    if not names or not study.outputs:
        return {}, []
    dependent = {name for pair in inputs.ranks for name in pair}
    if odd := [
        n
        for n in names
        if n in dependent or inputs.uncertain[n].categories or set(inputs.uncertain[n].parents) & set(inputs.uncertain)
    ]:
        message = f"No polynomials are orthogonal under {', '.join(odd)}: they need independent, continuous inputs."
        return {}, [Caveat("no_expansion", f"{message} The sampled moments and indices stand.")]
    scores = normal_points(_CHECK_POINTS, prior.width, stream(study.seed, "expansion"))
    scores[:, [inputs.names.index(name) for name in inputs.names if name not in inputs.declared]] = 0.0
    known = at_start(prior, prior.samples(scores), study.outputs)
    x, laws = np.column_stack([known[name] for name in names]), [_chaospy_law(inputs, name) for name in names]
    found, missed = {}, []
    for output in [name for name in study.outputs if known[name].ndim == 1 and not is_constant(known[name])]:
        y = known[output]
        for degree in _DEGREES if np.isfinite(y).all() else ():
            fit = surrogates.PolynomialChaos(laws, max_degree=degree).fit(x[:_POINTS], y[:_POINTS])
            if abs(fit.variance_ / y.var() - 1) <= _SAME_VARIANCE:
                first, total = (dict(zip(names, one.tolist(), strict=True)) for one in fit.sobol_indices())
                q2 = float(1 - np.mean((fit.predict(x) - y) ** 2) / y.var())
                found[output] = Expanded(fit.mean_, fit.variance_**0.5, first, total, len(fit.coefficients_), q2)
                break
        else:
            missed.append(output)
    message = f"No expansion has the variance of {', '.join(missed)}. The sampled moments and indices stand."
    return found, [Caveat("no_expansion", message)] if missed else []


def _is_felt(prior: LifeModel, name: str) -> bool:
    study, (level, environment) = prior.study, prior.study.first_point
    terms = {**study.conditions(level, environment), **{key: state.initial for key, state in study.states.items()}}
    return name in study.arguments or any(term.name == name and key in study.arguments for key, term in terms.items())


def _chaospy_law(inputs: Inputs, name: str) -> Any:
    import chaospy

    law, fixed = inputs.uncertain[name], {key: one.value for key, one in inputs.fixed.items()}
    p, (median, above) = (
        {key: term(fixed) for key, term in law.parameters.items()},
        law.quantile(np.array([0.0, 1.0]), fixed),
    )
    if law.dist == "uniform":
        return chaospy.Uniform(p["low"], p["high"])
    if law.dist == "beta":
        return chaospy.Beta(p["alpha"], p["beta"], p.get("low", 0.0), p.get("high", 1.0))
    if not {"low", "high"} & set(p):
        if law.dist == "normal":
            return chaospy.Normal(p["mean"], p["std"])
        if law.dist == "lognormal":
            return chaospy.LogNormal(0.0, np.log(above / median), scale=median)
        if law.dist == "gamma" and "shape" in p:
            return chaospy.Gamma(p["shape"], p["scale"])
    values = law.quantile(_SCORES, fixed)
    recurrence = _recurrence(values, np.exp(-(_SCORES**2) / 2))
    return chaospy.UserDistribution(
        cdf=lambda x: ndtr(np.interp(x, values, _SCORES)),
        ppf=lambda share: np.interp(ndtri(share), _SCORES, values),
        lower=lambda: values[0],
        upper=lambda: values[-1],
        ttr=lambda order: recurrence[:, int(np.ravel(order)[0])],
    )


def _recurrence(values: Array, weights: Array) -> Array:
    """Stieltjes's procedure. chaospy's own integrates over the values, which takes seconds and loses a long tail."""
    weights, terms = weights / weights.sum(), []
    before, now, beta = np.zeros(len(values)), np.ones(len(values)), 1.0
    for _ in range(max(_DEGREES) + 1):
        alpha = weights @ (values * now**2)
        terms.append((alpha, beta))
        following = (values - alpha) * now - np.sqrt(beta) * before
        beta = weights @ following**2
        before, now = now, following / np.sqrt(beta)
    return np.transpose(terms)
