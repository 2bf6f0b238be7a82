"""Each command's answer, as text for people."""

import csv
import io
from typing import Any

from uqlife.cli.terminal import columns, wall_time
from uqlife.report.json_values import Document
from uqlife.report.wording import amount, number, probability, weights

_KINDS = {
    "failed": "failed at a known time",
    "survived": "survived",
    "left": "failed before a time",
    "interval": "failed between two times",
}


def _value(entry: Document) -> str:
    value = entry["value"]
    if isinstance(value, list):
        return f"{len(value)} points, from {number(min(value))} to {amount(max(value), entry['unit'])}"
    if value is None:  # which only a life can be
        return "infinite"
    return value if isinstance(value, str) else amount(value, entry["unit"], 6)


def simulation(document: Document) -> str:
    kept = f"\n\nFiles: {document['folder']}" if document["folder"] else ""
    return columns((name, _value(entry)) for name, entry in document["outputs"].items()) + kept


def _file(file: Document) -> str:
    def unit(column: Document) -> str:
        if not column["unit"]:
            return ""
        source = "assumed" if column["source"] == "assumption" else f"from {column['source']}"
        converted = f", converted to {column['converted_to']}" if column["converted_to"] else ""
        return f"in {column['unit']} ({source}){converted}"

    lines = [
        f"{file['file']}: {file['rows']:,} row(s) used.",
        columns((repr(column["header"]), f"as {column['name']}", unit(column)) for column in file["columns"]),
    ]
    lines += [f"  Not read: {', '.join(map(repr, file['unread']))}."] if file["unread"] else []
    lines += [f"  Skipped line{'s' * (one['count'] > 1)} {one['lines']}: {one['reason']}." for one in file["skipped"]]
    return "\n".join(lines + [f"  {note}" for note in file["notes"]])


def _with_files(text: str, document: Document) -> str:
    return "\n\n".join([text, *map(_file, document["files"])])


def check(document: Document) -> str:
    def row(name: str, entry: Document) -> tuple[str, ...]:
        if entry["kind"] == "fixed":
            return name, "fixed", "", _value(entry), ""
        if "probabilities" in entry:
            return name, entry["kind"], entry["dist"], "", weights(entry["probabilities"])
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
            (
                name,
                ", ".join(map(str, axis.get("values", ())))
                or f"{number(axis['low'])} to {amount(axis['high'], axis['unit'])}",
            )
            for name, axis in document["axes"].items()
        )
        parts.append("The response surface spans:\n" + columns(ranges))
    if mission := document.get("mission"):
        dates = f", from {mission['start'][:10]} to {mission['end'][:10]}" if "start" in mission else ""
        parts.append(f"Mission: {amount(mission['duration'], 'h', 6)} in {mission['segments']} segment(s){dates}.")
    tests = [
        (name, f"{test['units']} unit(s), {test['rows']} row(s)", ", ".join(test["measured"]))
        for name, test in document["tests"].items()
    ]
    parts += ["Wear tests:\n" + columns(tests)] if tests else []
    parts += map(_file, document["files"])
    if document["outputs"]:
        parts.append("One run gave:\n" + columns((name, _value(entry)) for name, entry in document["outputs"].items()))
    if document["histories"]:
        parts.append(f"Followed in time: {', '.join(document['histories'])}.")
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


def screening(document: Document) -> str:
    parts = [f"Morris screening: {document['trajectories']} trajectories, {document['runs']['new']} new runs."]
    for output, effects in document["morris"].items():
        rows = [
            (name, *(number(effect[key], 3) for key in ("mu_star", "mu_star_conf", "sigma")))
            for name, effect in effects.items()
        ]
        parts.append(columns([(output, "Mean effect", "+- (95 %)", "Spread"), *rows]))
    return "\n\n".join(parts)


def _interval(ends: list[float | None], unit: str | None = None) -> str:
    low, high = ends
    return f"{number(low or 0)} to {amount(high, unit)}" if high is not None else f"{amount(low or 0, unit)} or more"


def weibull(document: Document) -> str:
    unit, level = document["unit"], f"{100 * document['confidence']:g} %"
    rows = [
        (
            "Shape",
            number(document["shape"]),
            _interval(document["shape_interval"]) if document["shape_interval"] else "given",
        )
    ]
    rows += [("Scale", amount(document["scale"], unit, 5), "")] if document["scale"] else []
    rows += [("Threshold", amount(document["threshold"], unit, 5), "")] if document["threshold"] else []
    rows += [("B10", amount(document["b10"], unit, 5), _interval(document["b10_interval"], unit))]
    lines = [
        f"{document['failures']} of {document['units']} units failed. Limits: {level}, {document['method']}.",
        columns(rows),
    ]
    if bound := document.get("scale_lower_bound"):
        b10 = amount(document["b10_lower_bound"], unit, 5)
        lines.append(f"At {level}, one-sided, the scale is at least {amount(bound, unit, 5)} and B10 at least {b10}.")
    kinds = [(_KINDS[kind], str(one["rows"]), str(one["units"])) for kind, one in document["kinds"].items()]
    return _with_files("\n".join([*lines, "", columns([("Taken as", "Rows", "Units"), *kinds])]), document)


def plan(document: Document) -> str:
    return (
        f"If {document['units']:,} unit(s) survive {document['test_factor']:.4g} missions, and the Weibull shape is "
        f"{document['shape']:g}, a reliability of {probability(document['reliability'])} is shown at "
        f"{100 * document['confidence']:g} % confidence."
    )


def extrapolation(document: Document) -> str:
    def reached(time: float | None) -> str:
        return "never" if time is None else amount(time, document["unit"])

    def interval(one: Document) -> str:
        return "never" if one["interval"][0] is None else _interval(one["interval"], document["unit"])

    level = f"{100 * document['confidence']:g} %"
    if "serials" in document:
        rows = [
            (name, reached(one["time_to_limit"]), interval(one), one["law"])
            for name, one in document["serials"].items()
        ]
        return _with_files(columns([("Unit", "Time to the limit", level, "Best law"), *rows]), document)
    laws = [
        (law, f"{one['weight']:.2f}", number(one["prediction_error"], 2), reached(one["time_to_limit"]))
        for law, one in document["laws"].items()
    ]
    opening = f"Time to the limit: {reached(document['time_to_limit'])} ({level}: {interval(document)})."
    table = columns([("Law", "Weight", "Error on later points", "Time to the limit"), *laws])
    return _with_files(f"{opening}\n\n{table}", document)
