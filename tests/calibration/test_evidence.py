"""What counts as evidence, and the checks on it: baselines, rounding, outcomes by serial, outliers and bends."""

import numpy as np
import pytest
from scipy import stats

import uqlife

K = {"dist": "lognormal", "median": 1, "sigma": 0.4, "kind": "epistemic"}
U = {"dist": "lognormal", "median": 1, "sigma": 0.1}
WEAR = {"states": {"depth": {"rate": "rate"}}}
WALL = {"failures": {"wall": {"quantity": "depth", "above": 200}}, "mission": {"segments": [{"duration": 15000}]}}
LOG_K = np.linspace(-2, 2, 8001)
SCATTER = np.array([0.3, -0.5, 0.1, 0.6, -0.2, -0.4, 0.5, -0.1, 0.2, -0.6])
TIME = 300.0 * np.arange(1, 11)


@pytest.fixture
def calibrated(fit, write):
    def calibrated(columns, inputs=None, tables=None, **test):
        if columns:
            rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
            write("wear.csv", "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]))
        tests = [test | ({"data": "wear.csv"} if columns else {})]
        model = lambda k, u: {"rate": 0.01 * k * u}  # noqa: E731
        return fit(model, inputs or {"k": K, "u": 1}, tests=tests, **WEAR | (tables or {})).calibrate()

    return calibrated


def assert_follows(draws, log_likelihood):
    weights = stats.norm.pdf(LOG_K, 0, 0.4) * np.exp(log_likelihood - log_likelihood.max())
    quartiles = np.interp([0.25, 0.5, 0.75], np.cumsum(weights) / weights.sum(), LOG_K)
    np.testing.assert_allclose(np.log(np.quantile(draws, [0.25, 0.5, 0.75])), quartiles, atol=0.1 * np.ptp(quartiles))


def messages(result):
    return {warning["code"]: warning["message"] for warning in result.summary["warnings"]}


@pytest.mark.parametrize("noise", [{}, {"depth": {"factor": 1.1}}], ids=["inferred", "factor"])
def test_a_baseline_row_changes_nothing(calibrated, noise):
    depth = np.round(0.011 * TIME[:3] + SCATTER[:3], 2)
    without = calibrated({"time": TIME[:3], "depth": depth}, noise=noise).result().summary
    found = calibrated({"time": np.r_[0, TIME[:3]], "depth": np.r_[0, depth]}, noise=noise).result().summary
    assert found["posterior"] == without["posterior"]
    assert found["calibration"]["tests"]["test 1"]["depth"]["baseline_rows"] == 1


def test_a_noisy_reading_at_time_zero_is_a_reading(calibrated):
    summary = calibrated({"time": [0, 300, 600], "depth": [0.4, 3.1, 6.5]}).result().summary
    assert summary["calibration"]["tests"]["test 1"]["depth"]["rows"] == 3


def test_baselines_do_not_make_up_the_readings_that_a_noise_needs(calibrated):
    with pytest.raises(uqlife.InputError, match="cannot be inferred"):
        calibrated({"serial": ["a", "b", "a"], "time": [0, 0, 300], "depth": [0, 0, 3]})


def test_inferred_noise_stays_above_the_rounding(calibrated):
    result = calibrated({"time": [1000, 2000, 3000], "depth": [11, 22, 33]}).result()
    assert result.summary["calibration"]["tests"]["test 1"]["depth"]["noise"]["p01"] >= 12**-0.5
    noise = np.geomspace(12**-0.5, 900, 400)[:, None]
    squares = (11 - 10 * np.exp(LOG_K)) ** 2 * 14
    assert_follows(result.data["posterior_k"], np.log(np.sum(np.exp(-squares / 2 / noise**2) / noise**3, axis=0)))


def test_each_serial_has_its_own_outcome(calibrated):
    outcomes = {"failed_at": {"B": "18 khr", "d": 21000}, "survived": {"a": 19000, "c": 22000}}
    result = calibrated(None, {"k": K, "u": U}, WALL | {"calibration": {"steps": 128}}, **outcomes).result()
    log_life = np.log(20000) - LOG_K
    failed = sum(stats.norm.logpdf(np.log(hours), log_life, np.hypot(0.1, 0.01)) for hours in (18000, 21000))
    survived = sum(stats.norm.logsf(np.log(hours), log_life, 0.1) for hours in (19000, 22000))
    assert_follows(result.data["posterior_k"], failed + survived)


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        ({"failed_at": {"bb": 900}}, "'bb' is not a serial of the data; did you mean 'b'"),
        ({"failed_at": {"b": 900}, "survived": ["b"]}, "unit 'b' cannot both"),
        ({"failed_at": {"b": 1200}}, "after the end of its segments"),
        ({"survived": "yes"}, "needs true, a list of serials, or hours by serial"),
    ],
)
def test_mistaken_outcomes_are_refused(calibrated, outcomes, message):
    data = {"serial": ["a", "b"], "time": 500, "depth": [5, 6]}
    with pytest.raises(uqlife.InputError, match=message):
        calibrated(data, tables=WALL, noise={"depth": 1}, segments=[{"duration": 1000}], **outcomes)


