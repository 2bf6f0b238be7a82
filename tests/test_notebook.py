"""The example notebook runs, writes nothing, and gives what a slow grid gives; and the calls that it shows."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqlife

NOTEBOOK = Path(__file__).parent.parent / "docs/notebook.ipynb"


def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = [
        "".join(cell["source"]) for cell in json.loads(NOTEBOOK.read_text())["cells"] if cell["cell_type"] == "code"
    ]
    names = {}
    for cell in cells[:-3]:
        exec(cell, names)
    parity, effects, pairs = (eval(cell, names) for cell in cells[-3:])
    assert len(cells[1].splitlines()) == 10
    assert not list(tmp_path.iterdir())

    efficiency, ingestion = np.meshgrid(np.linspace(0.5, 0.7, 801), np.linspace(0, 1, 401))

    def thrust(pressure):
        return 100 * np.sqrt(efficiency) * (1 + ingestion * pressure / 200)

    weights = stats.beta(2, 2).pdf(ingestion)
    for row in names["measured"].itertuples():
        weights = weights * stats.norm.pdf(row.thrust, thrust(row.pressure), 0.2)

    def band(values):
        return np.quantile(values, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")

    assert names["posterior"].loc["ingestion", ["p05", "p50", "p95"]].tolist() == pytest.approx(
        band(ingestion), abs=0.01
    )
    for row, pressure in enumerate([0, 10, 20]):
        found = names["band"].loc[row, ["thrust_p05", "thrust", "thrust_p95"]].tolist()
        assert found == pytest.approx(band(thrust(pressure)), abs=0.04)
    assert names["band"]["thrust_std"].max() < 0.01
    assert names["sobol"].loc[("thrust", "efficiency"), "first"] > 0.9
    x, mean = effects.axes[0].lines[0].get_data()
    assert mean == pytest.approx(102.5 * np.sqrt(x), rel=2e-3)
    assert [len(figure.axes) for figure in (parity, effects, pairs)] == [1, 2, 3]
    assert pairs._repr_png_().startswith(b"\x89PNG")


def test_a_frame_is_predicted_in_its_own_units_with_the_error_of_the_surface(fit):
    x = np.linspace(0, 1, 9)
    runs = pd.DataFrame({"x (mm)": x, "y": np.sin(9 * x)})
    inputs = {"x": {"dist": "uniform", "low": 0, "high": 1, "unit": "mm"}}
    fitted = fit({"table": runs, "outputs": ["y"]}, inputs, surrogate={"kind": "gp"})
    asked = pd.DataFrame({"x (um)": [60, 440, 1500], "y": 0}, index=["a", "b", "c"])
    found = fitted.predict(asked)
    assert found["extrapolated"].to_dict() == {"a": False, "b": False, "c": True}
    assert (abs(found["y"] - np.sin(9e-3 * asked["x (um)"])) < 4 * found["y_std"])[:2].all()
    assert found["y_std"]["c"] > 2 * found["y_std"]["b"] > 0
    assert list(fitted.predict({"x": [0.5]})) == ["y"]
    with pytest.raises(uqlife.InputError, match="did you mean 'x'"):
        fitted.predict(pd.DataFrame({"xx": [1]}))
    result = fitted.outputs()
    assert result.to_frame("outputs").loc["y", "mean"] == pytest.approx((1 - np.cos(9)) / 9, abs=0.03)
    assert list(result.to_frame("samples")) == ["x", "y"]
    with pytest.raises(uqlife.InputError, match="no block 'sobol'"):
        result.to_frame("sobol")


def test_frames_stand_for_other_files(study):
    lives = pd.DataFrame({"time": [3.0, 5, 8, 9], "event": ["F", "F", "S", "F"]})
    assert uqlife.fit_weibull(lives)["shape"] == uqlife.fit_weibull(time=lives["time"], event=lives["event"])["shape"]
    built = study(lambda time: {"y": time}, {"time": {"dist": "empirical", "file": lives}})
    lives["time"] = 0.0  # the study has a copy
    assert built.check(run=False)["inputs"]["time"]["mean"] == pytest.approx(6.25, rel=1e-3)
