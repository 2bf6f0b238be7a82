"""Which inputs a study's results depend on, and which test would teach most about them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from uqlife.errors import Caveat
from uqlife.reliability.life_model import LifeModel
from uqlife.sensitivity.chaos import Expanded, expand_outputs
from uqlife.sensitivity.study_indices import SobolIndices, seconds_of_indices, sobol_indices
from uqlife.sensitivity.value_of_information import CANDIDATE_SECONDS, CandidateRanking, rank_candidates
from uqlife.study.input_distribution import InputDistribution


@dataclass(frozen=True)
class Sensitivity:
    indices: SobolIndices
    prior_indices: SobolIndices | None  # before the wear tests
    ranking: CandidateRanking | None
    expansions: Mapping[str, Expanded]  # of a surface that is a polynomial chaos, by output
    caveats: Sequence[Caveat]


def usual_seconds(thruster: LifeModel, prior: LifeModel | None) -> float:
    return seconds_of_indices(thruster) * (1 + bool(prior)) + CANDIDATE_SECONDS * len(thruster.study.candidates)


def analyse_sensitivity(thruster: LifeModel, prior: LifeModel | None) -> Sensitivity:
    """``thruster`` is one on the study's mission. ``prior`` is the same before the tests."""
    study = thruster.study
    ranks = bool(study.candidates and study.inputs.epistemic)
    with thruster.workers.stage("Sensitivity", usual_seconds(thruster, prior)):
        stated = thruster.under(InputDistribution(study.inputs))
        expansions, caveats = expand_outputs(prior or stated) if study.surrogate.kind == "pce" else ({}, [])
        indices = sobol_indices(thruster)
        return Sensitivity(
            indices,
            sobol_indices(prior, brief=True) if prior else None,
            rank_candidates(replace(thruster, string=study.string)) if ranks else None,
            expansions,
            [*indices.caveats, *caveats],
        )
