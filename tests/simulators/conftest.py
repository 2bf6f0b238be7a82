from pathlib import Path

import pytest

from uqlife.simulators.design import run_count, space_filling
from uqlife.simulators.workspace import Execution


@pytest.fixture
def make_runs(tmp_path):
    """Bring a study's design into the store, without fitting anything to it."""

    def make_runs(study, out="out", **execution):
        with study._workspace(Path(tmp_path, out), Execution(**{"jobs": 1} | execution), None) as workspace:
            return workspace.run(space_filling(workspace.study, run_count(workspace.study), workspace.store))

    return make_runs
