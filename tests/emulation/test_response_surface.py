"""Response surfaces over named variables."""

import numpy as np
import pytest

UNIT = {"dist": "uniform", "low": 0, "high": 1}
X = np.linspace(0.03, 0.97, 30)


def test_outputs_of_very_different_size_a_constant_and_a_profile(fit):
    def model(x, k):
        return {
            "big": 1e5 * x * k,
            "small": 1e-13 * (x - 0.5),
            "same": 0.1 + 0.2 * x / x,
            "profile": [k, k * (1 + x), 2 * k],
        }

    fitted = fit(
        {"python": model},
        {"x": UNIT | {"low": 0.5}, "k": {"dist": "lognormal", "median": 1e17, "sigma": 0.5}},
        surrogate={"runs": 20, "kind": "pce"},
    )
    for name, expected in model(0.8, 2e17).items():
        assert fitted.predict({"x": 0.8, "k": 2e17})[name][0] == pytest.approx(expected, rel=2e-3, abs=0)
    summary = fitted.sensitivity().summary
    assert summary["surrogates"]["profile"]["kind"] == "profile"
    assert "same" not in summary["sobol"]
    assert [warning["code"] for warning in summary["warnings"]] == ["constant_output"]


def test_only_the_chosen_outputs_get_a_surface(fit):
    fitted = fit(
        {"python": lambda x: {"y": x, "noise": x * 1e6 % 1}, "outputs": ["y"]},
        {"x": UNIT},
        surrogate={"runs": 8, "kind": "pce"},
    )
    assert list(fitted.result().summary["surrogates"]) == ["y"]


def test_a_poor_surface_says_so_and_what_to_do(fit):
    warnings = (
        fit(
            {"python": lambda x, y: {"z": np.sin(14 * x * y)}},
            {"x": UNIT, "y": UNIT},
            surrogate={"runs": 12, "kind": "gp"},
        )
        .result()
        .summary["warnings"]
    )
    assert [warning["code"] for warning in warnings] == ["poor_surrogate"]
    assert "more runs" in warnings[0]["message"]


def forrester(x, cells):
    fine = (6 * x - 2) ** 2 * np.sin(12 * x - 4)
    return {"y": fine if cells > 10 else 0.5 * fine + 10 * (x - 0.5) - 5}


@pytest.mark.parametrize("cheap", [{"set": {"cells": 5}}, {"model": {"python": lambda x: forrester(x, 5)}}])
def test_many_cheap_runs_sharpen_a_few_costly_ones(fit, cheap):
    def error(**surrogate):
        fitted = fit({"python": forrester}, {"x": UNIT, "cells": 100}, surrogate={"runs": 7, "kind": "gp"} | surrogate)
        return np.std(fitted.predict({"x": X})["y"] - forrester(X, 100)["y"])

    assert error(cheap=cheap | {"runs": 24}) < 0.2 * error()


def test_a_study_in_which_nothing_varies_takes_one_run(fit):
    fitted = fit({"python": lambda x: {"y": 2 * x}}, {"x": 3})
    assert (fitted.result().summary["runs"]["total"], fitted.life().summary["outputs"]["y"]["p50"]) == (1, 6)
