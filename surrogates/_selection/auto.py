"""The search behind AutoSurrogate: the best model of each kind for one set of runs."""

from dataclasses import dataclass, replace

import numpy as np

from surrogates._gp.kriging import Kriging
from surrogates._gp.reml import Form, independent
from surrogates._input_warp import Array, Scaling
from surrogates._output_transform import Link
from surrogates._pce.expansion import Basis, Expansion
from surrogates._pce.lars import EXACT, sparse_expansion
from surrogates._predictors import Model
from surrogates._selection.gp_search import SMOOTH, ProcessSearch, Trial
from surrogates._selection.stacking import Member
from surrogates._selection.transformed_data import View

MAX_DEGREE = 20


def expansion_member(model: Expansion, link: Link, X: Array, z: Array) -> Member:
    """A polynomial as a member of a stack."""
    name = f"{len(model.indices)} terms up to degree {model.indices.sum(axis=1).max()}"
    return Member("pce", name + ", warped inputs" * bool(model.basis.scaling.bend.any()), model, link, X, z)


def _explains_zeros(model: Expansion, view: View) -> bool:
    return not len(view.zeros) or model.mean(view.zeros).max() < 1e-9


def _polynomial(view: View, scaling: Scaling, most_rows: int) -> tuple[float, Member]:
    """A sparse expansion, and the logarithm of its error in the output's units (-inf if it is exact)."""
    basis, X, z = Basis.uniform(scaling, MAX_DEGREE), view.X, view.z
    model, error = sparse_expansion(basis, X, z, most_rows)
    if not _explains_zeros(model, view):
        completed = Trial.of(view, Form(SMOOTH, warp=True)).member()
        X, z = completed.X, completed.z
        model, error = sparse_expansion(basis, X, z, most_rows)
    cost = -np.inf if error <= EXACT * z.var() else np.log(error) / 2 - view.log_slope
    return cost, expansion_member(model, view.link, X, z)


@dataclass(frozen=True)
class AutoSearch:
    """Finds two processes and a polynomial, in that order. The scalings span all runs, held-out ones too."""

    families: tuple[str, ...]
    links: list[Link]
    tight: Scaling
    padded: Scaling

    def __call__(self, X: Array, y: Array, final: bool = False) -> list[Member]:
        """With `final`, also tell noise from the surface's own error, which changes draws but no prediction."""
        places = 2 * ("gp" in self.families) + ("pce" in self.families)
        views = [View.of(link, self.padded, X, y) for link in (self.links if y.any() else self.links[:1])]
        if exact := self._exact_trend(views):
            return [exact] * places

        polynomials, rows = [], 500 if "gp" in self.families else 1000
        if "pce" in self.families:
            choices = [(view, self.tight) for view in views]
            for view, scaling in choices + [(view, view.scaling) for view in views if view.scaling.bend.any()]:
                polynomials.append(_polynomial(view, scaling, rows))
                if polynomials[-1][0] == -np.inf:
                    return [polynomials[-1][1]] * places
        if "gp" not in self.families:
            return [min(polynomials, key=lambda pair: pair[0])[1]]

        search = ProcessSearch(views, self.padded)
        members = [trial.member() for trial in search.finalists()]
        if polynomials:
            if search.radial.tuned.form.warp:
                polynomials.append(_polynomial(search.radial.view, search.radial.tuned.prior.scaling, rows))
            members.append(min(polynomials, key=lambda pair: pair[0])[1])
        return with_noise(members, search.trials[0].is_noisy()) if final else members

    def _exact_trend(self, views: list[View]) -> Member | None:
        for view in views:
            d = view.X.shape[1]
            if view.misfit < EXACT and (len(view.z) > d + 2 or not np.ptp(view.z)):
                varying = independent(view.scaling(view.X), tuple(range(d)))
                indices = np.eye(d + 1, d, -1, dtype=np.int8)[np.r_[0, 1 + varying]]
                model = Expansion.fit(Basis.uniform(view.scaling, 1), indices, view.X, view.z)
                name = "a linear trend alone is exact" + ", with logarithms of inputs" * bool(view.scaling.bend.any())
                # A slope that one run alone sets fits that run whatever the function.
                if _explains_zeros(model, view) and (model.leverage.max() < 1 - 1e-6 or not np.ptp(view.z)):
                    return Member("pce" if "pce" in self.families else "gp", name, model, view.link, view.X, view.z)
        return None


def with_noise(members: list[Member], noisy: bool) -> list[Member]:
    """Without noise, a nugget is error of the surface. With it, so is only part of a polynomial's residual."""
    share = members[0].model.noise_share if noisy else 0.0

    def settled(model: Model) -> Model:
        if isinstance(model, Expansion):
            return replace(model, noise_share=share)
        assert isinstance(model, Kriging)
        return model if noisy else replace(model, prior=replace(model.prior, noise=0.0))

    return [replace(member, model=settled(member.model)) for member in members]
