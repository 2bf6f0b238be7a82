"""Cross-validation of a whole search, and the weighted mean of what it finds.

A search makes every choice (link, kernel, hyperparameters, terms) and returns one member per kind of model. It is
run afresh on each fold's training runs. A held-out run is then predicted with those choices from all the other
runs, in closed form, so it has no part in its own prediction and yet the surface judged has n - 1 runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from surrogates._kriging import JITTER, Kriging
from surrogates._links import Link
from surrogates._scaling import Array
from surrogates._surfaces import Linked, Model, Stack, Surface
from surrogates._validation import fold_of, widening

_SMALLEST_WEIGHT = 0.1  # a lighter member costs as much to evaluate as any other and changes little


@dataclass(frozen=True)
class Member:
    """A model of latent values z at X, and its link."""

    kind: str
    name: str
    model: Model
    link: Link
    X: Array
    z: Array

    @property
    def description(self) -> str:
        """One plain phrase, with any noise or raised nugget."""
        text = f"{'Gaussian process' if self.kind == 'gp' else 'polynomial chaos'} of {self.link.name} ({self.name}"
        if isinstance(self.model, Kriging):
            prior = self.model.prior
            if prior.noise:
                text += f", noise {np.sqrt(prior.noise * prior.variance) / (self.z.std() or 1):.2g} of its spread"
            if prior.nugget - prior.noise > 5 * JITTER * len(self.z):
                text += f", nugget raised to {prior.nugget - prior.noise:.1g}"
        return text + ")"

    def held_out(self, X: Array, y: Array) -> tuple[Array, Array]:
        """Latent means and standard deviations at new runs, each given the member's runs and the other new ones."""
        known = y != 0 if self.link.floor == 0 else np.ones(len(y), dtype=bool)
        z = self.link.forward(y[known])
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

    surface: Surface
    kind: str
    description: str
    held_out: tuple[Array, Array] | None


class HeldOut:
    """Every kind of member's held-out predictions of every run; arrays are (kinds, n)."""

    def __init__(self, search: Search, X: Array, y: Array) -> None:
        self.y, self.fold = y, fold_of(len(y))
        self.parts: list[tuple[Array, list[tuple[Link, Array, Array]]]] = []
        for fold in np.unique(self.fold):
            held = self.fold == fold
            members = search(X[~held], y[~held])
            results = {id(member): member for member in members}
            moments = {key: member.held_out(X[held], y[held]) for key, member in results.items()}
            self.parts.append((held, [(member.link, *moments[id(member)]) for member in members]))
        self.mean = np.empty((len(members), len(y)))
        for held, part in self.parts:
            self.mean[:, held] = [link.inverse(mean) for link, mean, _ in part]

    def std(self, factors: Array | None = None) -> Array:
        """Standard deviations of the outputs, with each kind's latent one multiplied by its factor."""
        result = np.empty_like(self.mean)
        for held, part in self.parts:
            for kind, (link, mean, std) in enumerate(part):
                result[kind, held] = link.std(mean, std * (1 if factors is None else factors[kind]))
        return result

    def blend(self, rows: Array) -> tuple[Array, Array]:
        """Each kind's weight and widening factor, learnt from these rows."""
        errors = (self.mean - self.y)[:, rows]
        weights = stack_weights(errors)
        factors = np.array([widening(*pair) for pair in zip(errors, self.std()[:, rows], strict=True)])
        # Members' errors are correlated, and links are not linear: correct for both on the combined errors.
        factors /= np.sqrt(np.where(weights > 0, weights, 1))
        combined = np.hypot.reduce(weights[:, None] * self.std(factors)[:, rows])
        return weights, factors * widening(weights @ errors, combined)

    def crossed(self) -> tuple[Array, Array]:
        """The stack's predictions and standard deviations, each fold with the blend learnt from the others."""
        mean, std = np.empty((2, len(self.y)))
        for held, _ in self.parts:
            weights, factors = self.blend(~held)
            mean[held] = weights @ self.mean[:, held]
            std[held] = np.hypot.reduce(weights[:, None] * self.std(factors)[:, held])
        return mean, std


def stack_weights(errors: Array) -> Array:
    """Non-negative weights with sum 1 that minimise the combined square of errors (kinds, n)."""
    errors = np.clip(errors / (np.abs(errors).max(axis=1).min() or np.abs(errors).max() or 1), -1e8, 1e8)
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
    """Weight and widen the members found on all runs by how their kinds predict held-out runs."""
    held_out = HeldOut(search, X, y)
    members = members or search(X, y)
    weights, factors = held_out.blend(np.ones(len(y), dtype=bool))
    chosen = [int(k) for k in np.argsort(-weights, kind="stable") if weights[k]]
    if len({id(members[k]) for k in chosen}) == 1:
        factors[chosen[0]] = np.hypot.reduce(weights * factors)
        chosen = chosen[:1]
    surfaces = tuple(Linked(members[k].model.widened(factors[k]), members[k].link) for k in chosen)
    if len(chosen) == 1:
        return Fit(surfaces[0], members[chosen[0]].kind, members[chosen[0]].description, held_out.crossed())
    kinds = {members[k].kind for k in chosen}
    description = " + ".join(f"{weights[k]:.2f} x {members[k].description}" for k in chosen)
    return Fit(
        Stack(surfaces, weights[chosen]), kinds.pop() if len(kinds) == 1 else "stack", description, held_out.crossed()
    )
