"""The peer libraries, each tuned beyond its defaults.

A peer takes runs in the unit cube and whether they are noisy, and returns a function from points to means and
standard deviations (None for a peer that has no error bar).
"""

from functools import cache, partial
from math import comb

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import OrthogonalMatchingPursuitCV
from sklearn.model_selection import cross_val_score


def scikit_learn(X, y, noisy, nu, restarts=3):
    scales = {"length_scale": np.full(X.shape[1], 0.3), "length_scale_bounds": (0.05, 1e3)}
    kernel = kernels.ConstantKernel() * (kernels.RBF(**scales) if nu is None else kernels.Matern(nu=nu, **scales))
    if noisy:
        kernel += kernels.WhiteKernel(1e-2)
    model = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=restarts, random_state=0).fit(X, y)
    return partial(model.predict, return_std=True)


def smt(X, y, noisy):
    from smt.surrogate_models import KRG

    model = KRG(print_global=False, eval_noise=noisy)
    model.set_training_values(X, y)
    model.train()
    return lambda T: (model.predict_values(T).ravel(), np.sqrt(model.predict_variances(T).ravel()))


def libkriging(X, y, noisy, starts=10):
    import pylibkriging

    pylibkriging.Optim.set_theta_upper_factor(100 if starts > 1 else 10)
    optimiser = f"BFGS{starts}" if starts > 1 else "BFGS"
    model = pylibkriging.Kriging(y, X, "matern5_2", optim=optimiser, noise="nugget" if noisy else None)
    return lambda T: tuple(values.ravel() for values in model.predict(T, True, False, False)[:2])


def egobox(X, y, noisy):
    from egobox import Gpx

    bounds = [[1e-3, 20.0]] * X.shape[1]
    model = Gpx.builder(regr_spec=3, corr_spec=13, theta_bounds=bounds, theta_max_eval=200, seed=0).fit(X, y)
    return lambda T: (model.predict(T).ravel(), np.sqrt(np.maximum(model.predict_var(T).ravel(), 0)))


def openturns(X, y, noisy):
    """LARS, with the degree and the hyperbolic norm chosen by corrected leave-one-out error."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    d, fits = X.shape[1], []
    inputs = ot.JointDistribution([ot.Uniform(0, 1)] * d)
    for q in (1.0, 0.75, 0.5):
        order = ot.HyperbolicAnisotropicEnumerateFunction(d, q) if q < 1 else ot.LinearEnumerateFunction(d)
        basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, order)
        for degree in range(1, 15):
            if (size := order.getBasisSizeFromTotalDegree(degree)) > 3100:
                break
            selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
            algorithm = ot.FunctionalChaosAlgorithm(
                X, y[:, None], inputs, ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
            )
            algorithm.run()
            result = algorithm.getResult()
            fits.append((min(result.getErrorHistory()), result.getMetaModel()))
    model = min(fits, key=lambda fit: fit[0])[1]
    return lambda T: (np.ravel(model(T)), None)


@cache
def chaospy_expansion(d, degree):
    import chaospy

    return chaospy.generate_expansion(degree, chaospy.Iid(chaospy.Uniform(0, 1), d), normed=True)


def chaospy_pursuit(X, y, noisy):
    """Orthogonal matching pursuit, with the degree chosen by five-fold cross-validation."""
    d, model = X.shape[1], OrthogonalMatchingPursuitCV(max_iter=None)
    expansions = [chaospy_expansion(d, degree) for degree in range(2, 13) if comb(d + degree, d) <= 500]
    scoring = {"scoring": "neg_mean_squared_error", "error_score": -np.inf}
    best = max(expansions, key=lambda terms: cross_val_score(model, terms(*X.T).T, y, **scoring).mean())
    model.fit(best(*X.T).T, y)
    return lambda T: (model.predict(best(*T.T).T), None)


PEERS = {
    "scikit-learn RBF": partial(scikit_learn, nu=None),
    "scikit-learn Matern": partial(scikit_learn, nu=2.5),
    "OpenTURNS LARS": openturns,
    "libKriging": libkriging,
    "egobox": egobox,
    "chaospy": chaospy_pursuit,
    "SMT": smt,
}
