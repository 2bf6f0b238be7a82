"""A gauge's bias, columns of noise, and the life of a tested unit. In logarithms each posterior is normal."""

import numpy as np
import pytest
from scipy.special import ndtr
from steady_wear import INPUTS, WEARS, lognormal, wear

import uqlife

TIMES = np.arange(1, 11) * 200.0


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def test_a_bias_does_not_average_away(fit, write):
    write("wear.csv", table("time,depth", TIMES, 0.012 * TIMES * 1.01 ** (-1.0) ** np.arange(10)))
    test = {"data": "wear.csv", "noise": {"depth": {"factor": 1.01}}, "bias": {"depth": {"factor": 1.2}}}
    data = fit(wear, INPUTS | {"u": 1}, **WEARS, tests=[test]).calibrate().result().data
    error = np.log(1.2) ** 2 + np.log(1.01) ** 2 / 10
    variance = 1 / (1 / 0.3**2 + 1 / error)
    assert np.log(data["posterior_k"]).std() == pytest.approx(variance**0.5, rel=0.05)
    assert np.log(data["posterior_k"]).mean() == pytest.approx(variance * np.log(1.2) / error, abs=0.012)


@pytest.mark.parametrize(
    ("header", "value", "noise", "expected"),
    [
        ("err", 0.4, {"sigmas": 2}, ("absolute", 0.2)),
        ("err", 0.03, {"relative": True}, ("relative", 0.03)),
        ("err (%)", 3, {}, ("relative", 0.03)),
        ("err (%)", 3, {"relative": True, "sigmas": 2}, ("relative", 0.015)),
        ("err_2sigma", 0.4, {"sigmas": 2}, ("absolute", 0.2)),
        ("err_2sigma", 0.4, {}, "more than one standard deviation"),
        ("U95", 0.4, {}, "more than one standard deviation"),
        ("err", 3, {"relative": True}, "share below 1"),
    ],
)
@pytest.mark.parametrize("role", ["noise", "bias"])
def test_a_column_of_errors(study, write, role, header, value, noise, expected):
    write("wear.csv", table(f"time,depth,{header}", TIMES, 0.01 * TIMES, [value] * 10))
    tables = WEARS | {"states": {"depth": {"rate": "rate", "unit": "um"}}}
    tables["tests"] = [{"data": "wear.csv", role: {"depth": {"column": header.split()[0]} | noise}}]
    if isinstance(expected, str):
        with pytest.raises(uqlife.InputError, match=expected):
            study(wear, INPUTS, **tables)
    else:
        error = getattr(study(wear, INPUTS, **tables)._bind().study.tests[0], role)["depth"]
        assert (error.kind, error.size[0]) == (expected[0], pytest.approx(expected[1]))


@pytest.mark.parametrize(("scatter", "warned"), [(1.005, True), (1.1, False)])
def test_readings_far_quieter_than_their_noise_may_share_it(fit, write, codes, scatter, warned):
    write("wear.csv", table("time,depth", TIMES, 0.0145 * TIMES * scatter ** (-1.0) ** np.arange(10)))
    tests = [{"data": "wear.csv", "noise": {"depth": {"factor": 1.1}}}]
    tables = WEARS | {"requirement": {"reliability": 0.99}, "calibration": {"back_tests": False}}
    found = fit(wear, INPUTS | {"u": lognormal(0.02)}, **tables, tests=tests).calibrate().life()
    assert found.summary["requirement"]["met"]
    assert (
        ("noise_overstated" in codes(found)) == ("noise_overstated" in found.summary["requirement"]["open"]) == warned
    )


@pytest.fixture
def flown(write):
    write("wear.csv", "serial,time,depth\nFT1,2000,25\nFT1,4000,50\nFT2,4000,30")
    tests = [{"data": "wear.csv", "noise": {"depth": {"factor": 1.03}}}]
    return WEARS | {"tests": tests, "mission": {"segments": [{"duration": 15000}], "serial": "FT1"}}


@pytest.mark.parametrize("k_spread", [0.3, 0.0])
def test_a_tested_unit_has_its_own_life(fit, flown, k_spread):
    inputs = {
        "k": lognormal(k_spread, "epistemic") if k_spread else 1,
        "u": lognormal(0.2),
        "wall": lognormal(0.04) | {"median": 200},
    }
    tables = flown | {"failures": {"cover": {"quantity": "depth", "above": "wall"}}, "analysis": {"samples": 2**15}}
    summary = fit(wear, inputs, **tables).calibrate().life().summary
    prior, noise = k_spread**2 + 0.2**2 * np.eye(2), np.log(1.03) ** 2 * np.diag([0.5, 1])
    gain = prior @ np.linalg.inv(prior + noise)
    mean, spread = (gain @ np.log([1.25, 0.75]))[0], np.sqrt((prior - gain @ prior)[0, 0] + 0.04**2)
    assert summary["life"]["p50"] == pytest.approx(20000 * np.exp(-mean), rel=0.003)
    assert summary["reliability"]["failure_probability"] == pytest.approx(ndtr((np.log(0.75) + mean) / spread), rel=0.1)
    assert summary["remaining"]["life"]["p50"] == pytest.approx(summary["life"]["p50"] - 4000, rel=0.002)
    assert "wall" not in summary["posterior"]  # no reading shows it, so it still varies


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mission": {"segments": [{"duration": 9}], "serial": "FT3"}}, "no test has the serial"),
        ({"string": {"units": 2}}, "one thruster"),
        ({"tests": [{"failed_at": {"FT1": 4000}}]}, "no life left"),
    ],
)
def test_mistakes_of_a_serial(study, flown, change, message):
    with pytest.raises(uqlife.InputError, match=message):
        study(wear, INPUTS, **flown | change)


def test_a_mission_that_does_not_begin_as_the_unit_was_run_is_warned_of(study, flown, codes):
    levels = {"high": {"v": 2}, "low": {"v": 1}}
    for level in levels:
        mission = {
            "segments": [{"level": "high", "duration": 5000}, {"level": "low", "duration": 9000}],
            "serial": "ft1",
        }
        tables = flown | {"mission": mission, "levels": levels, "tests": [flown["tests"][0] | {"level": level}]}
        assert ("other_history" in codes(study(lambda k, u, v: wear(k, u * v), INPUTS, **tables).check())) == (
            level == "low"
        )
