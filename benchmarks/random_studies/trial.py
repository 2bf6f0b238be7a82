"""Runs one case through uqlife, and sets each estimate beside the oracle's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from random_studies.case import Case, as_study
from random_studies.oracle import Oracle

SIZES = {"samples": 8192, "nested": [128, 256], "wider_priors": False}
ORACLE_ERROR = 0.002  # relative, of a risk; halving its grids moved 22 of 24 by less, and none by 0.003
# Warnings that say why an estimate may be further out than its error.
EXPLANATIONS = {"estimates_disagree", "not_converged", "posterior_tail"}


@dataclass(frozen=True)
class Trial:
    case: Case
    scores: dict[str, float]  # by estimate: how many stated errors it lies from the truth
    details: dict[str, tuple[float, float, float]]  # the estimate, its error and the truth
    verdict: str
    truly_met: bool
    warnings: frozenset[str]

    @property
    def wrongly_met(self) -> bool:
        return self.verdict == "met" and not self.truly_met

    @property
    def unexplained(self) -> list[str]:
        return [name for name, score in self.scores.items() if not abs(score) <= 4 and not self.warnings & EXPLANATIONS]


def run_trial(oracle: Oracle, folder: Path) -> Trial:
    case = oracle.case
    fitted = as_study(case, folder, **SIZES).fit(folder / "results", jobs=1)
    summary = (fitted.calibrate() if case.readings or case.survived else fitted).life().summary
    allowed = 1 - case.reliability
    truths = {"reliability": oracle.mean_and_bound()}
    truths |= {"requirement": oracle.mean_and_bound(case.factor)} if case.factor != 1 else {}
    truths |= {"remaining": oracle.remaining()} if case.elapsed and summary["remaining"]["mean"] is not None else {}
    scores, details = {}, {}
    for name, (mean, bound) in truths.items():
        block = summary[name]
        for key, truth, is_bound in (
            ("mean", mean, block["failure_probability_is_bound"]),
            ("lower_bound", bound, block["lower_bound_is_floor"]),
        ):
            risk, error = 1 - block[key], block[f"{key}_error"]
            details[f"{name}.{key}"] = (risk, error, truth)
            if not is_bound:
                scores[f"{name}.{key}"] = (risk - truth) / np.hypot(error, ORACLE_ERROR * truth + 1e-16)
            elif truth > risk + 1e-16:  # it was said to lie below that
                scores[f"{name}.{key}"] = -np.inf
    requirement = summary["requirement"]
    if requirement["margin"] is not None and requirement["margin"] > -1:
        factor, error = 1 + requirement["margin"], requirement["margin_error"]
        truth = _largest_factor(oracle, allowed, factor)
        details["margin"], scores["margin"] = (factor, error, truth), (factor - truth) / error
    codes = frozenset(warning["code"] for warning in summary["warnings"])
    truly_met = truths.get("requirement", truths["reliability"])[1 if case.confidence else 0] <= allowed
    return Trial(case, scores, details, requirement["verdict"], truly_met, codes)


def _largest_factor(oracle: Oracle, allowed: float, near: float) -> float:
    def excess(log_factor):
        return np.log(oracle.judged(np.exp(log_factor)) / allowed + 1e-300)

    for width in (0.03, 0.3, 3.0):
        if excess(np.log(near) - width) < 0 < excess(np.log(near) + width):
            return float(np.exp(brentq(excess, np.log(near) - width, np.log(near) + width, xtol=2e-5)))
    return 0.0 if excess(np.log(near)) > 0 else np.inf
