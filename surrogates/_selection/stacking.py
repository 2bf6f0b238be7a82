"""Cross-validation of a whole search, and the weighted mean of what it finds.

A search makes every choice (transform, kernel, hyperparameters, terms) and returns a member for each of its places.
It is run afresh on each fold's training runs. A held-out run is then predicted with those choices from all the
other runs, in closed form, so it has no part in its own prediction and yet the surface judged has n - 1 runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from surrogates._gp.kriging import JITTER, Kriging
from surrogates._input_warp import Array
from surrogates._output_transform import OutputTransform
from surrogates._predictors import LinearPredictor, Predictor, Stack, Transformed
from surrogates._validation import MOST_OVER_ERROR, folds, sites, standardised, widening

_SMALLEST_WEIGHT = 0.1  # a lighter member costs as much to evaluate as any other and changes little
_MOST_SHARED = 2.0  # three members with one error in common would need the root of three


@dataclass(frozen=True)
class Member:
    """A model of latent values z at X, and its transform."""

    kind: str
    name: str
    model: LinearPredictor
    transform: OutputTransform
    X: Array
    z: Array

    @property
    def description(self) -> str:
        """One plain phrase, with any noise or raised nugget."""
        text = (
            f"{'Gaussian process' if self.kind == 'gp' else 'polynomial chaos'} of {self.transform.name} ({self.name}"
        )
        if isinstance(self.model, Kriging):
            prior = self.model.prior
            if prior.noise:
                text += f", noise {np.sqrt(prior.noise * prior.variance) / (self.z.std() or 1):.2g} of its spread"
            if prior.nugget - prior.noise > 5 * JITTER * len(self.z):
                text += f", nugget raised to {prior.nugget - prior.noise:.1g} of its variance"
        return text + ")"

    def held_out(self, X: Array, y: Array, alone: Array) -> tuple[Array, Array]:
        """Latent means and standard deviations at new runs, each given the member's runs and the other new ones.

        Only runs `alone` at their site are given: a replicate would predict its twin however poor the surface.
        """
        known = alone & ((y != 0) | (self.transform.floor != 0))
        z = self.transform.forward(y[known])
        model = self.model.condition(np.vstack([self.X, X[known]]), np.concatenate([self.z, z]))
        mean, std = np.empty((2, len(y)))
        residuals, spread = model.leave_one_out()
        mean[known], std[known] = z - residuals[len(self.z) :], spread[len(self.z) :]
        if not known.all():
            mean[~known], std[~known] = model.moments(X[~known])
        return mean, std


Search = Callable[[Array, Array], Sequence[Member]]


@dataclass(frozen=True)
class Fit:
    """A finished surface, and its held-out predictions of the runs it was given."""

    surface: Predictor
    kind: str
    description: str
    held_out: tuple[Array, Array] | None


class HeldOut:
    """The held-out predictions of every run by the member in each place of a search; arrays are (places, n)."""

    def __init__(self, search: Search, X: Array, y: Array) -> None:
        self.y = y
        self.parts: list[tuple[Array, list[tuple[OutputTransform, Array, Array]]]] = []
        site = sites(X)
        alone = np.bincount(site)[site] == 1
        for held in folds(X):
            members = search(X[~held], y[~held])
            runs = X[held], y[held], alone[held]
            self.parts.append((held, [(member.transform, *member.held_out(*runs)) for member in members]))
        self.mean, self.misses = np.empty((2, len(members), len(y)))
        for held, part in self.parts:
            for place, (transform, mean, std) in enumerate(part):
                self.mean[place, held] = transform.inverse(mean)
                # A zero that was predicted as zero says nothing of the size of the latent error.
                unseen = (y[held] == 0) & (transform.floor == 0) & (mean <= 0)
                self.misses[place, held] = np.where(unseen, np.nan, np.abs(transform.forward(y[held]) - mean) / std)

    def blend(self, rows: Array) -> "Blend":
        """What these rows say of the members."""
        errors = (self.mean - self.y)[:, rows]
        factors = np.array([widening(misses[rows]) for misses in self.misses])
        blend = Blend(stack_weights(errors), factors, _root_mean_square(errors))
        if np.count_nonzero(blend.weights) == 1:
            return blend
        shared = widening(standardised(blend.weights @ errors, self.std(blend)[rows]))
        return replace(blend, shared=min(shared, _MOST_SHARED))

    def std(self, blend: "Blend") -> Array:
        """The standard deviation of the stack at each run."""
        result = np.empty(len(self.y))
        for held, part in self.parts:
            stds = [
                weight * transform.std(mean, std * blend.factor(place, transform.std(mean, std)))
                for place, (weight, (transform, mean, std)) in enumerate(zip(blend.weights, part, strict=True))
            ]
            result[held] = np.hypot.reduce(stds)
        return result

    def crossed(self) -> tuple[Array, Array]:
        """The stack's predictions and standard deviations, each fold with the blend learnt from the others."""
        mean, std = np.empty((2, len(self.y)))
        for held, _ in self.parts:
            blend = self.blend(~held)
            mean[held], std[held] = blend.weights @ self.mean[:, held], self.std(blend)[held]
        return mean, std


