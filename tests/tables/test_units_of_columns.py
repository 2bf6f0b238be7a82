"""A column's unit is found wherever it was written, and a hint that is not understood is refused."""

import pytest

import uqlife
from uqlife.tables.column import Column
from uqlife.tables.table import Table


def read(file, header, unit, stated=None):
    table = Table.read(file, [header])
    return table.filled(table.require("quantity", Column(header, stated)), unit).tolist()


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        ("Days", "h", 24),
        ("DAYS ON TEST", "h", 24),
        ("Time_Days", "h", 24),
        ("ElapsedMinutes", "h", 1 / 60),
        ("time in weeks", "h", 168),
        ("t_khr", "h", 1000),
        ("time/s", "h", 1 / 3600),
        ("TIME_S", "h", 1 / 3600),
        ("Time [s] since start", "h", 1 / 3600),
        ("Time (Days)", "h", 24),
        ("Time (Min)", "h", 1 / 60),
        ("Time (H)", "h", 1),
        ("(Days)", "h", 24),
        ("Hours (khr)", "h", 1000),
        ("Hour meter", "h", 1),
        ("Raw Micrometer", "mm", 1e-3),
        ("Depth (UM)", "mm", 1e-3),
        ("Depth (MM)", "um", 1e3),
        ("Depth (probe 2) (mils)", "um", 25.4),
        ("depth_µm_avg", "mm", 1e-3),
        ("Depth at 500 hours", "mm", 1),
        ("Second reading", "mm", 1),
        ("depth_min", "mm", 1),
        ("Inner/outer depth", "mm", 1),
        ("rate_um_per_khr", "um/h", 1e-3),
        ("rate_mm_h", "um/h", 1e3),
        ("rate/(nm/s)", "um/h", 3.6),
        ("Wear per hour", "um/h", 1),
        ("j/mA/cm2", "A/m^2", 10),
        ("Supply (KV)", "V", 1e3),
        ("Speed_RPM", "Hz", 1 / 60),
        ("Flow meter", "sccm", 1),
        ("X_Value", "h", 1),
    ],
)
def test_a_unit_in_a_header(write, header, unit, factor):
    assert read(write("t.csv", f"n,{header}\n1,3\n"), header, unit) == pytest.approx([3 * factor])


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Zeit_Tage", "h"),
        ("time_1000h", "h"),
        ("Time x1000", "h"),
        ("Time (laps)", "h"),
        ("quantity/laps", "h"),
        ("time_m", "h"),
        ("d", "h"),
        ("kilocycles", "h"),
        ("Days or weeks", "h"),
        ("depth_px", "um"),
        ("depth_in", "um"),
        ("Depth (Mm)", "um"),
        ("Wear per day", "um/h"),
        ("Power (dBm)", "W"),
    ],
)
def test_a_hint_that_is_not_understood_is_refused_until_the_study_states_the_unit(write, header, unit):
    file = write("t.csv", f"n,{header}\n1,3\n")
    with pytest.raises(uqlife.InputError, match=r"t\.csv: column .* unit = "):
        read(file, header, unit)
    assert read(file, header, unit, stated=unit) == [3]


LABVIEW = (
    "Writer_Version\t2\nY_Unit_Label\tum\t\nX_Dimension\tTime\t\n***End_of_Header***\t\t\nX_Value\tdepth\tComment\n"
)


@pytest.mark.parametrize(
    "top",
    [
        "time,depth\n# s,um\n",
        "time,depth\n# units: s, um\n",
        "time,depth\n% [s] [um]\n",
        "# time depth\n# s um\n",
        "# Units: s, um\ntime,depth\n",
        "s,um\ntime,depth\n",
        "time,depth\n(Seconds),(UM)\nSmp,Avg\n",
        "time,depth\nelapsed seconds,raw microns\n",
        "time (s),depth (um)\nZeit,Tiefe\n",
        "# time in seconds, depth in um\ntime,depth\n",
        "Depth (um) against time (s)\ntime,depth\n",
        "Horizontal Units,s\nVertical Units,um\ntime,depth\n",
        "Time unit: s\nDepth unit: um\ntime,depth\n",
        "Time_Seconds,Depth/um\n",
        LABVIEW,
    ],
)
def test_units_around_the_header(write, top):
    delimiter = "\t" if "\t" in top else "," if "," in top else " "
    time = "X_Value" if top is LABVIEW else "time"
    file = write("t.csv", f"{top}7200{delimiter}250\n")
    assert read(file, time, "h") + read(file, "depth", "mm") == pytest.approx([2, 0.25])


@pytest.mark.parametrize(
    ("content", "stated", "message"),
    [
        ("time (s),n\nmin,-\n1,2\n", None, "s by its header, but in min by line 2"),
        ("time (s),n\n1,2\n", "min", "min by the study, but in s by its header"),
        ("time,n\n# s,mm\n1,2\n# min,mm\n3,4\n", None, "min by line 4"),
        ("time,n\nvuotta,määrä\n1,2\n", None, "'vuotta'.*line 2"),
        ("time,n\n# laps,mm\n1,2\n", None, "'laps' is not a known unit"),
        ("# time in minutes was converted\ntime,n\n1,2\n", None, "may be in 'minutes', by line 1"),
        ("Time unit: 1000 h\ntime,n\n1,2\n", None, "'1000 h'"),
        ("time,n\n1,2\ntime (s),n\n3,4\n", None, "line 3"),
    ],
)
def test_units_that_disagree_or_are_unknown(write, content, stated, message):
    with pytest.raises(uqlife.InputError, match=message):
        read(write("t.csv", content), "time", "h", stated)


@pytest.mark.parametrize("remark", ["# first day", "# Day 1", "# a title", "# Unit 3 ran for 20 days", "# Unit: D"])
def test_prose_gives_no_unit(write, remark):
    assert read(write("t.csv", f"{remark}\ntime depth\n{remark}\n1 2\n"), "time", "h") == [1]


def test_the_ending_of_the_studys_own_name_is_not_taken_for_a_unit(write):
    table = Table.read(write("t.csv", "life_min,m\n1,2\n"), ["life_min", "m"])
    assert table.numbers(table.require("m"), "mm") == [2]
    with pytest.raises(uqlife.InputError, match="may be in min or in h"):
        table.numbers(table.require("life_min"), "h")
