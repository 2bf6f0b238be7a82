"""Keeps the runs whose outputs have one form, so that they make a table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uqlife.errors import InputError
from uqlife.runs.campaign import Runs
from uqlife.simulators.base import Run
from uqlife.simulators.histories import history_fault, unstated_time
from uqlife.study.definition import Definition

_ANY_LENGTH = -1


def alike_runs(study: Definition, runs: Runs, histories: Sequence[str]) -> Runs:
    """Count as failed any run with an unsound history, or with other outputs or lengths than most runs have."""
    time = study.model.time
    marched = {time, *(study.interface.histories or ())}

    def form(run: Run) -> tuple[tuple[str, int], ...]:
        sizes = {name: len(value) if isinstance(value, list) else 1 for name, value in run.outputs.items()}
        return tuple(sorted((name, _ANY_LENGTH if name in marched else size) for name, size in sizes.items()))

    def checked(run: Run) -> Run:
        fault = history_fault(run.outputs, time, histories) if time and histories and run.reason is None else None
        return replace(run, outputs={}, reason=fault) if fault else run

    runs = replace(runs, all=list(map(checked, runs.all)))
    forms = Counter(map(form, runs.good))
    if len(forms) < 2:
        return runs
    ((commonest, count),) = forms.most_common(1)
    usual = dict(commonest)
    if 2 * count <= len(runs.good) and (guess := unstated_time(study, runs.good[0].outputs)):
        lengths = [np.size(run.outputs.get(guess, ())) for run in runs.good]
        raise InputError(
            f"{study.source}: model: its runs give from {min(lengths)} to {max(lengths)} values of {guess!r}. If the "
            f'model marches in time, add time = "{guess}" to [model]; the runs are kept'
        )

    def judged(run: Run) -> Run:
        if run.reason is None and (odd := set(commonest) - set(form(run))):
            name = min(odd)[0]
            advice = "; if it is a history, name its time in model.time" * (time is None and usual[name] > 1)
            how = f"has another length than in most runs{advice}" if name in run.outputs else "is missing"
            return replace(run, outputs={}, reason=f"output {name!r} {how}")
        return replace(run, outputs={name: run.outputs[name] for name, size in form(run) if usual.get(name) == size})

    return replace(runs, all=list(map(judged, runs.all)))
