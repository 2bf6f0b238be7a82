"""The first promise: a program written against a release keeps working."""

import runpy
from pathlib import Path


def test_nothing_public_is_gone_and_all_that_is_new_is_recorded():
    surface = runpy.run_path(str(Path(__file__).with_name("public_surface.py")))
    current, recorded = surface["current"](), surface["recorded"]()
    assert sorted(recorded - current) == [], "released names, flags and keys must stay"
    assert sorted(current - recorded) == [], "if these are to be public for good, run public_surface.py"
