"""Each quick way to a life, against the exact path that it replaces."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import uqlife
from uqlife.reliability.distillation import distilled
from uqlife.reliability.estimates import RiskEstimator
from uqlife.reliability.life_model import Distilled
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.sample_sizes import SampleSizes

UNIT = {"dist": "lognormal", "median": 1, "sigma": 0.15}
LEVELS = {"high": {"v": 1.0}, "low": {"v": 0.6}}


def wear(a, b, v, x, y):
    return {"x_rate": 5e-5 * a * v * (1 + 0.5 * y) / (1 + x * v), "y_rate": 3e-5 * b * (v + 0.3 * np.sin(2 * x))}


@pytest.fixture(scope="module")
def life_models(tmp_path_factory):
    study = uqlife.Study(
        model={"python": wear},
        inputs={"a": UNIT | {"kind": "epistemic"}, "b": UNIT},
        levels=LEVELS,
        states={name: {"rate": f"{name}_rate", "range": [0, 1.1]} for name in "xy"},
        failures={name: {"quantity": name, "above": 1} for name in "xy"},
        mission={"segments": [{"level": "high", "duration": 10000}, {"level": "low", "duration": 15000}]},
        requirement={"reliability": 0.9},
        surrogate={"runs": 40, "kind": "gp"},
    )
    exact = study.fit(tmp_path_factory.mktemp("surface"), jobs=1)._life_model()
    with pytest.MonkeyPatch.context() as patch:  # so small a surface would not repay it
        patch.setattr("uqlife.reliability.distillation._COSTLY", 0)
        patch.setattr("uqlife.reliability.distillation._LEAST_GAIN", np.inf)
        return exact, distilled(exact)


def test_distilled_lives_are_the_surface_s_own_and_keep_each_draw_of_its_error(life_models):
    assert life_models[1].distilled
    samples = [MonteCarloSample.pooled(one, 512) for one in life_models]
    slow, quick = (np.log(sample.lives.life) for sample in samples)
    from_draws = slow - np.log(replace(samples[0], with_error=False).lives.life)
    assert 0 < np.std(quick - slow) < 0.5 * np.std(from_draws)


def test_a_mission_beyond_the_distilled_region_is_followed_on_the_surface(life_models):
    far = np.array([[4.9, 4.9], [-4.9, 4.9]])
    slow, quick = (one.lives(far, until=one.horizon).life for one in life_models)
    np.testing.assert_allclose(quick, slow, rtol=1e-9)


def test_what_a_distilled_surface_gets_wrong_in_the_tail_enters_the_stated_error(life_models):
    exact, fast = life_models

    class Optimistic:
        cost = staticmethod(fast.distilled.model.cost)

        def __call__(self, samples, outputs):
            return {name: 0.93 * rate for name, rate in fast.distilled.model(samples, outputs).items()}

    wrong = replace(fast, distilled=Distilled(Optimistic(), fast.distilled.covers))
    truth, sound, biased = (RiskEstimator(one, None, SampleSizes(4096)).mean(1.0) for one in (exact, fast, wrong))
    assert truth.risk - biased.risk > 10 * truth.error
    assert truth.risk - biased.risk < 2 * biased.error
    assert abs(truth.risk - sound.risk) < 2 * sound.error < 0.1 * truth.risk


def test_a_study_can_ask_for_the_exact_path(life_models, monkeypatch):
    monkeypatch.setattr("uqlife.reliability.distillation._COSTLY", 0)
    study = life_models[0].study
    asked = replace(life_models[0], study=replace(study, analysis=study.analysis.model_copy(update={"exact": True})))
    assert distilled(asked) is asked


@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])
@example(segments=[("low", 31.0, 1)])  # hours that mend, in a segment whose cycles wear
@given(
    segments=st.lists(
        st.tuples(st.sampled_from([*LEVELS]), st.floats(10, 900), st.integers(0, 30)), min_size=2, max_size=5
    )
)
def test_critical_factors_give_the_failures_that_following_each_stretched_mission_does(tmp_path_factory, segments):
    segments = [("high", 500, 3), *segments, ("low", 200, 0)]
    life_model = (
        uqlife.Study(
            model={"python": lambda a, v: {"rate": a * (v - 0.65) / 300, "heat": a * v}, "vectorized": True},
            inputs={"a": UNIT | {"sigma": 0.5}, "jolt": 0.004},
            levels=LEVELS,
            states={"x": {"rate": "rate", "per_cycle": "jolt"}},
            failures={"worn": {"quantity": "x", "above": 1}, "hot": {"quantity": "heat", "above": 2}},
            mission={"segments": [dict(zip(("level", "duration", "cycles"), one, strict=True)) for one in segments]},
            surrogate={"kind": "none"},
        )
        .fit(tmp_path_factory.mktemp("constant"))
        ._life_model()
    )
    sample = MonteCarloSample.pooled(life_model, 256)
    assert sample.lives.critical_factor is not None
    for factor in (0.4, 1.0, 2.3):
        duration = factor * life_model.duration
        followed = life_model.lives(*sample.scores(np.arange(256)), until=duration, duration_factor=factor)
        np.testing.assert_array_equal(sample.failed(factor).ravel(), followed.failed_by(duration))
