"""Finds whether failed runs cluster in the input space, and where."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import xlogy

from uqlife.arrays import Array, Mask
from uqlife.model import Axis

_SHUFFLES = 199  # with the true order that makes 200, of which two may score as well
_CHANCE = 0.01  # how often each of three tests takes scattered failures for a cluster
_MOST_RUNS = 4000  # 600 trees on more would take longer than the fit
_PRICE_OF_COMPLEXITY = 1.5  # in log-likelihood, for each step to a deeper or an oblique tree


@dataclass(frozen=True)
class FailedRegion:
    """Leaves of a small decision tree over the axes and one oblique direction."""

    tree: Any
    direction: Array
    leaves: tuple[int, ...]
    description: str

    def contains(self, x: Array) -> Mask:
        return np.isin(self.tree.apply(_features(x, self.direction), check_input=False), self.leaves)


def find_failed_region(axes: Sequence[Axis], x: Array, failed: Mask, rng: np.random.Generator) -> FailedRegion | None:
    """A permutation test: return the region if a tree separates the failures better than shuffled ones."""
    x, failed = x[:_MOST_RUNS], failed[:_MOST_RUNS]
    if failed.sum() < 2 or not axes:
        return None
    discriminant = np.linalg.pinv(x - x.mean(axis=0))
    orders = [failed, *(rng.permutation(failed) for _ in range(_SHUFFLES))]
    # One cut along an axis has the most power for a few failures; deeper and oblique trees find corners and bands.
    for depth, oblique in ((1, False), (1, True), (3, True)):
        grown = [_grow(x, order, discriminant @ order * oblique, depth) for order in orders]
        scores = np.array([score for score, _ in grown])
        if np.mean(scores >= scores[0] - 1e-9) <= _CHANCE:
            break
    else:
        return None
    # The simplest tree that explains the failures nearly as well as any gives the plainest description.
    options = [(depth, discriminant @ failed * oblique) for depth in (1, 2, 3) for oblique in (False, True)]
    fits = [(*_grow(x, failed, direction, depth), direction) for depth, direction in options]
    penalised = [score - _PRICE_OF_COMPLEXITY * step for step, (score, _, _) in enumerate(fits)]
    _, tree, direction = fits[int(np.argmax(penalised))]
    leaf = tree.apply(_features(x, direction))
    shares = {int(node): failed[leaf == node].mean() for node in np.unique(leaf)}
    leaves = tuple(
        node for node, share in shares.items() if share > min(0.5, (failed.mean() + max(shares.values())) / 2)
    )
    rules = _rules(tree.tree_, axes, direction)
    return FailedRegion(tree, direction, leaves, ", or ".join(" and ".join(rules[node]) for node in leaves))


def _features(x: Array, direction: Array) -> Any:
    return np.column_stack([x, x @ direction]).astype(np.float32)


def _grow(x: Array, failed: Mask, direction: Array, depth: int) -> tuple[float, Any]:
    """Return a tree and its log-likelihood."""
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(criterion="entropy", max_depth=depth, min_samples_leaf=2, random_state=0)
    features = _features(x, direction)
    leaf = tree.fit(features, failed, check_input=False).apply(features, check_input=False)
    count, failures = np.maximum(np.bincount(leaf), 1), np.bincount(leaf, failed)
    return float(np.sum(xlogy(failures, failures / count) + xlogy(count - failures, 1 - failures / count))), tree


def _rules(tree: Any, axes: Sequence[Axis], direction: Array) -> dict[int, list[str]]:
    rules: dict[int, list[str]] = {0: []}
    for node in range(tree.node_count):
        if tree.children_left[node] < 0:
            continue
        for child, sign in ((tree.children_left[node], -1), (tree.children_right[node], 1)):
            if tree.feature[node] < len(axes):
                rule = axes[tree.feature[node]].side(tree.threshold[node], above=sign > 0)
            else:
                strong = np.abs(direction) > 0.5 * np.abs(direction).max()
                parts = zip(axes, sign * direction, strong, strict=True)
                rule = " with ".join(f"{axis.label} is {'high' if w > 0 else 'low'}" for axis, w, keep in parts if keep)
            rules[child] = list(dict.fromkeys([*rules[node], rule]))
    return rules
