"""Tries an installed uqlife where the versions of Python and of its dependencies have mattered.

Run it from an empty folder, with the Python of the environment that is to be tried.
"""

import errno
import math
import resource
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest import mock

import uqlife

PRIOR_MEAN, PRIOR_STD, NOISE = 1.0, 0.2, 5.0
READINGS = {100: 113.0, 200: 218.0, 300: 334.0}  # depth by time
MEMORY = 16 * 2**30  # bytes; a workbook's stray cell once asked for 550 GB


def command(*words: str) -> str:
    return subprocess.run(
        [sys.executable, "-m", "uqlife", *words], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def write_workbook(path: str, cells: dict[str, float | str]) -> None:
    def cell(place: str, value: float | str) -> str:
        content = f't="inlineStr"><is><t>{value}</t></is>' if isinstance(value, str) else f"><v>{value}</v>"
        return f'<c r="{place}" {content}</c>'

    rows: dict[str, str] = {}
    for place, value in cells.items():
        number = place.lstrip("ABDFX")
        rows[number] = rows.get(number, "") + cell(place, value)
    sheet = "".join(f'<row r="{number}">{row}</row>' for number, row in rows.items())
    spaces = "http://schemas.openxmlformats.org"
    main, links = f"{spaces}/spreadsheetml/2006/main", f"{spaces}/officeDocument/2006/relationships"

    def link(kind: str, target: str) -> str:
        one = f'<Relationship Id="a" Type="{links}/{kind}" Target="{target}"/>'
        return f'<Relationships xmlns="{spaces}/package/2006/relationships">{one}</Relationships>'

    sheets = '<sheets><sheet name="wear" sheetId="1" r:id="a"/></sheets>'
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("_rels/.rels", link("officeDocument", "xl/workbook.xml"))
        book.writestr("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/sheet1.xml"))
        book.writestr("xl/workbook.xml", f'<workbook xmlns="{main}" xmlns:r="{links}">{sheets}</workbook>')
        book.writestr(
            "xl/worksheets/sheet1.xml", f'<worksheet xmlns="{main}"><sheetData>{sheet}</sheetData></worksheet>'
        )


def steady_wear(data: str) -> uqlife.Study:
    return uqlife.Study(
        model={"python": lambda k, u: {"rate": k * u}},
        inputs={
            "k": {"dist": "normal", "mean": PRIOR_MEAN, "std": PRIOR_STD, "kind": "epistemic"},
            "u": {"dist": "normal", "mean": 1, "std": 1e-4},
        },
        states={"depth": {"rate": "rate"}},
        failures={"worn": {"quantity": "depth", "above": 1000}},
        mission={"segments": [{"duration": 800}]},
        tests=[{"name": "wear", "data": data, "noise": {"depth": NOISE}}],
        surrogate={"runs": 24},
        analysis={"samples": 2048, "nested": [64, 32]},
        sensitivity={"samples": 64},
    )


def main() -> None:
    assert "--rerun" in command("run", "--help")

    cells: dict[str, float | str] = {"A1": "time", "B1": "depth"}
    for number, (time, depth) in enumerate(READINGS.items(), 2):
        cells |= {f"A{number}": time, f"B{number}": depth}
    write_workbook("wear.xlsx", cells)
    # A file system such as Lustre may have no flock.
    with mock.patch("fcntl.flock", side_effect=OSError(errno.ENOSYS, "Function not implemented")):
        steady_wear("wear.xlsx").run("steady", jobs=1)
        assert uqlife.run_status("steady")["done"] >= 24

    # With a normal prior and normal noise, the posterior of a steady rate is normal too.
    precision = PRIOR_STD**-2 + sum(time**2 for time in READINGS) / NOISE**2
    mean = (PRIOR_MEAN / PRIOR_STD**2 + sum(time * depth for time, depth in READINGS.items()) / NOISE**2) / precision
    result = uqlife.load_result("steady")
    posterior, std = result.summary["posterior"]["k"], 1 / math.sqrt(precision)
    assert abs(posterior["mean"] - mean) < 0.25 * std, (posterior, mean)
    assert abs(posterior["std"] / std - 1) < 0.2, (posterior, std)
    assert result.figures()

    write_workbook("stray.xlsx", cells | {"XFD1048576": 1})
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, resource.getrlimit(resource.RLIMIT_AS)[1]))
    try:
        refusal = f"{steady_wear('stray.xlsx')} was read"
    except uqlife.InputError as error:
        refusal = str(error)
    assert "stray cell" in refusal, refusal

    # A command, with profiles, model error, a calibration and a verdict.
    command("init", "deck", "--from", "deck-solver")
    study = Path("deck/study.toml")
    smaller = "[sensitivity]\nsamples = 64\n[analysis]\nwider_priors = false\nsamples = 1024\nnested = [64, 32]"
    study.write_text(study.read_text().replace("[analysis]", smaller) + "[calibration]\nsteps = 32\n")
    assert "Requirement" in command("run", "deck", "--jobs", "1")
    assert "sputter_factor" in uqlife.load_result("results/deck").summary["posterior"]
    sys.stdout.write(f"uqlife works on Python {sys.version.split()[0]} in {Path(sys.prefix).name}\n")


if __name__ == "__main__":
    main()
