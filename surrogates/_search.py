"""The search behind AutoSurrogate: the best model of each kind for one set of runs."""

from dataclasses import dataclass, replace

import numpy as np

from surrogates._expansion import Basis, Expansion
from surrogates._likelihood import Form, Parameters, Tuned, independent, tune
from surrogates._links import Link
from surrogates._scaling import Array, Scaling
from surrogates._sparse import EXACT, sparse_expansion
from surrogates._stacking import Member
from surrogates._threshold import latent_runs

MAX_DEGREE = 20
_MOST_TUNED = 300


@dataclass(frozen=True)
class _View:
    """The runs through one link."""

    link: Link
    X: Array
    z: Array
    log_slope: float
    scaling: Scaling  # logarithmic in the inputs where that suits a linear fit
    misfit: float  # of that linear fit, relative to the variance


def _linear_misfit(unit: Array, z: Array) -> float:
    design = np.vstack([np.ones(len(z)), unit]).T
    residuals = z - design @ np.linalg.lstsq(design, z)[0]
    return float(np.mean(residuals**2) / (z.var() or 1))


def _view(link: Link, scaling: Scaling, X: Array, y: Array) -> _View:
    """Take logarithms of inputs one by one while a linear fit improves; a product of powers ends up exact."""
    X, z = latent_runs(link, scaling, X, y)
    bend = scaling.logarithmic_bend
    straight, logged = scaling(X), replace(scaling, bend=bend)(X)
    chosen = np.zeros(len(bend), dtype=bool)
    misfit, improved = _linear_misfit(straight, z), True
    while improved and misfit > EXACT:
        improved = False
        for column in np.flatnonzero(bend):
            trial = chosen ^ (np.arange(len(bend)) == column)
            error = _linear_misfit(np.where(trial[:, None], logged, straight), z)
            if error < (1 - 2 / len(z)) * misfit:
                chosen, misfit, improved = trial, error, True
    return _View(link, X, z, link.log_slope(y), replace(scaling, bend=bend * chosen), misfit)


def _expansion_name(model: Expansion) -> str:
    bent = ", warped inputs" * bool(model.basis.scaling.bend.any())
    return f"{len(model.indices)} terms up to degree {model.indices.sum(axis=1).max()}{bent}"


def expansion_member(model: Expansion, link: Link, X: Array, z: Array) -> Member:
    """A polynomial as a member of a stack."""
    return Member("pce", _expansion_name(model), model, link, X, z)


@dataclass(frozen=True)
class AutoSearch:
    """Finds a member of each kind, always in the same order. `scaling` spans all runs, held-out ones too."""

    families: tuple[str, ...]
    links: list[Link]
    scaling: Scaling

    def __call__(self, X: Array, y: Array) -> list[Member]:
        kinds = 3 * ("gp" in self.families) + ("pce" in self.families)
        links = self.links if y.any() else self.links[:1]
        views = [_view(link, self.scaling, X, y) for link in links]
        if exact := self._exact_trend(views):
            return [exact] * kinds
        members = []
        if "pce" in self.families:
            polynomial, error = self._polynomial(views)
            if error < EXACT * polynomial.z.var():
                return [polynomial] * kinds
            members.append(polynomial)
        if "gp" in self.families:
            members += self._processes(views)
        return members

    def _exact_trend(self, views: list[_View]) -> Member | None:
        for view in views:
            d = view.X.shape[1]
            if view.misfit < EXACT and (len(view.z) > d + 2 or not np.ptp(view.z)):
                slopes = np.eye(d, dtype=np.int8)[independent(view.scaling(view.X), tuple(range(d)))]
                indices = np.vstack([np.zeros((1, d), dtype=np.int8), slopes])
                model = Expansion.fit(Basis.uniform(view.scaling, 1), indices, view.X, view.z)
                name = "a linear trend alone is exact" + ", with logarithms of inputs" * bool(view.scaling.bend.any())
                return Member("pce" if "pce" in self.families else "gp", name, model, view.link, view.X, view.z)
        return None

    def _polynomial(self, views: list[_View]) -> tuple[Member, float]:
        views = views + [replace(view, scaling=self.scaling) for view in views if view.scaling.bend.any()]
        fits = [(view, *sparse_expansion(Basis.uniform(view.scaling, MAX_DEGREE), view.X, view.z)) for view in views]
        view, model, error = min(fits, key=lambda fit: np.log(fit[2]) / 2 - fit[0].log_slope)
        return expansion_member(model, view.link, view.X, view.z), error

    def _processes(self, views: list[_View]) -> list[Member]:
        def fit(view: _View, form: Form, start: Parameters | None = None) -> tuple[float, _View, Tuned]:
            X, z = view.X[:_MOST_TUNED], view.z[:_MOST_TUNED]
            tuned = tune(form, view.scaling, X, z, start)
            extra = sum(len(tuned.parameters[name]) for name in ("bends", "weights", "ridges"))
            return tuned.cost - view.log_slope + extra / len(z), view, tuned

        def best(fits: list[tuple[float, _View, Tuned]]) -> tuple[float, _View, Tuned]:
            return min(fits, key=lambda fit: fit[0])

        radial = [fit(view, Form("matern52")) for view in views]
        _, view, first = best(radial)
        radial.append(fit(view, Form("squared_exponential", warp=True), first.parameters))
        radial.append(fit(view, Form("matern52", warp=True), first.parameters))
        product = [fit(view, Form(family, product=True)) for family in ("squared_exponential", "matern32")]
        slopes = np.linalg.lstsq(view.scaling(view.X).T, view.z - view.z.mean())[0][np.isfinite(self.scaling.span)]
        start = {"ridges": slopes / (np.linalg.norm(slopes) or 1), "rates": first.parameters["rates"] - 1}
        ridge = [fit(view, Form("matern52", ridges=1), start)]
        return [
            Member("gp", tuned.form.name, tuned.prior.condition(view.X, view.z), view.link, view.X, view.z)
            for _, view, tuned in map(best, (radial, product, ridge))
        ]
