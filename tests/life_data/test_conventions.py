"""One sample of lives, as each program writes it, against scipy's fit."""

import numpy as np
import pytest
from scipy import optimize, stats

import uqlife
from uqlife.cli import text

SEEN = stats.CensoredData([300, 700], right=[900] * 3)
INSPECTED = stats.CensoredData([300, 700], left=[200], right=[900] * 3, interval=[[400, 600]])
SURV = "time1,time2,status\n300,1,1\n700,NA,1\n200,200,2\n400,600,3\n" + "900,1,0\n" * 3
WRITTEN = {
    "Minitab": (INSPECTED, "Start,End,Frequency\n300,300,1\n700,700,1\n*,200,1\n400,600,1\n900,*,3\n", {}),
    "JMP": (
        INSPECTED,
        "L,U,n\n300,300,1\n700,700,1\n.,200,1\n400,600,1\n900,.,3\n",
        {"time": "L", "upper": "U", "count": "n"},
    ),
    "JMP's censor": (SEEN, "time,Censor,count\n300,0,1\n700,0,1\n900,1,3\n", {"event": "Censor", "failed": "0"}),
    "Weibull++": (
        INSPECTED,
        "Number in State,Last Inspected,State F or S,State End Time (Hr)\n"
        "1,300,F,300\n1,700,F,700\n1,0,F,200\n1,400,F,600\n1,,S,900\n1,0,S,900\n1,600,S,900\n",
        {},
    ),
    "R's matrix": (INSPECTED, SURV, {}),
    "R's matrix, with the failures named": (INSPECTED, SURV, {"failed": "1"}),
    "R's print": (INSPECTED, 'time\n300\n700\n200-\n"[400, 600]"\n900+\n900+\n900+\n', {}),
    "R's ones and twos": (SEEN, "time,event,count\n300,2,1\n700,2,1\n900,1,3\n", {"failed": "2"}),
    "surpyval": (SEEN, "x,c,n\n300,0,1\n700,0,1\n900,1,3\n", {}),
    "surpyval's two times": (
        INSPECTED,
        "xl,xr,c,n\n300,300,0,1\n700,700,0,1\n200,200,-1,1\n400,600,2,1\n900,inf,1,3\n",
        {},
    ),
    "codes that are named": (SEEN, "time,event,count\n300,0,1\n700,0,1\n900,1,3\n", {"codes": "surpyval"}),
    "modes": (SEEN, "time,event\n300,H\n700,H\n900,L\n900,I\n900,\n", {"failed": "H"}),
    "modes that look like events": (
        SEEN,
        "time,event\n300,F\n700,F\n900,L\n900,C\n900,S\n",
        {"failed": "F", "codes": "modes"},
    ),
    "the mode L": (SEEN, "time,event,count\n300,L,1\n700,L,1\n900,H,3\nTotal,,5\n", {"failed": "L"}),
    "an end that stands for none": (SEEN, "time,upper,event,count\n300,,F,1\n700,,F,1\n900,99999,S,3\n0,,S,4\n", {}),
}


@pytest.fixture(scope="module")
def peer():
    return {id(data): stats.weibull_min.fit(data, 2, floc=0, scale=900) for data in (SEEN, INSPECTED)}


@pytest.mark.parametrize("name", WRITTEN)
def test_each_programs_file(write, peer, name):
    data, content, options = WRITTEN[name]
    found = uqlife.fit_weibull(write("life.csv", content), **options)
    assert (found["shape"], 0, found["scale"]) == pytest.approx(peer[id(data)], rel=1e-4)
    inspected = int(data is INSPECTED)
    assert [kind["units"] for kind in found["kinds"].values()] == [2, 3, inspected, inspected]
    assert sum(kind["rows"] for kind in found["kinds"].values()) == found["files"][0]["rows"]
    assert "failed between two times" in text.weibull(found)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,c\n300,0\n700,0\n900,1\n", {"event": "c"}, "--failed"),
        ("time,event\n300,1\n200,2\n900,0\n", {}, "line 3.*--codes r"),
        ("time,upper,event\n300,300,0\n400,600,2\n900,900,1\n", {}, "line 3.*--codes surpyval"),
        ("time,upper,event\n300,300,0\n700,700,0\n900,,1\n", {}, "times say that 0 is a failure"),
        ("time,event\n300,F\n700,F\n200,L\n900,S\n", {"failed": "F"}, "line 4.*--codes modes"),
        ("time,upper,event\n300,,F\n,,S\n", {}, "line 3.*empty"),
        ("time,upper,event\n300,,F\n400,600,left\n", {}, "line 3.*has an interval"),
        ("time,End\n300,400\n500,700\n", {}, "--upper 'End'"),
        ("time,status\n300,F\n500,F\n700,S\n", {}, "--event 'status'"),
        ("x,c,n,tl\n300,0,1,100\n500,0,1,0\n", {}, "truncated"),
        ("hours,mode\n300,a\n", {"time": "life"}, "'hours', 'mode'.*--time HEADER"),
    ],
)
def test_what_the_file_does_not_settle_is_asked(write, content, options, message):
    with pytest.raises(uqlife.InputError, match=message):
        uqlife.fit_weibull(write("life.csv", content), **options)


def test_the_two_times_may_have_different_units(write):
    found = uqlife.fit_weibull(write("life.csv", "Days,upper (h)\n10,240\n20,480\n"), time="Days", shape=1)
    assert (found["unit"], found["scale"]) == ("days", pytest.approx(15))


def test_a_large_sample_in_groups_solves_the_likelihood_equation():
    lives = np.random.default_rng(1).weibull(2, 30_000)
    ends = np.random.default_rng(2).uniform(0.5, 2, len(lives))
    times, failed = np.minimum(lives, ends), lives < ends

    def slope(shape):
        return 1 / shape + np.log(times[failed]).mean() - np.average(np.log(times), weights=times**shape)

    found = uqlife.fit_weibull(time=times, event=failed)
    assert (found["shape"], found["units"]) == (pytest.approx(optimize.brentq(slope, 1, 3), rel=5e-6), 30_000)
