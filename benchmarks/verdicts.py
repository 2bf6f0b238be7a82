"""Random studies against an oracle: python benchmarks/verdicts.py [COUNT [FIRST_SEED [JOBS]]]"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import joblib
import numpy as np
from random_studies.generator import draw_case
from random_studies.trial import Trial, run_trial
from timing import heading, row, timed


def trial_of(seed: int) -> Trial:
    oracle = draw_case(seed)
    with tempfile.TemporaryDirectory() as folder:
        seconds, trial = timed(lambda: run_trial(oracle, Path(folder)))
    far = {
        name: "{:.4g} +- {:.2g} against {:.4g}".format(*trial.details[name])
        for name, score in trial.scores.items()
        if not abs(score) <= 3
    }
    notes = [*oracle.case.features, *sorted(trial.warnings - {"censored_life"}), far or ""]
    print(f"{seed}: {seconds:.0f} s, {trial.verdict};", *notes, file=sys.stderr, flush=True)
    return trial


def main(count: int = 200, first: int = 0, jobs: int = 1) -> None:
    trials = joblib.Parallel(jobs)(joblib.delayed(trial_of)(seed) for seed in range(first, first + count))
    scores = np.abs([score for trial in trials for score in trial.scores.values()])
    unexplained = [trial.case.seed for trial in trials for _ in trial.unexplained]
    wrong = [trial.case.seed for trial in trials if trial.wrongly_met]
    refused = [trial.case.seed for trial in trials if trial.verdict == "not_met" and trial.truly_met]
    heading()
    result = f"{len(unexplained)} of {len(scores)} {unexplained or ''}; {np.sum(~(scores <= 4))} in all"
    row(f"estimates in {count} studies beyond four errors with no warning", result, "0", not unexplained)
    row("estimates within two errors", f"{np.mean(scores <= 2):.1%}", "90 %", np.mean(scores <= 2) >= 0.9)
    row('verdicts wrongly "met"', f"{len(wrong)} {wrong or ''}", "0", not wrong)
    print(f"\nVerdicts: {dict(Counter(trial.verdict for trial in trials))}; wrongly not met: {refused}")
    print(f"Within one error: {np.mean(scores <= 1):.1%}. The furthest: {scores.max():.1f}.")
    print(f"Studies with each warning: {dict(Counter(code for trial in trials for code in trial.warnings))}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