def _root_mean_square(values: Array) -> Array:
    return np.hypot.reduce(values, axis=-1) / np.sqrt(values.shape[-1])


@dataclass(frozen=True)
class Blend:
    """How to weight and widen the member in each place."""

    weights: Array
    factors: Array
    errors: Array  # root mean square, held out
    shared: float = 1.0  # a stack adds its members' errors as if independent; this puts back what they have in common

    def factor(self, place: int, std: Array) -> float:
        """The factor for a member that claims these standard deviations at runs left out.

        A fold that lacks the one run past a kink can be exact, and then misses by 1e10 of its standard deviations.
        That must not multiply the band of a member that has seen the kink, so no band is widened far past the errors.
        """
        most = MOST_OVER_ERROR * self.errors[place] / (_root_mean_square(std) or np.inf)
        return float(self.shared * min(self.factors[place], max(most, 1.0)))


def stack_weights(errors: Array) -> Array:
    """Non-negative weights with sum 1 that minimise the combined square of errors (places, n)."""
    errors = np.clip(errors / (np.abs(errors).max(axis=1).min() or np.abs(errors).max() or 1), -1e8, 1e8)
    # Runs that every member misses by far count for less, or one or two of them would set the weights.
    typical = np.median(np.abs(errors), axis=0)
    errors *= np.sqrt((typical.mean() or 1) / (typical + (typical.mean() or 1)))
    active = np.sort(np.unique(errors, axis=0, return_index=True)[1])
    while True:
        # The minimiser of |E w|^2 + (1 - sum w)^2 is a multiple of the one with sum w = 1.
        system = np.vstack([errors[active].T, np.ones(len(active))])
        solution = nnls(system, np.r_[np.zeros(errors.shape[1]), 1.0])[0]
        solution /= solution.sum()
        if solution.min() >= _SMALLEST_WEIGHT:
            weights = np.zeros(len(errors))
            weights[active] = solution
            return weights
        active = np.delete(active, np.argmin(solution))


def stacked(search: Search, X: Array, y: Array, members: Sequence[Member] | None = None) -> Fit:
    """Weight and widen the members found on all runs by how those in the same places predict held-out runs."""
    held_out = HeldOut(search, X, y)
    members = members or search(X, y)
    blend = held_out.blend(np.ones(len(y), dtype=bool))
    weights = blend.weights
    chosen = [int(k) for k in np.argsort(-weights, kind="stable") if weights[k]]
    if len({id(members[k]) for k in chosen}) == 1:  # an exact fit fills every place
        chosen = chosen[:1]

    def widened(place: int) -> Transformed:
        member = members[place]
        residuals, std = member.model.leave_one_out()
        return Transformed(
            member.model.widened(blend.factor(place, member.transform.std(member.z - residuals, std))), member.transform
        )

    surfaces = tuple(map(widened, chosen))
    if len(chosen) == 1:
        return Fit(surfaces[0], members[chosen[0]].kind, members[chosen[0]].description, held_out.crossed())
    kinds = {members[k].kind for k in chosen}
    description = " + ".join(f"{weights[k]:.2f} x {members[k].description}" for k in chosen)
    return Fit(
        Stack(surfaces, weights[chosen]), kinds.pop() if len(kinds) == 1 else "stack", description, held_out.crossed()
    )
