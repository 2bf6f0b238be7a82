"""The search behind AutoSurrogate: the best model of each kind for one set of runs."""

from dataclasses import dataclass, replace

import numpy as np

from surrogates._gp.kriging import Kriging
from surrogates._gp.reml import KernelSpec, independent
from surrogates._input_warp import Array, InputWarp
from surrogates._output_transform import OutputTransform
from surrogates._pce.expansion import Basis, Expansion
from surrogates._pce.lars import EXACT, sparse_expansion
from surrogates._predictors import LinearPredictor
from surrogates._selection.gp_search import SMOOTH, ProcessSearch, TunedProcess
from surrogates._selection.stacking import Member
from surrogates._selection.transformed_data import TransformedData

MAX_DEGREE = 20  # a sparse expansion of a smooth function gains nothing beyond it
_ROWS_BESIDE_GP, _ROWS_ALONE = 500, 1000  # runs on which a polynomial's terms are chosen; more only cost time


def expansion_member(model: Expansion, transform: OutputTransform, X: Array, z: Array) -> Member:
    """A polynomial as a member of a stack."""
    name = f"{len(model.indices)} terms up to degree {model.indices.sum(axis=1).max()}"
    return Member("pce", name + ", warped inputs" * bool(model.basis.input_warp.warp.any()), model, transform, X, z)


def _explains_zeros(model: Expansion, data: TransformedData) -> bool:
    return not len(data.zeros) or model.mean(data.zeros).max() < 1e-9


def _polynomial(data: TransformedData, input_warp: InputWarp, most_rows: int) -> tuple[float, Member]:
    """A sparse expansion, and the logarithm of its error in the output's units (-inf if it is exact)."""
    basis, X, z = Basis.uniform(input_warp, MAX_DEGREE), data.X, data.z
    model, error = sparse_expansion(basis, X, z, most_rows)
    if not _explains_zeros(model, data):
        imputed = TunedProcess.of(data, KernelSpec(SMOOTH, warp=True)).member()
        X, z = imputed.X, imputed.z
        model, error = sparse_expansion(basis, X, z, most_rows)
    cost = -np.inf if error <= EXACT * z.var() else np.log(error) / 2 - data.log_slope
    return cost, expansion_member(model, data.transform, X, z)


@dataclass(frozen=True)
class AutoSearch:
    """Finds two processes and a polynomial, in that order. The input warps span all runs, held-out ones too."""

    families: tuple[str, ...]
    transforms: list[OutputTransform]
    tight: InputWarp
    padded: InputWarp

    def __call__(self, X: Array, y: Array, final: bool = False) -> list[Member]:
        """With `final`, also tell noise from the surface's own error, which changes draws but no prediction."""
        places = 2 * ("gp" in self.families) + ("pce" in self.families)
        datasets = [
            TransformedData.of(transform, self.padded, X, y)
            for transform in (self.transforms if y.any() else self.transforms[:1])
        ]
        if exact := self._exact_trend(datasets):
            return [exact] * places

        polynomials, rows = [], _ROWS_BESIDE_GP if "gp" in self.families else _ROWS_ALONE
        if "pce" in self.families:
            choices = [(data, self.tight) for data in datasets]
            for data, input_warp in choices + [
                (data, data.input_warp) for data in datasets if data.input_warp.warp.any()
            ]:
                polynomials.append(_polynomial(data, input_warp, rows))
                if polynomials[-1][0] == -np.inf:
                    return [polynomials[-1][1]] * places
        if "gp" not in self.families:
            return [min(polynomials, key=lambda pair: pair[0])[1]]

        search = ProcessSearch(datasets, self.padded)
        members = [trial.member() for trial in search.finalists()]
        if polynomials:
            if search.radial.tuned.spec.warp:
                polynomials.append(_polynomial(search.radial.data, search.radial.tuned.prior.input_warp, rows))
            members.append(min(polynomials, key=lambda pair: pair[0])[1])
        return with_noise(members, search.trials[0].is_noisy()) if final else members

    def _exact_trend(self, datasets: list[TransformedData]) -> Member | None:
        for data in datasets:
            d = data.X.shape[1]
            if data.misfit < EXACT and (len(data.z) > d + 2 or not np.ptp(data.z)):
                varying = independent(data.input_warp(data.X), tuple(range(d)))
                indices = np.eye(d + 1, d, -1, dtype=np.int8)[np.r_[0, 1 + varying]]
                model = Expansion.fit(Basis.uniform(data.input_warp, 1), indices, data.X, data.z)
                name = "a linear trend alone is exact" + ", with logarithms of inputs" * bool(
                    data.input_warp.warp.any()
                )
                # A slope that one run alone sets fits that run whatever the function.
                if _explains_zeros(model, data) and (model.leverage.max() < 1 - 1e-6 or not np.ptp(data.z)):
                    return Member(
                        "pce" if "pce" in self.families else "gp", name, model, data.transform, data.X, data.z
                    )
        return None


def with_noise(members: list[Member], noisy: bool) -> list[Member]:
    """Without noise, a nugget is error of the surface. With it, so is only part of a polynomial's residual."""
    share = members[0].model.noise_share if noisy else 0.0

    def settled(model: LinearPredictor) -> LinearPredictor:
        if isinstance(model, Expansion):
            return replace(model, noise_share=share)
        assert isinstance(model, Kriging)
        return model if noisy else replace(model, prior=replace(model.prior, noise=0.0))

    return [replace(member, model=settled(member.model)) for member in members]
