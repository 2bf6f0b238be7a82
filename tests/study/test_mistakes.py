"""Every mistake is named, by file and key, before any run."""

import codecs

import pytest

import uqlife
from uqlife.simulators.registry import model_tables

MODEL = """
def wear(k, voltage, depth, density=1800):
    open(__file__ + ".ran", "w").close()
    return {"rate": k * voltage * 1e-7}
"""
GOOD = """
format = 1
[model]
python = "model.py:wear"
units = { rate = "mm/h" }
[inputs]
k = { dist = "lognormal", median = 1, sigma = 0.3, kind = "epistemic" }
thickness = { dist = "normal", mean = 2, std = 0.02, unit = "mm" }
[levels]
high = { voltage = 600 }
low = { voltage = 300 }
[states]
depth = { rate = "rate", range = [0, 2.5], unit = "mm" }
[failures]
cover = { quantity = "depth", above = "thickness" }
[mission]
segments = [{ level = "high", duration = "10 khr" }]
[requirement]
reliability = 0.99
[[tests]]
level = "high"
data = "wear.csv"
noise = { depth = 0.005 }
"""
MISTAKES = [
    ("sigma = 0.3", "sigam = 0.3", ["inputs.k.sigam", "'sigma'"]),
    ("std = 0.02", "std = -0.02", ["inputs.thickness", "std must be above zero"]),
    ('"10 khr"', '"10 mm"', ["mission.segments[1].duration", "mm", "to h"]),
    ("reliability = 0.99", "reliability = 99", ["requirement.reliability", "less than 1"]),
    ("noise = { depth = 0.005 }", "noise = { depth = 0 }", ["tests[1].noise.depth"]),
    ("median = 1,", "mean = 500,", ["inputs.k", "'median' and 'sigma'", "'mean' and 'std'"]),
    ("sigma = 0.3", "sigma = 270", ["inputs.k", "logarithm"]),
    ("std = 0.02", "std = 0.02, low = 3, high = 1", ["inputs.thickness", "low (3) must be below high (1)"]),
    ("std = 0.02", "std = 0.02, low = 1900", ["inputs.thickness", "cut away"]),
    ("std = 0.02", 'std = "2 V"', ["inputs.thickness", "V", "mm"]),
    ("std = 0.02", "std = nan", ["inputs.thickness.std", "finite"]),
    ("std = 0.02", 'std = "depth"', ["inputs.thickness", "epistemic or fixed"]),
    ('"normal"', '"gaussian"', ["inputs.thickness.dist", "normal"]),
    ('"epistemic"', '"epistemc"', ["inputs.k.kind", "'epistemic'"]),
    ("format = 1", "format = 2", ["format"]),
    ("format = 1", "", ["format", "required"]),
    ("[mission]", "[misson]", ["misson", "'mission'"]),
    ("[inputs]", "[inputs]\ndenstiy = 1700", ["inputs.denstiy", "'density'"]),
    ("k = {", "kk = {", ["takes 'k'", "'kk'"]),
    ("model.py:wear", "model.py:ware", ["model.python", "'ware'"]),
    ("model.py:wear", "mode.py:wear", ["mode.py", "no such file"]),
    ('rate = "mm/h"', 'rate = "g/h"', ["states.depth.rate", "g/h", "mm/h"]),
    ("low = { voltage = 300 }", "low = { volts = 300 }", ["levels.low", "'voltage'"]),
    ("voltage = 600 }", 'voltage = "0.6 kV" }', ["levels.high.voltage", "bare number"]),
    (" range = [0, 2.5],", "", ["states.depth", "'range'"]),
    ("[0, 2.5]", "[2.5, 0]", ["states.depth", "low end"]),
    ('above = "thickness"', "above = 2, below = 0", ["failures.cover", "one of"]),
    ('level = "high", d', 'level = "hihg", d', ["mission.segments[1]", "'high'"]),
    ('level = "high", d', "d", ["mission.segments[1]", "high, low"]),
    (
        '{ level = "high", duration = "10 khr" }',
        '{ repeat = 9999999999, segments = [{ level = "low", duration = 1 }] }',
        ["100,000"],
    ),
    ("[requirement]", "[analysis]\nsamples = 1e12\n[requirement]", ["analysis.samples", "16777216"]),
    ("[requirement]", "[analysis]\nhorizon = 20\n[requirement]", ["analysis.horizon", "is a time"]),
    (
        "[requirement]",
        '[[correlations]]\ninputs = ["k", "thickness"]\nrank = 0.5\n[requirement]',
        ["correlations[1]", "epistemic"],
    ),
    ("[inputs]", "timeout = 30\n[inputs]", ["model.timeout", "with its unit"]),
    ('data = "wear.csv"', 'data = "wear.csv"\nsegments = []', ["tests[1].segments"]),
    (
        'level = "high"\ndata',
        'segments = [{ level = "high", duration = 600 }]\ndata',
        ["wear.csv, line 3", "after the end"],
    ),
    ("noise = { depth = 0.005 }", "", ["tests[1]", "give noise.depth"]),
    ('"wear.csv"', '"far.csv"', ["far.csv, line 2", "300 to 600", "inputs.voltage.range"]),
    ('"wear.csv"', '"stepped.csv"', ["stepped.csv, line 3", "'voltage' changes"]),
    ('"wear.csv"', '"untimed.csv"', ["untimed.csv", "'time' column"]),
]


