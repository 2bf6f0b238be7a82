"""A user's function declares its units, defaults and ranges of validity, as a builtin does."""

import pytest

import uqlife
from uqlife import DeclaredModel, Parameter

FILE = """
import uqlife

def wear(voltage, gap, material, gain=2):
    if gap < 0:
        raise ValueError("no gap")
    return {"rate": gain * voltage / gap * {"graphite": 1, "molybdenum": 10}[material]}

def draw(**arguments):
    from matplotlib.figure import Figure
    return Figure()

MODEL = uqlife.DeclaredModel(
    wear,
    parameters={
        "voltage": uqlife.Parameter(300, "V", "discharge voltage", valid=(200, 600)),
        "gap": uqlife.Parameter(unit="mm"),
        "material": uqlife.Parameter("graphite", choices=("graphite", "molybdenum")),
    },
    outputs={"rate": "um/khr"},
    plot=draw,
)
"""


@pytest.fixture
def declared(study, write):
    write("model.py", FILE)
    return lambda inputs, **tables: study({"python": "model.py:MODEL"}, inputs, **tables)


def test_units_are_converted_and_defaults_fill_in(declared, tmp_path):
    found = declared({"gap": "0.2 cm"}).simulate(plot=tmp_path / "figure.png")
    assert found["outputs"]["rate"] == {"value": pytest.approx(2 * 300 / 2), "unit": "um/khr"}
    assert found["inputs"]["voltage"] == {"value": 300, "unit": "V"}
    assert (found["warnings"], (tmp_path / "figure.png").exists()) == ([], True)


@pytest.mark.parametrize("kind", ["none", "pce"])
def test_a_life_in_other_units_than_the_models(declared, tmp_path, codes, kind):
    """The rate is 2 * 700 / 2 um/khr at the median, so 7 mm last 10,000 h."""
    result = (
        declared(
            {"gap": {"dist": "lognormal", "median": "2000 um", "sigma": 0.1}, "voltage": "0.7 kV"},
            states={"depth": {"rate": "rate", "unit": "mm"}},
            failures={"cover": {"quantity": "depth", "above": 7}},
            mission={"segments": [{"duration": 8000}]},
            surrogate={"kind": kind} | ({} if kind == "none" else {"runs": 8}),
        )
        .fit(tmp_path / "out", jobs=1)
        .life()
    )
    assert result.summary["life"]["p50"] == pytest.approx(10000, rel=1e-3)
    assert "outside_validity" in codes(result)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({}, "takes 'gap'"),
        ({"gap": "2 kg"}, "cannot be converted to mm"),
        ({"gap": 2, "voltge": 400}, "did you mean 'voltage'"),
        ({"gap": 2, "material": "steel"}, "not a choice"),
    ],
)
def test_a_study_is_checked_against_the_declaration(declared, inputs, message):
    with pytest.raises(uqlife.InputError, match=message):
        declared(inputs)


def test_a_failed_run_points_into_the_users_file(declared):
    with pytest.raises(uqlife.RunError, match=r"no gap \(model.py, line 5\)"):
        declared({"gap": -1}).simulate()


def law(x, gain=1):
    return {"y": gain * x}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"parameters": {"gian": Parameter(1)}}, "'gian': the function does not take it; did you mean 'gain'"),
        ({"parameters": {"gain": 1}}, "needs a uqlife.Parameter"),
        ({"parameters": {"gain": Parameter(1, "wibble")}}, "not a known unit"),
        ({"parameters": {"gain": Parameter("2 mm", "mm")}}, "give a number and its unit apart"),
        ({"parameters": {"gain": Parameter(float("nan"))}}, "finite"),
        ({"parameters": {"gain": Parameter(1, valid=(2, 0))}}, "the lower first"),
        ({"parameters": {"gain": Parameter(5, valid=(0, 2))}}, "outside its range"),
        ({"parameters": {"gain": Parameter("a", choices=("b", "c"))}}, "holds its default"),
        ({"outputs": {"y": "wibble"}}, "output 'y'"),
        ({"outputs": ["y"]}, "by name"),
        ({"outputs": {"z": "mm"}}, "declares the output 'z', but a run gave y"),
    ],
)
def test_a_wrong_declaration_is_named(parts, message):
    with pytest.raises(uqlife.InputError, match=message):
        uqlife.Study(model={"python": DeclaredModel(law, **parts)}, inputs={"x": 1}).simulate()


def test_a_changed_default_or_unit_repeats_the_runs_and_a_changed_range_does_not(study, make_runs):
    def new_runs(**parameter):
        model = DeclaredModel(law, parameters={"gain": Parameter(2), "x": Parameter(unit="mm")} | parameter)
        inputs = {"x": {"dist": "uniform", "low": 1, "high": 2, "unit": "mm"}}
        return make_runs(study({"python": model}, inputs, surrogate={"runs": 5})).new

    assert [new_runs(), new_runs(gain=Parameter(2, valid=(0, 9))), new_runs(gain=Parameter(3))] == [5, 0, 5]
    assert new_runs(x=Parameter(unit="um")) == 5
