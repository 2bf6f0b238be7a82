import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uqlife import InputError
from uqlife.units import parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("10 khr", "h", 1e4),
        ("10 000 h", "h", 1e4),
        ("10\u202f000 hrs", "khr", 10),
        ("1,234,567.5 s", "s", 1234567.5),
        ("1,5 mm", "um", 1500),
        ("0,500 mm", "mm", 0.5),
        ("1.500 mm", "mm", 1.5),
        ("\u22121.5D-3 kV", "V", -1.5),
        ("5 uTorr", "Pa", 5e-6 * 101325 / 760),
        ("5µTorr", "utorr", 5),
        ("23.4 sccm", "Pa m^3/s", 23.4 * 101325e-6 / 60),
        ("2 mil", "um", 50.8),
        ("300 G", "mT", 30),
        ("1e16 m-3", "1/cm3", 1e10),
        ("3 mA/cm²", "A/m^2", 30),
        ("5e-5 /h", "1/khr", 0.05),
        ("20 degC", "K", 293.15),
        ("20 °C", "K", 293.15),
        ("2 um/cycle", "mm/kcycle", 2),
        ("5 %", "", 0.05),
        ("2 days", "h", 48),
        ("120 rpm", "Hz", 2),
        ("2 Hz", "rpm", 120),
        ("60 rpm", "rad/s", math.tau),
        ("1 Hz", "rad/s", math.tau),
        ("2 megacycles", "kcycle", 2000),
    ],
)
def test_quantities_as_people_write_them(text, unit, value):
    assert parse_quantity(text).to(unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "10,000 h",
        "1/2 in",
        "2 3 mm",
        "10 00 h",
        "1.2.3 mm",
        "5 blorps",
        "mm",
        "2 m**9**9**9",
        "3 um/1000 h",
        "1e999 h",
        "2 h 30 min",
        "1 m,m",
    ],
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(InputError):
        parse_quantity(text)


@pytest.mark.parametrize(
    ("text", "unit"), [("3 V", "mm"), ("23.4 sccm", "mg/s"), ("2 um/cycle", "um"), ("3 dB", "%"), ("30 dBm", "W")]
)
def test_a_wrong_dimension_names_both_units(text, unit):
    with pytest.raises(InputError, match=f"{text.split()[1]}.*{unit}"):
        parse_quantity(text).to(unit)


def test_a_spread_of_temperature_has_no_offset():
    assert parse_quantity("5 degC").to("K", spread=True) == pytest.approx(5)
    assert parse_quantity("9 degF").to("degC", spread=True) == pytest.approx(5)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_that_python_prints_is_read_back(value):
    assert parse_quantity(f"{value!r} mm").to("mm") == value