@pytest.fixture
def load(write):
    write("model.py", MODEL)
    write("wear.csv", "time,depth\n500,0.03\n1000,0.06\n")
    write("far.csv", "time,depth,voltage\n500,0.03,800\n")
    write("stepped.csv", "time,depth,voltage\n500,0.03,300\n900,0.05,600\n")
    write("untimed.csv", "depth\n0.03\n")
    return lambda text: uqlife.load_study(write("study.toml", text))


@pytest.mark.parametrize(("old", "new", "words"), MISTAKES, ids=[" ".join(words) for *_, words in MISTAKES])
def test_a_mistake_is_named(load, tmp_path, old, new, words):
    assert old in GOOD
    with pytest.raises(uqlife.InputError) as refusal:
        load(GOOD.replace(old, new, 1))
    for word in ["study.toml", *words]:
        assert word in str(refusal.value)
    assert not (tmp_path / "model.py.ran").exists()


def test_all_mistakes_are_reported_at_once_and_each_only_once(load):
    text = GOOD
    for old, new, _ in MISTAKES[:5]:
        text = text.replace(old, new)
    with pytest.raises(uqlife.InputError) as refusal:
        load(text)
    lines = str(refusal.value).splitlines()
    assert sorted(line.split(": ")[1] for line in lines) == sorted(words[0] for *_, words in MISTAKES[:5])


def test_a_misspelt_output_is_found_at_the_first_run(load, tmp_path):
    study = load(GOOD.replace('above = "thickness"', 'above = "thicknes"'))
    with pytest.raises(uqlife.InputError, match=r"failures\.cover.*'thickness'"):
        study.run(tmp_path / "out", jobs=1)
    assert uqlife.run_status(tmp_path / "out")["done"] == 1


@pytest.mark.parametrize(
    "encode", [lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(), lambda text: text.encode("utf-16")]
)
def test_a_study_saved_on_windows_is_the_same_study(load, encode):
    assert load(encode(GOOD)).check(run=False) == load(GOOD).check(run=False)


def test_broken_toml_gives_its_line(load):
    with pytest.raises(uqlife.InputError, match=r"study\.toml.*line 3.*curly"):
        load(GOOD.replace('"model.py:wear"', "\u201cmodel.py:wear\u201d"))


def test_an_input_that_nothing_uses_is_a_warning(load, codes):
    assert codes(load(GOOD.replace("[inputs]", "[inputs]\ncolour = 3")).check(run=False)) == {"unused_input"}


def test_a_confidence_without_epistemic_inputs_is_a_warning(load, codes):
    assert "no_epistemic_inputs" in codes(load(GOOD.replace(', kind = "epistemic"', "")).check(run=False))


def test_a_builtin_refuses_an_input_that_it_does_not_take_and_warns_outside_its_range(codes):
    with pytest.raises(uqlife.InputError, match="'accel_voltage'"):
        uqlife.Study(model={"builtin": "accel_grid_structure"}, inputs={"acel_voltage": 200})
    study = uqlife.Study(model={"builtin": "accel_grid_structure"}, inputs={"accel_voltage": "1.5 kV"})
    assert codes(study.check(run=False)) == {"outside_validity"}


def test_the_json_schema_accepts_the_bundled_studies_and_refuses_a_typo():
    import jsonschema

    from uqlife.resources import find_study
    from uqlife.study.reading.json_schema import study_schema
    from uqlife.study.reading.study import read_toml

    validator = jsonschema.Draft202012Validator(study_schema(model_tables()))
    validator.check_schema(study_schema(model_tables()))
    for name in uqlife.list_studies():
        validator.validate(tables := read_toml(find_study(name)))
    assert not validator.is_valid(tables | {"inputs": {"k": {"dist": "lognormal", "median": 1, "sigam": 0.3}}})
