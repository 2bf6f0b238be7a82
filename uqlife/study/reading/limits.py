"""Checks the limits on simulator runs, which several tables of a study add to."""

from uqlife.study.definition import Definition
from uqlife.study.reading.problems import Problems
from uqlife.study.schema import MAX_FITTED_RUNS, MAX_RUNS


def check_run_count(problems: Problems, study: Definition) -> None:
    designed = study.surrogate.runs or 0
    further = {"surrogate.adaptive": study.surrogate.adaptive, "calibration.runs": study.calibration.runs}
    total = designed + sum(further.values())
    for key in [key for key, count in further.items() if count and total > MAX_FITTED_RUNS][:1]:
        problems.add(
            key,
            f"brings the runs to {total:,}, above the limit of {MAX_FITTED_RUNS:,} that a surface is fitted to, so "
            "they would be made and never used; lower surrogate.runs",
        )
    cheap = (study.low_fidelity.runs or 0) if study.low_fidelity else 0
    if cheap and total + cheap > MAX_RUNS:
        problems.add("surrogate.cheap.runs", f"brings the runs to {total + cheap:,}, above the limit of {MAX_RUNS:,}")
