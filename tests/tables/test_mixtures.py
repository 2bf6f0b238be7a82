"""One table, written in random mixtures of the forms that people use, gives the same values or a refusal."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import uqlife
from uqlife.tables.table import Table

HOURS, MILLIMETRES = np.array([120.0, 360, 840, 1560]), np.array([0.0125, 0.0415, 0.0935, 0.1775])
# The size of each spelling, in hours and in millimetres. The last of each is one that cannot be understood.
TIMES = {"h": 1, "Days": 24, "s": 1 / 3600, "MIN": 1 / 60, "khr": 1000, "Tage": 24}
DEPTHS = {"mm": 1, "UM": 1e-3, "Micrometer": 1e-3, "µm": 1e-3, "mils": 0.0254, "px": 0.02}
IN_HEADER = ("{} ({})", "{} [{}]", "{}_{}", "{}/{}")
ELSEWHERE = ("row", "commented row", "title", "cells")


@st.composite
def tables(draw):
    def one_of(*choices):
        return draw(st.sampled_from(choices))

    delimiter, mark = one_of(",.", ";,", "\t.", "\t,", "|.", " .")
    units, place = [one_of(*TIMES), one_of(*DEPTHS)], one_of(*IN_HEADER, *ELSEWHERE[: 3 if delimiter == " " else 4])
    style, case = one_of(".10g", ".9e", ".9E"), one_of(str.lower, str.title, str.upper)
    exponent = one_of("E", "D")

    def cells(*values):
        numbers = [format(value, style).replace(".", mark).replace("E", exponent) for value in values]
        return (
            [f"{number} {unit}" for number, unit in zip(numbers, units, strict=True)] if place == "cells" else numbers
        )

    columns = np.column_stack([HOURS / TIMES[units[0]], MILLIMETRES / DEPTHS[units[1]]])
    serial = one_of("#{}", "SN{}", "{}")
    names = [case("time"), case("depth")]
    header = ["serial", *(map(place.format, names, units) if place in IN_HEADER else names)]
    top = [header, *{"row": [["-", *units]], "commented row": [["# -", *units]]}.get(place, [])]
    rows = [[serial.format(number), *cells(*row)] for number, row in enumerate(columns, 1)]
    rows[2:2] = one_of([], [[""]], [["# restarted"]], top)
    for label, statistic in one_of([], [("Total", np.sum)], [("Average", np.mean), ("Max", np.max)], [("", np.sum)]):
        rows.append([label, *cells(*statistic(columns, axis=0))])
    titles = one_of([], ["Wear test 7"], ["# exported by the logger", ""])
    titles = titles + [f"# time unit: {units[0]}", f"# depth unit: {units[1]}"] * (place == "title")
    text = one_of("\n", "\r\n").join([*titles, *(delimiter.join(row) for row in top + rows)])
    may_be_refused = "Tage" in units or "px" in units or (delimiter == " " and rows[-1][0] == "")
    return text.encode(one_of("utf-8", "utf-8-sig", "utf-16", "cp1252")), may_be_refused


@settings(max_examples=120)
@given(tables())
def test_any_mixture_gives_the_same_values_or_a_refusal(tmp_path_factory, written):
    content, may_be_refused = written
    file = tmp_path_factory.getbasetemp() / "mixture.txt"
    file.write_bytes(content)
    try:
        table = Table.read(file, ["serial", "time", "depth"])
        found = [table.filled(table.require(name), unit) for name, unit in (("time", "h"), ("depth", "mm"))]
    except uqlife.InputError:
        if may_be_refused:
            return
        raise
    np.testing.assert_allclose(found, [HOURS, MILLIMETRES], rtol=1e-8)
