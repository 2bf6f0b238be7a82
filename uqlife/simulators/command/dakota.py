"""Dakota's parameters and results files, so that its drivers work unchanged."""

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from uqlife.simulators.base import Failed, Point, RunOutputs
from uqlife.simulators.command.readers import fortran_number
from uqlife.study.definition import Definition
from uqlife.study.distributions import FAMILIES

_CONTINUOUS, _INTEGER, _TEXT, _REAL_SET = range(4)
_DERIVATIVES = re.compile(r"(?i)\[\[?(?:[-+.\d\sed,]|nan|inf)*\]\]?")  # which are not asked for
_COMPLAINT = re.compile(r"(?i)^\W*(errors?|fail|failed|fatal|diverged|abort|aborted|warnings?|killed|timeout)\W*$")


def variable_order(study: Definition, arguments: Collection[str], whole: Collection[str] | None = None) -> list[str]:
    """Return Dakota's order, for drivers that read by position: uncertain variables by distribution, then the rest.

    Within each kind, reals precede the integers in ``whole``, and those precede text; but a set of reals, which is
    discrete, comes last. Without ``whole``, numbers keep the study's order, as they did in release 0.1.
    """

    def rank(name: str) -> tuple[int, int]:
        law = study.inputs.uncertain.get(name)
        kind = list(FAMILIES).index(law.dist) if law else len(FAMILIES)
        if whole is None:
            return kind, name in study.inputs.fixed and isinstance(study.inputs.fixed[name].value, str)
        if name in study.fixed_texts or name in study.texts:
            return kind, _TEXT
        return kind, _INTEGER if name in whole else _REAL_SET if law and law.categories else _CONTINUOUS

    return sorted([name for name in dict.fromkeys([*study.units, *arguments]) if name in arguments], key=rank)


def search_path(study_folder: Path, path: str) -> str:
    """Dakota looks for a driver, and for all that it calls, in the run's folder and then where Dakota was started."""
    return os.pathsep.join([".", str(study_folder), path])


def parameters(point: Point, whole: Collection[str], responses: Sequence[str], number: int, *, aprepro: bool) -> str:
    def text(name: str, value: float | str) -> str:
        if isinstance(value, str):
            return f'"{value}"' if aprepro else value
        return str(int(value)) if name in whole and value.is_integer() else f"{value:.15e}"

    def count(standard: str, tag: str, value: int) -> tuple[str, object]:
        return (f"DAKOTA_{tag}" if aprepro else standard), value

    continuous = [
        (place, name)
        for place, (name, value) in enumerate(point.items(), 1)
        if not isinstance(value, str) and name not in whole
    ]
    lines = [
        count("variables", "VARS", len(point)),
        *((name, text(name, value)) for name, value in point.items()),
        count("functions", "FNS", len(responses)),
        *((f"ASV_{place}:{name}", 1) for place, name in enumerate(responses, 1)),
        count("derivative_variables", "DER_VARS", len(continuous)),
        *((f"DVV_{order}:{name}", place) for order, (place, name) in enumerate(continuous, 1)),
        count("analysis_components", "AN_COMPS", 0),
        count("eval_id", "EVAL_ID", number),
        count("metadata", "METADATA", 0),
    ]
    if aprepro:
        return "".join(f"{'':20}{{ {tag:<15} = {value!s:>22} }}\n" for tag, value in lines)
    return "".join(f"{'':21}{value!s:>22} {tag}\n" for tag, value in lines)


def results(text: str, responses: Sequence[str]) -> RunOutputs:
    if text.lstrip()[:4].casefold() == "fail":
        raise Failed("the driver reported FAIL")
    words = _DERIVATIVES.sub(" ", text).split()
    values: list[float] = []
    labels: dict[int, list[str]] = {}  # by the number of values before them
    for word in words:
        try:
            values.append(fortran_number(word))
        except ValueError:
            labels.setdefault(len(values), []).append(word)
    names = [name for some in labels.values() for word in some if (name := word.strip(":="))]
    # Dakota ignores labels, but where they are the outputs' own names they are surer than the order.
    is_labelled = sorted(names) == sorted(responses)
    for before, some in labels.items() if not is_labelled else ():
        if before == 0 or len(some) > 1 or (some[0] not in responses and _COMPLAINT.search(some[0])):
            raise Failed(f"the results file holds text: {' '.join(text.split())!r:.100}")
        if some[0] in responses and responses.index(some[0]) != before - 1:
            raise Failed(f"the results file has {some[0]!r} in place {before}, and only some of the other names")
    if len(values) != len(responses):
        raise Failed(f"the results file holds {len(values)} values, and 'outputs' names {len(responses)}")
    return dict(zip(names if is_labelled else responses, values, strict=True))
