"""How many missions each estimate samples.

A default size follows what a mission costs. That is counted on a pilot and never timed, so that sizes repeat.
"""

from dataclasses import dataclass, replace

import numpy as np

from uqlife.reliability.life_model import LifeModel


@dataclass(frozen=True)
class Budget:
    seconds: float
    fewest: int
    most: int

    def missions(self, life_model: LifeModel, extra_cost: float = 0.0) -> int:
        """Return a power of two, between the two limits, that takes about so many seconds."""
        affordable = 1e6 * self.seconds / (life_model.cost + extra_cost)
        return int(np.clip(2 ** np.floor(np.log2(affordable)), self.fewest, self.most))


DEFAULT_MISSIONS = 100_000  # a risk of 1 % is then known to 3 % of itself
# Costly missions are fewer, but always enough for 40 of them to lie below the 1 % life.
POOLED = Budget(3, 2**12, 2**17)
# The same for a life that is only shown beside the main one.
COMPARED = Budget(1.5, 2**11, 2**17)
# Importance sampling puts about half its points among the failures, so a few thousand give a risk to a few per cent.
IMPORTANCE = Budget(1, 2**11, 2**17)
_SMALL_STUDY_IMPORTANCE = 2**15  # or four times the missions, in a study that asks for few
# The nested sample, outer times inner points: at least about 100 of each.
NESTED = Budget(4, 2**13, 2**21)
# It grows while a verdict is unsettled, or the judged risk has an error above both this share of itself and this size.
PRECISION = (0.09, 0.0045)
NESTED_GROWTH = (1, 4, 16)  # each step about halves the error
NESTED_SECONDS = 30  # it does not grow to a size that would take one core longer than this
# The most of a nested sample that is aimed again, at the margin.
AIMED_AT_MARGIN = Budget(4, 2**13, 2**23)
# Subset simulation keeps one particle in eight, and needs a few dozen chains on each level.
SUBSET_PARTICLES = Budget(0.2, 256, 2048)
# On a posterior it gives the risk itself, and each replicate needs that many.
TAIL_PARTICLES = Budget(0.2, 2048, 16384)
COSTLY_TAIL, _FEWEST_IF_COSTLY = 100, 1024  # microseconds a step, and the particles that must then do
# The surface's share of the variance is quoted to two digits. Its inner points only average the fleet's log life.
SURFACE_SHARE_OUTER, SURFACE_SHARE_INNER = Budget(0.02, 64, 256), Budget(0.001, 2, 32)
# Each failure mode's own 1 % life, which needs at least five lives below it.
SCREENING = Budget(1, 2**9, 2**13)
# The 5 and 95 % curves of the wear, which are only drawn.
WEAR_BANDS = Budget(0.5, 256, 1024)
# Missions among which further runs are chosen. Each is followed on 16 draws of the surface's error.
LEARNING_CANDIDATES = Budget(0.2, 256, 4096)
# The pilot that decides which targets get Sobol indices; it must see a share of 0.5 %.
SOBOL_PILOT = Budget(1, 512, 2048)
# The value of a test: possible truths, whose square sets the memory; and for each, the units behind its mean log life
# and those behind its risk.
TRUTHS, UNITS_FOR_LIFE, UNITS_FOR_RISK = Budget(0.1, 256, 1024), Budget(0.002, 8, 64), Budget(0.001, 32, 1024)

_PASSES = 3  # over the nested sample, where each duration factor needs its missions followed again

MIN_FAILURES = 30  # in an inner sample; fewer give a relative error above 18 %, so importance sampling is used
ENOUGH_FAILURES = 400  # in the pooled sample: a relative error of 5 %
RULE_OF_THREE = 3  # no event in n trials puts its probability below 3 / n, at 95 % confidence

# Shares of the usual effort, for estimates that are shown beside the main one.
COMPARISON_EFFORT = 0.15  # before the tests, or of one thruster of a string
UNJUDGED_SHARE = 0.25  # of the nested sample, for the mission as written where a longer one is judged
FAILED_REGION_EFFORT = 0.25
# The risk if a doubt came true, which is quoted to one or two digits.
WHAT_IF_EFFORT, WHAT_IF_MISSIONS = 0.15, Budget(0.5, 2**11, 2**13)


@dataclass(frozen=True)
class SampleSizes:
    missions: int  # in the pooled sample
    effort: float = 1.0  # scales the importance and nested samples
    grows: bool = True  # the nested sample, while a verdict is unsettled

    @classmethod
    def of(cls, life_model: LifeModel) -> "SampleSizes":
        return cls(life_model.study.analysis.samples or min(POOLED.missions(life_model), DEFAULT_MISSIONS))

    def for_comparison(self, life_model: LifeModel) -> "SampleSizes":
        return SampleSizes(min(self.missions, COMPARED.missions(life_model)), COMPARISON_EFFORT)

    def usual_seconds(self, life_model: LifeModel) -> float:
        """Return about how long an assessment takes on one core."""
        passes = 1 if life_model.timeline.uniform or life_model.equations.constant else _PASSES
        return 1e-6 * life_model.cost * (self.missions + passes * self.nested(life_model))

    def importance(self, life_model: LifeModel) -> int:
        affordable = replace(IMPORTANCE, seconds=IMPORTANCE.seconds * self.effort).missions(life_model)
        return min(affordable, max(_SMALL_STUDY_IMPORTANCE, 2 ** int(np.log2(4 * self.missions))))

    def tail(self, life_model: LifeModel, density_cost: float) -> int:
        if life_model.model.emulated and life_model.cost + density_cost > COSTLY_TAIL:
            return _FEWEST_IF_COSTLY
        return replace(TAIL_PARTICLES, seconds=TAIL_PARTICLES.seconds * self.effort).missions(life_model, density_cost)

    def nested(self, life_model: LifeModel) -> int:
        effort = self.effort
        return Budget(NESTED.seconds * effort, int(NESTED.fewest * effort), int(NESTED.most * effort)).missions(
            life_model
        )
