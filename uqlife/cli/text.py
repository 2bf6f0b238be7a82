"""Each command's answer, as text for people."""

import csv
import io
from typing import Any

from uqlife.cli.terminal import columns, wall_time
from uqlife.report.wording import amount, number

Document = dict[str, Any]


def _value(entry: Document) -> str:
    value = entry["value"]
    if isinstance(value, list):
        return f"{len(value)} points, from {number(min(value))} to {amount(max(value), entry['unit'])}"
    return value if isinstance(value, str) else amount(value, entry["unit"], 6)


def simulation(document: Document) -> str:
    kept = f"\n\nFiles: {document['folder']}" if document["folder"] else ""
    return columns((name, _value(entry)) for name, entry in document["outputs"].items()) + kept


def check(document: Document) -> str:
    def row(name: str, entry: Document) -> tuple[str, ...]:
        if entry["kind"] == "fixed":
            return name, "fixed", "", _value(entry), ""
        return (
            name,
            entry["kind"],
            entry["dist"],
            amount(entry["mean"], entry["unit"]),
            f"{number(entry['p05'])} to {number(entry['p95'])}",
        )

    inputs = [row(name, entry) for name, entry in document["inputs"].items()]
    parts = [f"{document['title']}: no mistakes found.", columns([("Input", "Kind", "Law", "Mean", "5-95 %"), *inputs])]
    if document["axes"]:
        ranges = (
            (name, f"{number(axis['low'])} to {amount(axis['high'], axis['unit'])}")
            for name, axis in document["axes"].items()
        )
        parts.append("The response surface spans:\n" + columns(ranges))
    if mission := document.get("mission"):
        parts.append(f"Mission: {amount(mission['duration'], 'h', 6)} in {mission['segments']} segment(s).")
    tests = [
        (name, f"{test['units']} unit(s), {test['rows']} row(s)", ", ".join(test["measured"]))
        for name, test in document["tests"].items()
    ]
    parts += ["Wear tests:\n" + columns(tests)] if tests else []
    if document["outputs"]:
        parts.append("One run gave:\n" + columns((name, _value(entry)) for name, entry in document["outputs"].items()))
    cost = document["cost"]
    timed = (
        f" of {wall_time(cost['seconds_per_run'])}: about {wall_time(cost['seconds'])}, {cost['jobs']} at a time"
        if cost["seconds"]
        else ""
    )
    parts.append(f"Cost: {cost['runs']} simulator runs{timed}." if cost["runs"] else "Cost: no simulator run.")
    return "\n\n".join(parts)


def design(document: Document) -> str:
    """Return CSV with the outputs' columns left empty, to be filled in and read back as a table model."""

    def cell(value: Any) -> Any:  # a spreadsheet would run text that starts like a formula
        return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value

    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(["run", *(cell(f"{name} ({unit})" if unit else name) for name, unit in document["units"].items())])
    for place, run in enumerate(document["runs"], 1):
        writer.writerow([place, *(cell(run.get(name, "")) for name in document["units"])])
    return buffer.getvalue().removesuffix("\n")


def status(document: Document) -> str:
    lines = ["{done} done, {failed} failed, {pending} pending, of {total} runs.".format(**document)]
    if document["seconds_per_run"] is not None:
        lines.append(f"A run takes {wall_time(document['seconds_per_run'])} on average.")
    if document["running"] or document["pending"]:
        lines.append(
            "A command is working in this folder."
            if document["running"]
            else "Nothing is running; `uqlife run` resumes."
        )
    for failure in document["failures"]:
        inputs = ", ".join(f"{name} = {value}" for name, value in failure["inputs"].items())
        log = [
            f"  | {line}" for line in failure["log"].splitlines() if line.strip() and not line.startswith("Traceback (")
        ][-4:]
        lines += ["", f"Run {failure['run']}: {failure['reason']}", f"  at {inputs}", *log]
        lines += [f"  files: {failure['folder']}"] if failure["folder"] else []
    return "\n".join(lines)


def screening(document: Document) -> str:
    parts = [f"Morris screening: {document['trajectories']} trajectories, {document['runs']['new']} new runs."]
    for output, effects in document["morris"].items():
        rows = [
            (name, *(number(effect[key], 3) for key in ("mu_star", "mu_star_conf", "sigma")))
            for name, effect in effects.items()
        ]
        parts.append(columns([(output, "Mean effect", "+- (95 %)", "Spread"), *rows]))
    return "\n\n".join(parts)
