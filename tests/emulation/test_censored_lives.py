"""Lives that runs did not reach: infinite, flagged, or stopped at one time."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqlife

STRESS = np.linspace(0.5, 2.0, 24)
INPUTS = {"stress": {"dist": "uniform", "low": 0.5, "high": 2}}
LIFE = 1e4 / STRESS**3
CUT = np.minimum(LIFE, 2e4)


def fitted_to(fit, columns, hours=5000, **keys):
    model = {"table": pd.DataFrame({"stress": STRESS, **columns}), "outputs": list(columns)}
    mission, surrogate = {"segments": [{"duration": hours}]}, {"kind": "pce"}
    return fit(model, INPUTS, failures={"worn": {"life": "life", **keys}}, mission=mission, surrogate=surrogate)


@pytest.mark.parametrize(
    ("columns", "keys", "longest"),
    [
        ({"life": np.where(LIFE > 2e4, np.inf, LIFE)}, {"censored": 2e4}, LIFE[2]),
        ({"life": CUT, "survived": LIFE > 2e4}, {"censored": "survived"}, LIFE[2]),
        ({"life": CUT}, {"censored": "20 khr"}, LIFE[2]),
        ({"life": CUT}, {}, 2e4),
    ],
)
def test_censored_runs_count(fit, codes, columns, keys, longest):
    fitted = fitted_to(fit, columns, **keys)
    assert fitted.predict({"stress": STRESS[[2, 6, 20]]})["life"] == pytest.approx([longest, *LIFE[[6, 20]]], rel=1e-3)
    assert fitted.result().summary["runs"]["failed"] == 0
    assert codes(fitted.result()) == {"censored_life"}


def test_a_mission_longer_than_the_censored_runs_is_a_doubt(fit, codes):
    assert "censored_runs" in codes(fitted_to(fit, {"life": CUT}, hours=3e4, censored=2e4).result())


def test_an_endurance_limit_is_believed_and_doubted_where_it_could_hide_damage(fit, codes):
    columns = {"life": np.where(LIFE > 2e4, np.inf, LIFE)}
    fitted = fitted_to(fit, columns)
    assert fitted.predict({"stress": [0.7, 0.9]})["life"] == pytest.approx([np.inf, 1e4 / 0.9**3], rel=1e-3)
    assert not codes(fitted.result())
    assert "censored_runs" in codes(fitted_to(fit, columns, hours=3e4).result())


def test_a_threshold_below_which_life_is_infinite(fit):
    def fatigue(stress):
        return {"life": 1e3 / (stress - 1) ** 2 if stress > 1 else np.inf}

    tables = {"failures": {"worn": {"life": "life"}}, "mission": {"segments": [{"duration": 4000}]}}
    summary = (
        fit({"python": fatigue}, {"stress": stats.norm(1.1, 0.3)}, surrogate={"runs": 24}, **tables).life().summary
    )
    assert summary["runs"]["failed"] == 0
    assert summary["reliability"]["failure_probability"] == pytest.approx(stats.norm.sf(0.4 / 0.3), rel=0.02)
    assert summary["life"]["p90"] is None


def test_a_command_may_print_an_infinite_life_and_nothing_else_infinite(study):
    model = {"command": "echo life=Infinity", "shell": True, "read": {"life": {"regex": r"life=(\S+)"}}}
    assert study(model, INPUTS, failures={"worn": {"life": "life"}}).check()["outputs"]["life"]["value"] is None
    with pytest.raises(uqlife.RunError, match="not finite"):
        study(model, INPUTS).check()
