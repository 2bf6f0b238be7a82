"""What ``sweep`` and ``solve`` hand back, in Python, in the terminal and on disk."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from uqlife.errors import RunError
from uqlife.files import replacing
from uqlife.report import wording
from uqlife.report.json_values import Document
from uqlife.report.wording import amount, number

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Answer:
    """The outcome of a design question. uqlife makes these; the constructor is private.

    Attributes:
        summary: the content of ``sweep.json`` or ``solve.json``.
        folder: where that file and its figure are; None if no folder was written.
    """

    summary: Document
    folder: Path | None = None

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each value that was tried, with columns such as ``life.p50``."""
        import pandas as pd

        return pd.json_normalize(self.summary.get("points") or self.summary["tried"]).set_index("value")

    def figure(self) -> "Figure":
        from uqlife.report.answer_figures import draw_answer

        return draw_answer(self.summary)

    def __repr__(self) -> str:
        lines = _sweep_lines(self.summary) if "points" in self.summary else _solve_lines(self.summary)
        return "\n".join(lines + ([f"With {wording.changes(self.summary)}."] if "set" in self.summary else []))


def save_answer(answer: Answer, folder: Path) -> None:
    from uqlife.report.style import save_figure

    name = answer.summary["question"]
    try:
        with replacing(folder / f"{name}.json") as scratch:
            scratch.write_text(json.dumps(answer.summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        save_figure(answer.figure(), folder / f"{name}.png")
    except OSError as error:
        raise RunError(f"{folder}: the answer could not be written ({error}). The runs are safe.") from error


def _solve_lines(summary: Document) -> list[str]:
    name, unit, error = summary["name"], summary["unit"], summary["error"]
    side = "above" if summary["met_above"] else "below"
    value = f"{number(summary['value'], 5, error / 10)} +- {amount(error, unit, 2)}"
    found = f"The requirement is just met at {name} = {value}, and is met {side} it."
    if summary["safe_value"] is None:
        return [found, "No value in the range meets it beyond sampling error.", "", wording.verdict(summary)]
    safe = amount(summary["safe_value"], unit, 5, error / 10)
    return [found, "", f"At {safe}, which allows for that error:", wording.verdict(summary)]


def _sweep_row(point: Document) -> dict[str, str]:
    row = {f"Median {name}": amount(one["p50"], one["unit"]) for name, one in point.get("outputs", {}).items()}
    if "nominal" in (life := point.get("life", {})):
        for heading, key in (("Median life (h)", "p50"), ("5 % life (h)", "p05")):
            row[heading] = (
                f"over {number(life['horizon'], 3)}" if life[key] is None else wording.statistic(life, key, 3)
            )
    if requirement := point.get("requirement"):
        row["Judged reliability"] = wording.figure(requirement, requirement["judged_by"])
        row["Margin"] = "" if requirement["margin"] is None else wording.margin(requirement)
        still_open = f" ({', '.join(requirement['open'])})" if requirement["open"] else ""
        row["Verdict"] = requirement["verdict"].replace("_", " ") + still_open * (requirement["verdict"] != "not_met")
    elif "reliability" in point:
        row["Mean reliability"] = wording.figure(point["reliability"], "mean")
    return row


def _sweep_lines(summary: Document) -> list[str]:
    name, unit, points = summary["name"], summary["unit"], summary["points"]
    rows = [{name + (f" ({unit})" if unit else ""): number(one["value"], 6), **_sweep_row(one)} for one in points]
    table = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    if (best := summary.get("longest_life_at")) is not None:
        at_an_end = ", an end of the range" * (best in (points[0]["value"], points[-1]["value"]))
        lines += ["", f"Of these values, the median life is longest at {amount(best, unit, 6)}{at_an_end}."]
    return lines
