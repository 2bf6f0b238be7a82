"""Sets up a design question: checks its range, makes the runs that span it, and writes its answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uqlife.errors import InputError
from uqlife.model import Progress, no_progress
from uqlife.pipeline import Stopwatch, fit_and_calibrate, train
from uqlife.questions.answers import solve_document, sweep_document
from uqlife.questions.trials import Trials
from uqlife.report.answer import Answer, save_answer
from uqlife.report.json_values import Document
from uqlife.runs.results_folder import Execution, open_workers
from uqlife.study.definition import Definition
from uqlife.study.reading.changes import read_changes

if TYPE_CHECKING:
    from uqlife.api.study import Out, Study

MAX_POINTS = 200  # each is an assessment of its own, of seconds or more


@dataclass(frozen=True)
class Question:
    study: "Study"
    name: str
    ends: tuple[Any, Any]  # as they were given
    changes: Mapping[str, Any]  # that hold throughout
    out: "Out"
    execution: Execution
    progress: Progress | None

    def checked(self) -> tuple[Definition, float, float]:
        """Return the study, and the ends of the range in rising order."""
        study = self.study._bind().study
        ends = [read_changes(study, {**self.changes, self.name: end})[self.name] for end in self.ends]
        if self.name in self.changes or isinstance(ends[0], str) or isinstance(ends[1], str) or ends[0] == ends[1]:
            raise InputError(
                f"{study.source}: {self.name}: needs a range between two different numbers, and no other value"
            )
        return study, min(ends[0], ends[1]), max(ends[0], ends[1])

    def answered(self, document: Callable[[Trials], Document]) -> Answer:
        cases = [{**self.changes, self.name: end} for end in self.ends]
        with (
            self.study._campaign(self.out, self.execution, self.progress, cases) as (bound, campaign),
            open_workers(self.execution, campaign.progress) as workers,
        ):
            stage = Stopwatch(campaign.progress)
            calibrated = fit_and_calibrate(train(bound, campaign, workers, stage), campaign, workers, stage)
            answer = Answer(
                document(Trials(calibrated, self.name, workers)), None if self.out is False else campaign.folder
            )
            if answer.folder:
                save_answer(answer, answer.folder)
        return answer


def sweep(question: Question, points: int, logarithmic: bool) -> Answer:
    study, low, high = question.checked()
    if not isinstance(points, int) or not 2 <= points <= MAX_POINTS:
        raise InputError(f"a sweep needs from 2 to {MAX_POINTS} points; got {points!r}")
    if logarithmic and low <= 0:
        raise InputError(f"{study.source}: {question.name}: a logarithmic sweep needs a range above zero")
    values = [float(f"{value:.12g}") for value in (np.geomspace if logarithmic else np.linspace)(low, high, points)]
    return question.answered(lambda trials: sweep_document(trials, values, question.progress or no_progress))


def solve(question: Question) -> Answer:
    study, low, high = question.checked()
    if study.requirement is None:
        raise InputError(f"{study.source}: requirement: is needed, to say what is to be just met")
    return question.answered(lambda trials: solve_document(trials, low, high))
