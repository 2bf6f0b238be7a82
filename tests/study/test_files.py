"""Wear data and throttle profiles as loggers and spreadsheets write them, and the account that is given of them."""

import datetime as dt

import openpyxl
import pytest

import uqlife
from uqlife.cli import text
from uqlife.emulation.response_surface import MOST_RUNS
from uqlife.study.schema import MAX_FITTED_RUNS

INPUTS = {"k": {"dist": "uniform", "low": 1, "high": 2, "kind": "epistemic"}}
STATES = {"depth": {"rate": "rate", "unit": "um"}}


@pytest.fixture
def tested(study, write):
    def tested(content, **columns):
        file = content if content.endswith(".xlsx") else write("wear.csv", content).name
        test = {"data": file, "noise": {"depth": 1}, "columns": columns}
        return study(lambda k: {"rate": k}, INPUTS, states=STATES, tests=[test])

    return tested


def hours(study):
    return study._bind().study.tests[0].data.time.tolist()


@pytest.mark.parametrize(
    ("content", "time", "expected"),
    [
        ("time,depth\n2024-02-28 08:00,\n2024-03-01T20:30:00,5\n", {}, [60.5]),
        ("Timestamp,depth\n2024-03-31T00:00+01:00,0\n2024-03-31T12:00+02:00,5\n", {}, [0, 11]),
        ("time,depth\n3/1/2024 8:00 AM,0\n3/13/2024 12:00 PM,5\n", {}, [0, 292]),
        ("time;depth\n01.03.2024;0\n02.04.2024;5\n", {}, [0, 768]),
        ('time,depth\n01-Mar-24,0\n"March 3, 2024",5\n', {}, [0, 48]),
        ("Date,Time,depth\n2024-03-01,22:00,0\n2024-03-02,01:30,5\n", {}, [0, 3.5]),
        ("time,depth\n08:00:00,0\n14:45:00,5\n", {}, [0, 6.75]),
        ("time,depth\n12:30:00,1\n250:15:00,5\n", {}, [12.5, 250.25]),
        ("serial,time,depth\na,2024-01-01,0\na,2024-01-02,1\nb,2024-06-01,0\nb,2024-06-03,2\n", {}, [0, 24, 0, 48]),
        ("time,depth\n2024-03-02,5\n", {"start": dt.datetime(2024, 3, 1, 6)}, [18]),
        ("time,depth\n01/02/2024,0\n01/03/2024,5\n", {"format": "%m/%d/%Y"}, [0, 24]),
    ],
)
def test_dates_and_clock_times(tested, content, time, expected):
    assert hours(tested(content, **({"time": {"name": "time", **time}} if time else {}))) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,depth\n01/02/2024,0\n01/03/2024,5\n", "line 2.*day or its month first"),
        ("time,depth\n22:00,0\n01:00,5\n", "line 3.*clock goes back"),
        ("time,depth\n2024-03-01,0\n500,5\n", "line 3.*not a date"),
        ("time,depth\n2024-03-01T00:00Z,0\n2024-03-02,5\n", "time zone"),
        ("time (h),Erosion depth (um)\n1,2\n", r"'time \(h\)', 'Erosion depth \(um\)'.*columns = \{ depth ="),
        ("Hours,depth\n1,2\n", r"'Hours', 'depth'.*columns = \{ time ="),
    ],
)
def test_what_the_file_leaves_open_is_asked(tested, content, message):
    with pytest.raises(uqlife.InputError, match=message):
        tested(content)


def test_a_workbooks_dates_and_the_hours_that_they_give(tested, tmp_path, codes):
    book = openpyxl.Workbook()
    for row in (["date", "depth"], [dt.datetime(2024, 3, 1), 0], [dt.datetime(2024, 3, 2, 6), 40]):
        book.active.append(row)
    book.save(tmp_path / "wear.xlsx")
    found = tested("wear.xlsx").check(run=False)
    assert "gives 0, 30 h" in text.check(found)
    assert codes(found) == {"time_from_dates"}


def test_an_ending_is_a_unit_only_if_it_converts(tested):
    assert hours(tested("Time_Days,depth_min,depth_pct,Depth_mm\n2,1,1,0.5\n")) == [48]
    with pytest.raises(uqlife.InputError, match="no column 'depth'"):
        tested("time,depth_min\n2,1\n")


def test_a_footer_is_a_row_without_a_measurement(tested):
    assert hours(tested("time,depth\n100,2\nEnd of data,\n")) == [100]


def test_dates_left_as_numbers_raise_a_doubt(tested, codes):
    assert codes(tested("time,depth\n45352.5,0\n45365,4\n").check(run=False)) == {"time_from_dates"}


def test_check_accounts_for_every_line_and_column(tested):
    content = "Test 7\nX,Depth (mm),note\n3600,0.01,\n# paused\n7200,,\n10800,0.03,\nTotal,0.04,\n"
    (file,) = tested(content, time={"name": "X", "unit": "s"}).check(run=False)["files"]
    assert (file["file"], file["rows"], file["unread"]) == ("wear.csv", 2, ["note"])
    assert [list(column.values()) for column in file["columns"]] == [
        ["time", "X", "s", "the study", "h"],
        ["depth", "Depth (mm)", "mm", "its header", "um"],
    ]
    assert [(one["lines"], one["reason"]) for one in file["skipped"]] == [
        ("1", "above the header"),
        ("4", "a comment"),
        ("5", "no measurement"),
        ("7", "a summary row, 'Total'"),
    ]


def test_the_report_gives_the_account_as_text_and_the_account_changes_no_hash(study, write, tmp_path):
    def planned(content):
        write("m.csv", content)
        return study(lambda k: {"y": k}, INPUTS, mission={"file": "m.csv", "columns": {"duration": "Days"}})

    plain = planned("Days\n50\n")._bind().study.fingerprint()
    titled = planned("# a title\nDays,<b>\n50,x\n")
    result = titled.run(tmp_path / "out", jobs=1)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert (result.summary["mission"]["duration"], titled._bind().study.fingerprint()) == (1200, plain)
    assert "Not read: &lt;b&gt;." in page
    assert "Skipped line 1: above the header." in page


def test_a_missions_total_is_no_segment_and_its_kilocycles_are_thousands(study, write):
    write("m.csv", "level,Duration (Days),kilocycles\nmax,700,2\nmax,500,1\n,1200,3\n")
    mission = {"file": "m.csv", "columns": {"cycles": "kilocycles"}}
    found = study(lambda v: {"y": v}, {}, levels={"max": {"v": 2}}, mission=mission).check(run=False)["mission"]
    assert (found["duration"], found["cycles"]) == (28800, 3000)


def test_the_limits_hold_through_blocks_and_further_runs(study):
    segments = [{"repeat": 100_000, "segments": [{"duration": 1}]}, {"duration": 1}]
    with pytest.raises(uqlife.InputError, match="100,000 segments; got 100,001"):
        study(lambda k: {"y": k}, INPUTS, mission={"segments": segments})
    failures = {"worn": {"quantity": "y", "above": 3}}
    with pytest.raises(uqlife.InputError, match=r"surrogate\.adaptive: brings the runs to 5,010"):
        study(lambda k: {"y": k}, INPUTS, failures=failures, surrogate={"runs": 5000, "adaptive": 10})
    assert MAX_FITTED_RUNS == MOST_RUNS
