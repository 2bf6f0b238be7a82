"""Rows that are not data are skipped and accounted for, and data that look like none are kept."""

import openpyxl
import pytest

import uqlife
from uqlife.tables.table import Table

UNITS = "serial,time,depth\nA,1000,78\nB,1000,85\nC,2000,161\n"
PLAIN = "time,depth\n500,41.2\n1000,78.9\n2100,161.3\n"


@pytest.mark.parametrize(
    ("content", "skipped"),
    [
        (UNITS + "Average,1333,108\nTotal,4000,324\nStd Dev,,46.03\nMax,2000,161\n", "5-8"),
        (UNITS + "Mean of A and B,1000,81.5\n", "5"),
        (UNITS + "Grand Total:,,999\n", "5"),
        (UNITS + ",4000,324\n,1333.3,108\n", "5-6"),
        (PLAIN + ",281.4\n", "5"),
        (PLAIN + "mean,93.8\n", "5"),
        ("time,serial,depth\n1000,A,78\n1000,B,85\n1000,avg,81.5\n2000,A,161\n", "4"),
    ],
)
def test_summaries_are_skipped_and_named(write, content, skipped):
    table = Table.read(write("t.csv", content), ["time", "depth"])
    lines = sorted(int(line) for _, some in table.record("t.csv").skipped.values() for line in some.split("-"))
    assert (len(table), "-".join(map(str, sorted({lines[0], lines[-1]})))) == (3, skipped)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "3600,281.4\n", "line 5: is the sum"),
        (PLAIN + "1200,93.8\n", "line 5: is the mean"),
        (UNITS + "Average,1000,50\n", "line 5.*'Average' looks like a summary"),
    ],
)
def test_what_may_be_a_summary_is_refused(write, content, message):
    with pytest.raises(uqlife.InputError, match=message):
        Table.read(write("t.csv", content), ["time", "depth"]).texts(0)


@pytest.mark.parametrize(
    ("content", "warned"),
    [
        ("time,depth\n100,1\n200,2\n300,3\n", False),
        ("time,depth\n0,0\n1000,78\n2000,161\n3000,239\n", False),
        ("level,time\nlow,100\nlow,100\nlow,200\ntotal,400\n", False),
        ("time,depth,note\n100,1,\n200,2,max power\n400,3,min\n", False),
        ("time,depth,statistic\n100,1,mean\n200,1,mean\n150,1,mean\n", False),
        ("serial,time\n#1,100\n#2,100\n#10,300\n", False),
        ("serial,time\n#A1,100\n# 2,100\n", False),
        ("time\n100\n100\n200\n400\n", True),
        ("time,depth\n100,1\n200,-9999\n", True),
    ],
)
def test_data_that_look_like_none_are_kept(write, content, warned):
    table = Table.read(write("t.csv", content), ["time"], labels=["total"])
    for name in {"time", "depth"} & set(table.header):
        table.numbers(table.require(name))
    assert len(table) == content.count("\n") - 1
    assert [caveat.code for caveat in table.caveats] == ["suspect_row"] * warned


def test_a_numbered_row_among_plain_numbers_is_a_comment_and_a_doubt(write):
    table = Table.read(write("t.csv", "serial,time\n1,100\n#2,100\n3,100\n"), ["serial", "time"])
    assert table.texts(0) == ["1", "3"]
    assert "line 3 is skipped as a comment" in table.caveats[0].message


def test_fortrans_long_exponents_are_read_and_a_range_is_not(write):
    table = Table.read(write("t.dat", "a b\n0.1250-103 0.5-100\n-1.5+101 1\n9.96921e+36 1\n"), ["a"])
    assert table.numbers(0).tolist() == pytest.approx([1.25e-104, -1.5e101, float("nan")], abs=0, nan_ok=True)
    with pytest.raises(uqlife.InputError, match=r"'0\.5-100' is not a plain number"):
        table.numbers(1)


def test_a_stray_cell_is_skipped_or_named(tmp_path):
    def read(cell):
        book = openpyxl.Workbook()
        for row in (["time", "depth"], [100, 1.125], [200, "2,5"]):
            book.active.append(row)
        book.active[cell] = "x"
        book.save(tmp_path / "t.xlsx")
        return Table.read(tmp_path / "t.xlsx", ["time", "depth"])

    table = read("F900")
    assert (table.filled(1).tolist(), table.record("").skipped) == (
        [1.125, 2.5],
        {"nothing under a named column": (1, "900")},
    )
    with pytest.raises(uqlife.InputError, match="reach row 1048576 and column 26"):
        read("Z1048576")


def test_the_total_of_a_long_table_is_found(write, monkeypatch):
    monkeypatch.setattr("uqlife.tables.summaries._LONG_TABLE", 100)
    assert len(Table.read(write("t.csv", "time,depth\n" + "1,2\n3,4\n" * 500 + ",3000\n"), ["depth"])) == 1000


def test_a_long_file_keeps_its_line_numbers_and_stops_at_its_limit(write):
    file = write("t.csv", "time,depth\n" + "1000.5,2.25\n" * 9000 + "# pause\n\n1,oops\n")
    with pytest.raises(uqlife.InputError, match="line 9004, column 'depth'"):
        Table.read(file, ["depth"]).numbers(1)
    with pytest.raises(uqlife.InputError, match="above the limit of 100;"):
        Table.read(file, ["depth"], most_rows=100)
