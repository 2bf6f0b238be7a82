"""The search among Gaussian processes: a greedy walk over links and forms, led by their evidence."""

from dataclasses import dataclass, replace

import numpy as np

from surrogates._gp.censoring import Completed, complete
from surrogates._gp.reml import Form, Parameters, Tuned, tune
from surrogates._input_warp import Array, Scaling
from surrogates._selection.stacking import Member
from surrogates._selection.transformed_data import View, linear_fit, straightened

SMOOTH = "squared_exponential"

# Maximising over a parameter overstates the evidence; this is taken off for each, in log likelihood.
_PRICES = {"bends": 0.7, "weights": 0.5, "ridges": 2.0, "envelope": 2.5}
_MOST_POLISHED = 1000
_CLOSE = 8.0  # a form within this much log likelihood of the best is refined further


def tuning_rows(inputs: int, product: bool = False) -> int:
    """How many runs the hyperparameters are fitted to. The product kernel's cost grows with the inputs too."""
    return int(min(300, 700 / np.sqrt(inputs))) if product else min(400, 200 + 10 * inputs)


@dataclass(frozen=True)
class Trial:
    """A tuned process of one view. `cost` is a negative log evidence of the outputs themselves."""

    view: View
    tuned: Tuned
    cost: float

    @classmethod
    def of(cls, view: View, form: Form, start: Parameters | None = None) -> "Trial":
        """Tune a form to the view's leading runs."""
        d = view.X.shape[1]
        X, z = view.X[: tuning_rows(d)], view.z[: tuning_rows(d)]
        zeros = view.zeros[: min(len(view.zeros) * len(z) // len(view.z), tuning_rows(d))]

        def tuned_to(points: Array, values: Array, start: Parameters | None) -> Tuned:
            rows = tuning_rows(d, form.product)
            return tune(form, view.scaling, points[:rows], values[:rows], start)

        def judged(parameters: Parameters) -> tuple[Trial, Completed]:
            tuned = tune(form, view.scaling, X, z, parameters, steps=0)
            completed = complete(tuned.prior, X, z, zeros)
            price = sum(price * len(parameters[name]) for name, price in _PRICES.items())
            return cls(view, tuned, (tuned.cost - view.log_slope) * (len(z) - 1) + completed.cost + price), completed

        trial, completed = judged(tuned_to(X, z, start).parameters)
        if completed.surprise > 3:
            # The output jumps to zero, or turns there, so the non-zero runs alone gave too smooth a process.
            values = np.r_[z, np.zeros(len(completed.z) - len(z))]
            rougher, _ = judged(tuned_to(completed.X[::-1], values[::-1], start).parameters)
            return min(trial, rougher, key=lambda trial: trial.cost)
        return trial

    @property
    def structure(self) -> str:
        form = self.tuned.form
        return "ridge" if form.ridges else "product" if form.product else "envelope" if form.envelope else "radial"

    def member(self) -> Member:
        """The process given all the view's runs."""
        view, tuned = self.view, self.tuned
        if len(view.z) > 1.3 * tuning_rows(view.X.shape[1]) and not tuned.form.product and not len(view.zeros):
            X, z = view.X[:_MOST_POLISHED], view.z[:_MOST_POLISHED]
            tuned = tune(tuned.form, view.scaling, X, z, tuned.parameters, steps=6)
        runs = complete(tuned.prior, view.X, view.z, view.zeros)
        return Member("gp", tuned.form.name, tuned.prior.condition(runs.X, runs.z), view.link, runs.X, runs.z)

    def is_noisy(self) -> bool:
        """Whether the nugget is noise, and not error of the surface."""
        return self.tuned.is_noisy(self.view.X, self.view.z)


class ProcessSearch:
    """Tries forms on the views of one set of runs. `trials` ends up best first."""

    def __init__(self, views: list[View], scaling: Scaling) -> None:
        self.views, self.scaling = views, scaling
        self.trials: list[Trial] = []
        self._radial()
        self._product()
        self._ridge()
        self._envelope()

    @property
    def radial(self) -> Trial:
        """The best trial whose kernel depends on distance alone."""
        return next(trial for trial in self.trials if trial.structure == "radial")

    def finalists(self) -> tuple[Trial, Trial]:
        """The best trial, and as a hedge the best general-purpose one of another structure or kernel."""
        best = self.trials[0]
        others = (
            trial
            for trial in self.trials
            if trial.structure in ("radial", "product")
            and (trial.structure, trial.tuned.form.family) != (best.structure, best.tuned.form.family)
        )
        return best, next(others)

    def _try(self, view: View, form: Form, start: Parameters | None = None) -> Trial:
        trial = Trial.of(view, form, start)
        self.trials = sorted([*self.trials, trial], key=lambda trial: trial.cost)
        return trial

    def _leads(self, trial: Trial) -> bool:
        return trial.cost < self.trials[0].cost + _CLOSE

    def _radial(self) -> None:
        for view in self.views:
            self._try(view, Form(SMOOTH, warp=True))
        view, start = self.trials[0].view, self.trials[0].tuned.parameters
        self._try(view, Form(warp=True), start | {"nugget": np.maximum(start["nugget"], -14)})
        plain = self._try(view, Form())
        if self._leads(plain):
            self._try(view, Form(SMOOTH), plain.tuned.parameters)
            rough = self._try(view, Form("matern32"), plain.tuned.parameters)
            for other in self.views:
                if other is not view:
                    self._try(other, (rough if rough.cost < plain.cost else plain).tuned.form, plain.tuned.parameters)

    def _product(self) -> None:
        view, radial = self.trials[0].view, self.trials[0].tuned
        start = {"bends": radial.parameters["bends"]}
        smooth = self._try(view, Form(SMOOTH, product=True, warp=radial.form.warp), start)
        if not self._leads(smooth) and radial.form.family == SMOOTH:
            return
        best = min(smooth, self._try(view, Form("matern32", product=True)), key=lambda trial: trial.cost)
        if best is self.trials[0]:
            for other in self.views:
                if other is not view:
                    self._try(other, best.tuned.form, best.tuned.parameters)

    def _ridge(self) -> None:
        view, seen = self.radial.view, np.isfinite(self.scaling.span)
        if seen.sum() < 2 or len(view.z) < 3 * seen.sum():
            return
        directions = _steepest(self.radial, view.X[:200], view.scaling, seen)
        rates = np.full(seen.sum(), -1.5)
        one = self._try(view, Form(SMOOTH, ridges=1), {"ridges": directions[0], "rates": rates})
        if self._leads(one):
            self._try(view, Form(ridges=2), {"ridges": directions[:2].ravel(), "rates": rates - 1})

    def _envelope(self) -> None:
        for view in self.views:
            if view.link.floor is not None and (positive := view.z > 0).sum() > 4 * view.X.shape[1] + 10:
                X, logs = view.X[positive], np.log(view.z[positive])
                scaling, _ = straightened(self.scaling, X, logs)
                start = {"envelope": linear_fit(scaling(X), logs)[0]}
                self._try(replace(view, scaling=scaling), Form(SMOOTH, envelope=True), start)


def _steepest(trial: Trial, X: Array, scaling: Scaling, seen: Array) -> Array:
    """Directions (d, d) in scaled inputs along which the trial's mean changes most: its active subspace."""
    model = trial.tuned.prior.condition(X, trial.view.z[: len(X)])
    mean, unit, gradients = model.mean(X), scaling(X), []
    for column in np.flatnonzero(seen):
        moved = X.copy()
        moved[:, column] += 1e-3 * scaling.span[column]
        gradients.append((model.mean(moved) - mean) / (scaling(moved)[column] - unit[column]))
    vectors, sizes, _ = np.linalg.svd(np.array(gradients), full_matrices=False)
    return 2 * (vectors * np.sqrt(sizes / (sizes[0] or 1))).T
