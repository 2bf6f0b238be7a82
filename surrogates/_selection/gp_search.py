"""The search among Gaussian processes: a greedy walk over transforms and specs, led by their evidence."""

from dataclasses import dataclass, replace

import numpy as np

from surrogates._gp.censoring import ImputedRuns, impute_zeros
from surrogates._gp.reml import KernelSpec, Parameters, Tuned, tune
from surrogates._input_warp import Array, InputWarp
from surrogates._selection.stacking import Member
from surrogates._selection.transformed_data import TransformedData, linear_fit, linearising_warp

SMOOTH = "squared_exponential"

# Maximising over a parameter overstates the evidence; this is taken off for each, in log likelihood.
_PRICES = {"warps": 0.7, "weights": 0.5, "ridges": 2.0, "envelope": 2.5}
_MOST_POLISHED = 1000  # runs; a step on more takes seconds
_CLOSE = 8.0  # a spec within this much log likelihood of the best is refined further
# Runs to which hyperparameters are fitted; more move them little, at a cubic cost. For a radial kernel: a base, more
# for each input, and a most. For the product kernel, whose cost grows with the inputs too: a most, and a budget.
_TUNING_ROWS, _ROWS_PER_INPUT, _MOST_ROWS = 200, 10, 400
_MOST_PRODUCT_ROWS, _PRODUCT_BUDGET = 300, 700
_WORTH_POLISHING, _POLISHING_STEPS = 1.3, 6  # with this many times the tuning runs, a few steps are taken on them all
_SURPRISE = 3  # standard deviations by which a zero contradicts the process through the other runs
_ROUGH_NUGGET = -14  # the least log nugget from which a rough kernel starts, as below it the likelihood is flat
_RUNS_PER_RIDGE_ENTRY = 3  # below which an oblique direction would only fit noise
_RIDGE_RATE = -1.5  # the log rate from which the inputs' own axes start beside a ridge: long, so that the ridge leads
_ENVELOPE_RUNS_PER_INPUT, _ENVELOPE_RUNS = 4, 10  # an envelope doubles the parameters


def tuning_rows(inputs: int, product: bool = False) -> int:
    """How many runs the hyperparameters are fitted to."""
    return (
        int(min(_MOST_PRODUCT_ROWS, _PRODUCT_BUDGET / np.sqrt(inputs)))
        if product
        else min(_MOST_ROWS, _TUNING_ROWS + _ROWS_PER_INPUT * inputs)
    )


