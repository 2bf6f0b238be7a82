"""What solvers write and read: Tecplot, HDF5, netCDF, decks and Dakota's results."""

import sqlite3
from contextlib import closing

import h5py
import numpy as np
import pytest
import xarray

import uqlife
from uqlife.simulators.base import Failed
from uqlife.simulators.command import dakota
from uqlife.simulators.command.deck import Decks
from uqlife.simulators.command.readers import OutputSource, read_output

GAP = {"gap": {"dist": "uniform", "low": 1, "high": 2}}
VARIABLES = '# solver 2.1\nTITLE = "wall"\nVARIABLES = "z"\n"rate (nm/h)"\n'
TWO_ZONES = VARIABLES + 'ZONE T="inner", I=1, F=POINT\n0 9\nZONE T="outer", I=3, F=POINT\n0 1500\n1 1500\n2 3000\n'


def read(file, **source):
    return read_output("rate", OutputSource(**source), "um/h", file)[0]


@pytest.mark.parametrize(
    ("content", "source"),
    [
        (VARIABLES + 'ZONE T="a"\n I=3, J=1, DATAPACKING=BLOCK\n DT=(DOUBLE DOUBLE)\n0 1 2 2*1.5D3\n3000\n', {}),
        (VARIABLES + "ZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE\n0, 1500\n1, 1500\n2, 3000\n1 2 3\n", {}),
        ("variables = z, rate\n0 1.5\n1 1.5\n2 3\n", {}),
        (TWO_ZONES, {"zone": "outer"}),
        (TWO_ZONES, {"zone": -1}),
        ("# z rate\n# m mm/khr\n0 1.5\n1 1.5\n2 3\nTotal 6\n", {}),
        ("z rate\n0 1.5-103\n1 1.5-103\n2 3.0-103\n", {"column": {"name": "rate", "unit": "um/h"}, "scale": 1e-103}),
        ("z rate\n0 1500\n1 1500\n2 3000\n", {"unit": "nm/h"}),
    ],
)
def test_a_profile_in_text(write, content, source):
    scale = source.pop("scale", 1)
    found = read(write("wall.dat", content), **{"column": "rate"} | source)
    assert found == pytest.approx([1.5 * scale, 1.5 * scale, 3 * scale], abs=0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TWO_ZONES, "2 zone.*'inner', 'outer'"),
        (VARIABLES + "ZONE I=3, F=POINT\n0 1\n1 2\n", "4 values, where 3 points"),
        (VARIABLES + "ZONE I=3\n0 1 2\n4 5 6\n", "POINT or BLOCK"),
        (VARIABLES + "ZONE I=2, F=POINT\n0 1\nsolver diverged\n", "'diverged' is not a number"),
        ("z wear\n0 1\n", "'z', 'wear'.*column = "),
    ],
)
def test_a_profile_that_fails_the_run(write, content, message):
    with pytest.raises(Failed, match=message):
        read(write("wall.dat", content), column="rate")


def test_hdf5_groups_units_and_fill_values(tmp_path):
    file = tmp_path / "out.h5"
    with h5py.File(file, "w") as root:
        root["wall/inner/rate"], root["wall/outer/rate"], root["wall/peak"] = (
            [1500.0, 3000],
            [1, 9.969209968386869e36],
            7,
        )
        root["wall/inner/rate"].attrs["units"] = np.bytes_("nm/h")
    assert read(file, key="/wall/inner/rate") == read(file, column="wall.inner.rate") == pytest.approx([1.5, 3])
    assert read(file, key="peak", unit="mm/h") == [7000]
    assert np.isnan(read(file, key="wall/outer/rate")[1])
    with pytest.raises(Failed, match="both 'rate'; give the group"):
        read(file)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_netcdf_value_that_was_never_written_is_a_failed_run(study, tmp_path, engine):
    gap = np.linspace(1, 2, 6)
    y = np.where(gap == 2, 9.969209968386869e36, gap).astype("f4")
    data = xarray.Dataset({"gap": ("run", gap), "y": (("z", "run"), [y, y]), "material": ("run", ["mo", "c"] * 3)})
    data.to_netcdf(tmp_path / "runs.nc", engine=engine, encoding={"y": {"_FillValue": None}})
    bound = study({"table": "runs.nc", "outputs": ["y"]}, GAP | {"material": "c"})._bind()
    runs = bound.simulator.finished_runs(bound.study, bound.study.arguments).runs
    assert [run.outputs.get("y") for run in runs] == [pytest.approx([1.2, 1.2]), pytest.approx([1.6, 1.6]), None]


