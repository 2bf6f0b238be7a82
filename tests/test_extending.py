"""Each recipe of docs/architecture.md works as printed: one file and one line, in a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

ROOT = Path(__file__).parent.parent
PROGRAM = """
import json, pathlib, uqlife
from uqlife.simulators.registry import model_tables
from uqlife.study.reading.json_schema import study_schema

pathlib.Path("wear.csv").write_text("y\\n3\\n")
result = uqlife.Study(
    model={"linear": {"k": 2}},
    inputs={"k": {"dist": "logistic", "median": "1 mm", "scale": "500 um", "kind": "epistemic"}},
    tests=[{"data": "wear.csv", "noise": {"y": {"laplace": 0.5}}}],
    surrogate={"runs": 8, "kind": "pce"},
    analysis={"samples": 1024},
    sensitivity={"samples": 64},
).run("out", jobs=1)
print(json.dumps({"summary": result.summary, "schema": json.dumps(study_schema(model_tables()))}))
"""
LINES = {
    "study/distributions/__init__.py": ('"empirical"', '"empirical", "logistic"'),
    "study/noise/__init__.py": ('"factor"', '"factor", "laplace"'),
    "simulators/registry.py": ("ADAPTERS = {", 'ADAPTERS = {"linear": "uqlife.simulators.linear:LinearSimulator",'),
    "report/sections/__init__.py": ('"provenance"', '"provenance", "kinds"'),
}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(ROOT / "uqlife", folder / "uqlife", ignore=shutil.ignore_patterns("__pycache__"))
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    recipes = re.findall(r"^```py\n# (uqlife/\S+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    assert len(recipes) == len(LINES)
    for name, code in recipes:
        (folder / name).write_text(code, encoding="utf-8")
    for name, (old, new) in LINES.items():
        file = folder / "uqlife" / name
        file.write_text(file.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"page": (folder / "out/report.html").read_text(encoding="utf-8")}


def test_the_distribution_the_adapter_and_the_noise_law_give_the_posterior_of_quadrature(extended):
    summary, k = extended["summary"], np.linspace(-5, 7, 20001)
    assert summary["inputs"]["k"]["p95"] == pytest.approx(stats.logistic.ppf(0.95, 1, 0.5))
    weights = stats.logistic.pdf(k, 1, 0.5) * stats.laplace.pdf(3, 2 * k, 0.5)
    mean = np.average(k, weights=weights)
    std = np.sqrt(np.average((k - mean) ** 2, weights=weights))
    assert summary["posterior"]["k"]["mean"] == pytest.approx(mean, abs=0.06 * std)
    assert summary["posterior"]["k"]["std"] == pytest.approx(std, rel=0.06)


def test_the_schema_and_the_report_take_them_up(extended):
    assert all(f'"{key}"' in extended["schema"] for key in ("logistic", "laplace", "linear"))
    assert extended["summary"]["kinds"] == {"epistemic": 1, "aleatory": 0}
    assert "1 epistemic and 0 aleatory" in extended["page"]