@dataclass(frozen=True)
class TunedProcess:
    """A tuned process of one transform's data. `cost` is a negative log evidence of the outputs themselves."""

    data: TransformedData
    tuned: Tuned
    cost: float

    @classmethod
    def of(cls, data: TransformedData, spec: KernelSpec, start: Parameters | None = None) -> "TunedProcess":
        """Tune a spec to the leading runs."""
        d = data.X.shape[1]
        X, z = data.X[: tuning_rows(d)], data.z[: tuning_rows(d)]
        zeros = data.zeros[: min(len(data.zeros) * len(z) // len(data.z), tuning_rows(d))]

        def tuned_to(points: Array, values: Array, start: Parameters | None) -> Tuned:
            rows = tuning_rows(d, spec.product)
            return tune(spec, data.input_warp, points[:rows], values[:rows], start)

        def judged(parameters: Parameters) -> tuple[TunedProcess, ImputedRuns]:
            tuned = tune(spec, data.input_warp, X, z, parameters, steps=0)
            imputed = impute_zeros(tuned.prior, X, z, zeros)
            price = sum(price * len(parameters[name]) for name, price in _PRICES.items())
            return cls(data, tuned, (tuned.cost - data.log_slope) * (len(z) - 1) + imputed.cost + price), imputed

        trial, imputed = judged(tuned_to(X, z, start).parameters)
        if imputed.surprise > _SURPRISE:
            # The output jumps to zero, or turns there, so the non-zero runs alone gave too smooth a process.
            values = np.r_[z, np.zeros(len(imputed.z) - len(z))]
            rougher, _ = judged(tuned_to(imputed.X[::-1], values[::-1], start).parameters)
            return min(trial, rougher, key=lambda trial: trial.cost)
        return trial

    @property
    def structure(self) -> str:
        spec = self.tuned.spec
        return "ridge" if spec.ridges else "product" if spec.product else "envelope" if spec.envelope else "radial"

    def member(self) -> Member:
        """The process given all the runs."""
        data, tuned = self.data, self.tuned
        if (
            len(data.z) > _WORTH_POLISHING * tuning_rows(data.X.shape[1])
            and not tuned.spec.product
            and not len(data.zeros)
        ):
            X, z = data.X[:_MOST_POLISHED], data.z[:_MOST_POLISHED]
            tuned = tune(tuned.spec, data.input_warp, X, z, tuned.parameters, steps=_POLISHING_STEPS)
        runs = impute_zeros(tuned.prior, data.X, data.z, data.zeros)
        return Member("gp", tuned.spec.name, tuned.prior.condition(runs.X, runs.z), data.transform, runs.X, runs.z)

    def is_noisy(self) -> bool:
        """Whether the nugget is noise, and not error of the surface."""
        return self.tuned.is_noisy(self.data.X, self.data.z)


class ProcessSearch:
    """Tries kernel specs on each transform of one set of runs. `trials` ends up best first."""

    def __init__(self, datasets: list[TransformedData], input_warp: InputWarp) -> None:
        self.datasets, self.input_warp = datasets, input_warp
        self.trials: list[TunedProcess] = []
        self._radial()
        self._product()
        self._ridge()
        self._envelope()

    @property
    def radial(self) -> TunedProcess:
        """The best trial whose kernel depends on distance alone."""
        return next(trial for trial in self.trials if trial.structure == "radial")

    def finalists(self) -> tuple[TunedProcess, TunedProcess]:
        """The best trial, and as a hedge the best general-purpose one of another structure or kernel."""
        best = self.trials[0]
        others = (
            trial
            for trial in self.trials
            if trial.structure in ("radial", "product")
            and (trial.structure, trial.tuned.spec.family) != (best.structure, best.tuned.spec.family)
        )
        return best, next(others)

    def _try(self, data: TransformedData, spec: KernelSpec, start: Parameters | None = None) -> TunedProcess:
        trial = TunedProcess.of(data, spec, start)
        self.trials = sorted([*self.trials, trial], key=lambda trial: trial.cost)
        return trial

    def _leads(self, trial: TunedProcess) -> bool:
        return trial.cost < self.trials[0].cost + _CLOSE

    def _radial(self) -> None:
        for data in self.datasets:
            self._try(data, KernelSpec(SMOOTH, warp=True))
        data, start = self.trials[0].data, self.trials[0].tuned.parameters
        self._try(data, KernelSpec(warp=True), start | {"nugget": np.maximum(start["nugget"], _ROUGH_NUGGET)})
        plain = self._try(data, KernelSpec())
        if self._leads(plain):
            self._try(data, KernelSpec(SMOOTH), plain.tuned.parameters)
            rough = self._try(data, KernelSpec("matern32"), plain.tuned.parameters)
            for other in self.datasets:
                if other is not data:
                    self._try(other, (rough if rough.cost < plain.cost else plain).tuned.spec, plain.tuned.parameters)

    def _product(self) -> None:
        data, radial = self.trials[0].data, self.trials[0].tuned
        start = {"warps": radial.parameters["warps"]}
        smooth = self._try(data, KernelSpec(SMOOTH, product=True, warp=radial.spec.warp), start)
        if not self._leads(smooth) and radial.spec.family == SMOOTH:
            return
        best = min(smooth, self._try(data, KernelSpec("matern32", product=True)), key=lambda trial: trial.cost)
        if best is self.trials[0]:
            for other in self.datasets:
                if other is not data:
                    self._try(other, best.tuned.spec, best.tuned.parameters)

    def _ridge(self) -> None:
        data, seen = self.radial.data, np.isfinite(self.input_warp.span)
        if seen.sum() < 2 or len(data.z) < _RUNS_PER_RIDGE_ENTRY * seen.sum():
            return
        directions = _active_subspace(self.radial, data.X[:_TUNING_ROWS], data.input_warp, seen)
        rates = np.full(seen.sum(), _RIDGE_RATE)
        one = self._try(data, KernelSpec(SMOOTH, ridges=1), {"ridges": directions[0], "rates": rates})
        if self._leads(one):
            self._try(data, KernelSpec(ridges=2), {"ridges": directions[:2].ravel(), "rates": rates - 1})

    def _envelope(self) -> None:
        for data in self.datasets:
            if (
                data.transform.floor is not None
                and (positive := data.z > 0).sum() > _ENVELOPE_RUNS_PER_INPUT * data.X.shape[1] + _ENVELOPE_RUNS
            ):
                X, logs = data.X[positive], np.log(data.z[positive])
                input_warp, _ = linearising_warp(self.input_warp, X, logs)
                start = {"envelope": linear_fit(input_warp(X), logs)[0]}
                self._try(replace(data, input_warp=input_warp), KernelSpec(SMOOTH, envelope=True), start)


def _active_subspace(trial: TunedProcess, X: Array, input_warp: InputWarp, seen: Array) -> Array:
    """Directions (d, d) in scaled inputs along which the trial's mean changes most: its active subspace."""
    model = trial.tuned.prior.condition(X, trial.data.z[: len(X)])
    mean, unit, gradients = model.mean(X), input_warp(X), []
    for column in np.flatnonzero(seen):
        moved = X.copy()
        moved[:, column] += 1e-3 * input_warp.span[column]
        gradients.append((model.mean(moved) - mean) / (input_warp(moved)[column] - unit[column]))
    vectors, sizes, _ = np.linalg.svd(np.array(gradients), full_matrices=False)
    return 2 * (vectors * np.sqrt(sizes / (sizes[0] or 1))).T
