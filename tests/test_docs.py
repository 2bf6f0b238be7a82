"""The manual's commands and snippets run, its study files are valid, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest

import uqlife
from uqlife.simulators.registry import model_tables
from uqlife.study.reading.json_schema import study_schema

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("studies/*/README.md")])
SMALLER = """
sed -i 's/^runs = .*/runs = 24\\nkind = "pce"/' cover/study.toml
sed -i 's/^\\[analysis\\]/[sensitivity]\\nsamples = 64\\n&/' cover/study.toml
sed -i 's/^\\[analysis\\]/&\\nwider_priors = false\\nsamples = 512\\nnested = [64, 32]/' cover/study.toml
sed -i '/^\\[\\[candidates\\]\\]/,/^$/d' cover/study.toml
printf '[calibration]\\nsteps = 16\\nback_tests = false\\n' >> cover/study.toml
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("name", ["tutorial", "command-line", "life-data"])
def test_commands(name, tmp_path):
    first, *rest = blocks(ROOT / f"docs/{name}.md", "sh")
    script = "\n".join(
        [f'uqlife() {{ {shlex.quote(sys.executable)} -m uqlife "$@"; }}', first, SMALLER * (name == "tutorial"), *rest]
    )
    done = subprocess.run(["bash", "-euc", script], cwd=tmp_path, capture_output=True, text=True, env=os.environ)
    assert done.returncode == 0, done.stderr
    assert {"tutorial": "Requirement", "command-line": "no mistakes", "life-data": "1.883 missions"}[
        name
    ] in done.stdout


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.parent.name == "docs" and blocks(page, "python")],
    ids=lambda page: page.stem,
)
def test_python_snippets(page, tmp_path):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", "\n".join(blocks(page, "python"))],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_study_fragments_and_links(page):
    validator = jsonschema.Draft202012Validator(study_schema(model_tables()) | {"required": []})
    for fragment in map(tomllib.loads, blocks(page, "toml")):
        if not set(fragment) & set(
            study_schema(model_tables())["properties"]
        ):  # the entries of one table, shown without its heading
            fragment = {"failures" if "cover" in fragment else "inputs": fragment}
        validator.validate(fragment)
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_every_public_name_and_warning_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    source = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("uqlife/**/*.py"))
    codes = set(re.findall(r'(?:Caveat|warn)\(\s*"(\w+)"', source))
    assert len(codes) > 15
    assert [name for name in (*uqlife.__all__, *codes) if not re.search(rf"[`.]{name}\b", manual)] == []