@pytest.mark.parametrize(
    ("field", "written"),
    [
        ("{{ p }}", "1.0e-05"),
        ("{{ p * 2 }}", "2.0e-05"),
        ("{{ [p] }}", "[1.0e-05]"),
        ('{{ "%g" % p }}', "1.0e-05"),
        ('{{ p | format("9.0e") }}', "  1.0e-05"),
        ('{{ p | format("6g") }}', "1.e-05"),
        ('{{ "%-6g" % v }}|', "300.0 |"),
        ('{{ "%g" % cells }} {{ cells }} {{ v | format("I4") }}', "40 40  300"),
    ],
)
def test_a_real_number_in_a_deck_has_its_point(write, tmp_path, field, written):
    write("deck.j2", field)
    files, _ = Decks(tmp_path, {"deck": "deck.j2"}).render({"p": 1e-5, "v": 300.0, "cells": 40.0}, {"cells"})
    assert files["deck"].decode() == written


@pytest.mark.parametrize(
    ("template", "driver", "refused"),
    [
        ("x = {gap}", "cat deck", True),
        ("x = {{ gap }}\ny = { 2*gap }", "cat deck", True),
        ("x = {gap = 1.5}", "cat deck", True),
        ("x = {gap}", 'sed "s/{gap}/$1/" deck', False),
        ("x = {gap}", 'dprepro "$1" deck deck.in', False),
        ('{"gap": {{ gap }}} ${gap} mesh { gap 3 } {% raw %}{gap}{% endraw %}\n# {gap}', "cat deck", False),
    ],
)
def test_a_dprepro_placeholder_is_never_left_unfilled(study, write, template, driver, refused):
    write("deck.j2", template)
    write("run.sh", driver)
    model = {"command": ["sh", "run.sh"], "templates": ["deck.j2"], "outputs": ["y"]}
    if refused:
        with pytest.raises(uqlife.InputError, match=r"deck\.j2, line \d: \{.*gap.*\} is a placeholder"):
            study(model, GAP)
    else:
        assert study(model, GAP).check(run=False)["cost"]["runs"]


@pytest.mark.parametrize(
    "text", ["ERROR: diverged at step 1200", "[ERROR] 1200", "1200 steps, no result", "139 Aborted"]
)
def test_text_in_dakotas_results_fails_the_run(text):
    with pytest.raises(Failed, match="holds text"):
        dakota.results(text, ["rate"])


def test_labels_in_dakotas_results_are_no_text():
    for text in ("2 error", "error = 2", "2 response_fn_1 [ 1e-3 -2 ]"):
        assert dakota.results(text, ["error"]) == {"error": 2}


def test_runs_that_a_release_misread_are_read_again_and_never_repeated(study, make_runs, tmp_path):
    model = {
        "command": ["sh", "-c", "printf 'y_mm\\n2\\n' > out; : {gap}"],
        "read": {"y": {"file": "out", "column": "y_mm"}},
        "units": {"y": "um"},
    }
    planned = study(model, GAP, surrogate={"runs": 5})
    lost = make_runs(planned).all[0]
    (tmp_path / "out" / lost.folder / "out").unlink()
    with closing(sqlite3.connect(tmp_path / "out/runs.sqlite")) as store, store:
        store.execute(
            """UPDATE runs SET outputs = '{"y": 2.0}', reader = ?""", [planned._bind().simulator.earlier_reader]
        )
    again = make_runs(planned)
    assert (again.new, [run.outputs["y"] for run in again.all]) == (0, [2, 2000, 2000, 2000, 2000])
