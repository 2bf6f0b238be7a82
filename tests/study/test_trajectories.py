"""Missions as mission design gives them: dates, available power, duty and coasts, and a throttle table."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uqlife
from uqlife.study.calendar import Calendar

THROTTLE = pd.DataFrame({"level": ["low", "high"], "Power (kW)": [0.5, 2.3], "voltage (V)": [650, 1100]})
DATES = ["2030-01-01", "2030-01-11", "2030-01-21", "2030-01-31", "2030-02-10"]
FLIGHT = pd.DataFrame({"date": DATES, "power (W)": [2300, 400, 2299, 600, 0], "duty": [0.5, 1, 1, 0.25, np.nan]})
WEAR = {"states": {"depth": {"rate": "rate"}}, "failures": {"worn": {"quantity": "depth", "above": "limit"}}}


def by_voltage(voltage):
    return {"rate": voltage / 1100}


def selecting(study, flight=FLIGHT, throttle=THROTTLE, limit=1e3, **keys):
    mission = {"file": flight, "select": "power", **keys}
    return study(by_voltage, {"limit": limit}, level_table={"file": throttle}, mission=mission, **WEAR)


def test_each_row_takes_the_highest_level_that_it_can_and_life_is_also_a_date(study):
    result = selecting(study, limit=120 + 24 * 650 / 1100).fit(False, jobs=1).life()
    mission = result.summary["mission"]
    assert mission["levels"] == pytest.approx({"high": 120, "low": 300})
    assert (mission["start"][:10], mission["end"][:10], mission["duty"]) == (DATES[0], DATES[-1], 420 / 960)
    assert result.summary["life"]["p50"] == pytest.approx(144)
    assert result.summary["life"]["date"]["p50"] in ("2030-01-21", "2030-01-22")  # a day after the coast, at midnight
    assert "End of life" in str(result)


@pytest.mark.parametrize(
    "flight",
    [
        FLIGHT.iloc[::-1],
        FLIGHT.rename(columns={"duty": "duty_cycle"}).assign(date=[f"2030-{day:03}T00:00" for day in range(1, 42, 10)]),
        FLIGHT.assign(date=pd.to_datetime(DATES)).set_index("date"),
        FLIGHT.rename(columns={"duty": "Duty (%)"}).assign(**{"Duty (%)": 100 * FLIGHT["duty"]}),
        FLIGHT.drop(columns="date").assign(**{"duration (day)": [10, 10, 10, 10, 0]}),
    ],
)
def test_other_forms_of_the_same_trajectory(study, flight):
    assert selecting(study, flight).check(run=False)["mission"]["levels"] == pytest.approx({"high": 120, "low": 300})


@pytest.mark.parametrize(
    ("flight", "throttle", "message"),
    [
        (FLIGHT.rename(columns={"power (W)": "power"}), THROTTLE, "far above the highest level"),
        (FLIGHT, THROTTLE.rename(columns={"Power (kW)": "power"}), "the levels give it no unit"),
        (FLIGHT.assign(duty=90), THROTTLE, "from 0 to 1"),
        (FLIGHT.assign(**{"power (W)": 1}), THROTTLE, "no row has the power of the lowest level"),
        (
            FLIGHT.assign(date=["01/02/2030", "01/03/2030", "01/04/2030", "01/05/2030", "01/06/2030"]),
            THROTTLE,
            "its day or its month",
        ),
        (FLIGHT, THROTTLE.assign(**{"Power (kW)": 1}), "cannot choose between"),
        (FLIGHT, THROTTLE.assign(level="one"), "a name of its own"),
    ],
)
def test_what_is_ambiguous_is_refused(study, flight, throttle, message):
    with pytest.raises(uqlife.InputError, match=message):
        selecting(study, flight, throttle)


def test_continuous_power_wears_as_its_rows_do_one_by_one(study, codes):
    power = np.r_[np.linspace(2.5, 0.6, 900), np.zeros(50), np.linspace(0.7, 1.9, 550)]
    flight = pd.DataFrame({"date": pd.date_range("2030-01-01", periods=len(power)), "power (kW)": power})
    exact = 24 * np.sum(power[:-1] ** 3)

    def flying(**keys):
        return study(lambda power: {"rate": power**3}, {"limit": 1}, mission={"file": flight, **keys}, **WEAR)

    fitted = flying().fit(False, jobs=1)
    assert fitted.follow([24 * 1449], samples=1)["depth"].item() == pytest.approx(exact, rel=3e-4)
    assert "coarse_levels" not in codes(fitted.result())
    assert "coarse_levels" in codes(flying(groups=4).check(run=False))


def test_a_test_must_give_what_the_missions_rows_do(study):
    flight, tests = (
        pd.DataFrame({"duration": [5], "voltage": [900]}),
        [{"segments": [{"duration": 5}], "survived": True}],
    )
    with pytest.raises(uqlife.InputError, match=r"tests\[1\]: gives no value of 'voltage'"):
        study(by_voltage, {"limit": 1}, mission={"file": flight}, tests=tests, **WEAR)


def test_a_named_coast_takes_no_operating_time_and_keeps_its_cycles(study):
    flight = pd.DataFrame({"level": ["high", "Coast", "low"], "duration": [5, 7, 11], "cycles": [1, 2, 4]})
    mission = study(by_voltage, {"limit": 1}, level_table={"file": THROTTLE}, mission={"file": flight}, **WEAR)
    assert [mission.check(run=False)["mission"][key] for key in ("duration", "cycles")] == [16, 7]


@given(st.lists(st.sampled_from([0, 0.25, 1]), min_size=1, max_size=6).filter(any), st.integers(1, 60))
def test_a_date_is_found_as_by_counting_hours(duties, hours):
    start, hourly = datetime(2030, 1, 1), np.repeat(duties, 4)
    calendar = Calendar(start, 4.0 * np.arange(len(duties) + 1), np.r_[0, 4 * np.cumsum(duties)])
    for after, later in (("repeat", np.tile(hourly, 70)), ("last", np.full(250, hourly[hourly > 0][-1]))):
        counted = int(np.searchsorted(np.cumsum(np.r_[hourly, later]), hours)) + 1
        assert calendar.date(hours, after) == start + timedelta(hours=counted)
