"""Stored runs of the same model count towards a design, and new ones fill its gaps."""

import numpy as np
import pytest


def model(a, b, c):
    return {"y": a + b + c}


def uniform(high):
    return {"dist": "uniform", "low": 0, "high": high}


@pytest.fixture
def runs_for(study, make_runs):
    def runs_for(surrogate=None, **inputs):
        inputs = {"a": uniform(1), "b": uniform(1), "c": 0.5} | inputs
        return make_runs(study({"python": model}, inputs, surrogate={"runs": 32} | (surrogate or {})))

    assert runs_for().new == 32
    return runs_for


def test_a_wider_range_is_filled_where_it_is_new_and_only_once(runs_for):
    wider = runs_for(a=uniform(1.5))
    added = np.array([run.inputs["a"] for run in wider.all[32:]])
    assert len(added) == wider.new <= 14
    assert np.histogram(added, 3, (1.05, 1.5))[0].min() >= 2
    assert [run.inputs for run in runs_for(a=uniform(1.5)).all] == [run.inputs for run in wider.all]
    first = runs_for()
    assert (first.new, len(first.all)) == (0, 32)
    assert runs_for({"runs": 60}, a=uniform(1.5)).new == 60 - len(wider.all)


def test_only_runs_that_fit_count_and_an_option_ignores_them(runs_for):
    narrower = runs_for(a=uniform(0.5))
    assert 14 <= narrower.new <= 18
    assert max(run.inputs["a"] for run in narrower.all) < 0.52
    assert runs_for(c=0.6).new == 32
    assert runs_for({"reuse": False}, b=uniform(1.1)).new == 32