def test_one_time_for_several_serials_blocks_the_verdict(calibrated):
    data, tables = {"serial": ["a", "b"], "time": 500, "depth": [5, 5.2]}, WALL | {"requirement": {"reliability": 0.9}}
    block = calibrated(data, tables=tables, noise={"depth": 1}, failed_at=20000).life().summary["requirement"]
    assert (block["met"], block["verdict"], block["open"]) == (True, "not_demonstrated", ["shared_failure_time"])


@pytest.mark.parametrize(("reliability", "verdict"), [(0.9, "not_demonstrated"), (0.2, "met")])
def test_an_outlier_is_named_with_the_result_without_it(calibrated, reliability, verdict):
    depth = np.round(0.0133 * TIME + SCATTER, 2)
    depth[-1] /= 10
    tables = WALL | {"requirement": {"reliability": reliability}}
    result = calibrated({"time": TIME, "depth": depth}, tables=tables, noise={"depth": 0.4}).life()
    message = messages(result)["outlier"]
    assert message.count("wear.csv, line") == message.count("wear.csv, line 11: depth = 3.93") == 1
    slope = TIME[:-1] @ depth[:-1] / (TIME[:-1] @ TIME[:-1])
    exact = stats.norm.cdf((200 / 15000 - slope) * np.linalg.norm(TIME[:-1]) / 0.4)
    assert float(message.rstrip(".").split()[-1]) == pytest.approx(exact, abs=0.05)
    assert ("outlier" in result.summary["requirement"]["open"]) == (verdict != "met")


def test_two_outliers_do_not_hide_each_other_in_an_inferred_noise(calibrated):
    depth = 0.011 * TIME + SCATTER + 15 * np.isin(TIME, [900, 2400])
    message = messages(calibrated({"time": TIME, "depth": depth}).result())["outlier"]
    assert [f"line {line}:" in message for line in range(2, 12)] == np.isin(TIME, [900, 2400]).tolist()


def test_students_law_gives_a_wild_reading_little_pull(calibrated):
    depth = 0.011 * TIME + SCATTER - 25 * (TIME == 3000)
    result = calibrated({"time": TIME, "depth": depth}, noise={"depth": {"student": 0.4}}).result()
    errors = (depth - 0.01 * np.exp(LOG_K)[:, None] * TIME) / 0.4
    assert_follows(result.data["posterior_k"], stats.t.logpdf(errors, 4).sum(axis=1))
    assert messages(result) == {}


@pytest.mark.parametrize(("bend", "found"), [(0, False), (1 / 3000, True), (-1 / 9000, True)])
def test_a_bend_shows_in_five_rows_with_inferred_noise(calibrated, bend, found):
    time = TIME[1::2]
    result = calibrated({"time": time, "depth": 0.01 * time * (1 + bend * time) + SCATTER[:5] / 4}).result()
    assert set(messages(result)) == ({"residuals_correlated"} if found else set())


@pytest.mark.parametrize("mean", [0.0, 0.1])
def test_a_unit_with_two_solutions_gets_both(fit, write, mean):
    sizes, bias = np.array([0.3, 0.2, 0.35]), np.linspace(-1.5, 1.5, 3001)
    write("data.csv", "serial,y\n" + "\n".join(f"u{place},{size**2}" for place, size in enumerate(sizes)))
    inputs = {
        "bias": {"dist": "normal", "mean": mean, "std": 0.15, "kind": "epistemic"},
        "offset": {"dist": "normal", "mean": "bias", "std": 0.25},
    }
    tests = [{"data": "data.csv", "noise": {"y": 1e-4}}]
    result = fit(lambda offset: {"y": offset**2}, inputs, tests=tests).calibrate().result()
    folded = stats.norm.pdf(sizes[:, None], bias, 0.25) + stats.norm.pdf(-sizes[:, None], bias, 0.25)
    weights = stats.norm.pdf(bias, mean, 0.15) * folded.prod(axis=0)
    exact = np.interp([0.05, 0.5, 0.95], np.cumsum(weights) / weights.sum(), bias)
    np.testing.assert_allclose(np.quantile(result.data["posterior_bias"], [0.05, 0.5, 0.95]), exact, atol=0.02)
