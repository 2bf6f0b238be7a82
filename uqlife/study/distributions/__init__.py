"""The distributions of uncertain inputs, each as a map from a standard normal score.

scipy.stats has the same quantile functions, and is their oracle in the tests. They are written out here because
a call to it costs more than a whole step of the sampler.
"""

from importlib import import_module

from uqlife.study.distributions.family import Family

# Each is a module of this package that defines FAMILY. They stand in the order in which Dakota lists variables.
_NAMES = (
    "normal",
    "lognormal",
    "uniform",
    "loguniform",
    "triangular",
    "beta",
    "gamma",
    "gumbel",
    "weibull",
    "tabulated",
    "empirical",
    "categorical",
)

FAMILIES: dict[str, Family] = {name: import_module(f"{__name__}.{name}").FAMILY for name in _NAMES}
