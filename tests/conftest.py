import gc
import itertools
import os
import textwrap
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import uqlife

# The tests run side by side, one to a core. This is read when numpy is first imported, here and in child processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")  # the default of `jobs`
gc.set_threshold(50_000)  # as the command does

settings.register_profile(
    "quick", derandomize=True, max_examples=30, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

SMALL = {"analysis": {"samples": 4096, "nested": [128, 64], "wider_priors": False}, "sensitivity": {"samples": 128}}


@pytest.fixture(autouse=True)
def _figures_are_built_and_not_rendered(request, monkeypatch):
    """Rendering takes most of a small study's time, and is left to the tests of the report and the bundled studies."""
    if request.path.parent.name not in ("report", "studies"):
        monkeypatch.setattr("uqlife.report.page.to_svg", lambda figure: b"<svg/>")


@pytest.fixture
def write(tmp_path):
    """Write a file, given as indented text or as bytes, into the test's folder."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
        return path

    return write


@pytest.fixture
def study(tmp_path):
    """Build a study with small samples. A function as the model is vectorized, and called directly."""

    def study(model, inputs, **tables):
        if callable(model):
            model, tables = {"python": model, "vectorized": True}, {"surrogate": {"kind": "none"}} | tables
        small = {key: table | tables.pop(key, {}) for key, table in SMALL.items()}
        return uqlife.Study(folder=tmp_path, model=model, inputs=inputs, **small, **tables)

    return study


@pytest.fixture
def fit(study, tmp_path):
    """Build a study and fit it, in a new results folder."""
    count = itertools.count()
    return lambda *parts, **tables: study(*parts, **tables).fit(tmp_path / f"out-{next(count)}", jobs=1)


@pytest.fixture
def shrunk():
    """Load a bundled study at reduced size."""

    def shrunk(name, **tables):
        loaded = uqlife.load_study(name)
        return loaded.replace(**{key: loaded.tables.get(key, {}) | table for key, table in (SMALL | tables).items()})

    return shrunk


@pytest.fixture
def codes():
    return lambda result: {warning["code"] for warning in getattr(result, "summary", result)["warnings"]}


@pytest.fixture
def make_runs(tmp_path):
    """Bring a study's design into the store, without fitting anything to it."""
    from uqlife.emulation.training import plan_design
    from uqlife.runs.results_folder import Execution, make_runs

    def runs(study, out="out", **execution):
        with study._campaign(Path(tmp_path, out), Execution(**{"jobs": 1} | execution), None) as (bound, campaign):
            return make_runs(bound, plan_design(bound, campaign.store), campaign)[1]

    return runs
