"""The files that a study leaves, and the page as a browser sees it."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uqlife
from uqlife.report.wording import probability

HOSTILE = "<script>document.title='run'</script> $x^$ a/b \x1b[31m"


def wear(k, u):
    return {"rate": 0.1 * k * u, HOSTILE: k + u}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    (folder / "wear.csv").write_text("time,depth\n1000,0.15\n2000,0.3\n")
    return uqlife.Study(
        folder=folder,
        title=HOSTILE,
        model={"python": wear, "units": {"rate": "um/h"}},
        inputs={
            "k": {"dist": "lognormal", "median": 1, "sigma": 0.5, "kind": "epistemic", "source": HOSTILE},
            "u": {"dist": "lognormal", "median": 1, "sigma": 0.2},
        },
        levels={HOSTILE: {}, "low": {}},
        states={"depth": {"rate": "rate", "unit": "mm"}},
        failures={HOSTILE: {"quantity": "depth", "above": 3}},
        mission={"segments": [{"level": HOSTILE, "duration": 5000}, {"level": "low", "duration": 5000}]},
        missions={HOSTILE: {"segments": [{"level": "low", "duration": 20000}]}},
        requirement={"reliability": 0.9, "confidence": 0.9, "waive": {"no_model_error": "the law is exact"}},
        tests=[{"name": HOSTILE, "level": "low", "data": "wear.csv", "noise": {"depth": "1 um"}}],
        candidates=[{"name": HOSTILE, "measure": {"k": 0.1}}],
        modes=[{"name": HOSTILE, "cause": HOSTILE}],
        surrogate={"runs": 16, "kind": "pce"},
        analysis={"samples": 2048, "nested": [64, 32]},
        sensitivity={"samples": 64},
    ).run(folder / "out", jobs=1)


def test_the_folder_can_be_moved_and_opens_whole(result, tmp_path):
    loaded = uqlife.load_result(shutil.copytree(result.folder, tmp_path / "moved"))
    assert (
        loaded.summary
        == result.summary
        == json.loads((result.folder / "summary.json").read_text(), parse_constant=pytest.fail)
    )
    assert loaded.data.equals(result.data)
    assert all("units" in variable.attrs for variable in loaded.data.variables.values())
    assert (loaded.data["life"].units, loaded.data["output_rate"].units, loaded.data["wear_depth"].units) == (
        "h",
        "um/h",
        "mm",
    )
    assert set(loaded.figures()) >= {
        "reliability",
        "mission",
        "missions",
        "wear",
        "life",
        "sobol",
        "posterior",
        "tests",
        "surrogates",
    }


def test_samples_line_up_row_for_row(result):
    data = result.data
    np.testing.assert_allclose(data["life"], 30000 / (data["input_k"] * data["input_u"]), rtol=1e-3)
    assert float(data["life"].median()) == pytest.approx(result.summary["life"]["p50"], rel=1e-3)


def test_the_page_is_small_offline_and_keeps_names_as_text(result):
    page = (result.folder / "report.html").read_text()
    assert len(page.encode()) < 3e6
    assert "<script" not in page + result._repr_html_()
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.index("Requirement MET") < page.index("<img") < page.index("<h2>")


CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.mark.skipif(CHROMIUM is None and "CI" not in os.environ, reason="needs Chromium, which .ci/run installs")
def test_the_page_in_a_browser(result, tmp_path):
    probe = """<iframe src="report.html" width="400" onload="const page = this.contentDocument;
        document.body.textContent = JSON.stringify({
        title: page.title, drawn: [...page.images].map(image => image.naturalWidth > 0),
        fits: page.documentElement.scrollWidth <= page.documentElement.clientWidth })"></iframe>"""
    shutil.copy(result.folder / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(probe)
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = [
        "--headless",
        "--no-first-run",
        f"--user-data-dir={tmp_path / 'profile'}",
        *(f"--disable-{part}" for part in quiet),
    ]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    shown = subprocess.run(
        [CHROMIUM, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    seen = json.loads(re.search(r"<body>(.*)</body>", shown.stdout, re.DOTALL)[1])
    assert seen["title"].startswith("&lt;script&gt;")
    assert (len(seen["drawn"]) >= 9, all(seen["drawn"]), seen["fits"]) == (True, True, True)


def test_results_from_a_newer_release_or_none_at_all_are_refused(tmp_path):
    with pytest.raises(uqlife.InputError, match="no readable results"):
        uqlife.load_result(tmp_path)
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(uqlife.InputError, match="newer"):
        uqlife.load_result(tmp_path)


@given(st.floats(0, 1))
def test_a_reliability_is_never_rounded_up(value):
    assert value - 1e-3 <= float(probability(value).removeprefix("above ")) <= value + 1e-9


def test_a_risk_smaller_than_its_error_is_printed_only_as_a_bound():
    assert probability(1 - 2e-7, 2e-4) == "above 0.9995"
    assert probability(1 - 2e-4, 2e-5) == "0.99980"
