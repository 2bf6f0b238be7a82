"""A campaign of 200 runs on a real Slurm, with 30 faults at random: python benchmarks/campaign.py [SEED]

Start the cluster first with tests/support/slurm. The script exits with 1 if a target is missed.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from timing import heading, row

import uqlife

RUNS, FAULTS = 200, 30
KINDS = ("command killed", "job cancelled", "wall time reached")
MOMENT = 0.25  # seconds around the end of its job, within which a solver's own end cannot be told from a cut-off
PATIENCE = 900  # seconds, after which a campaign that has not ended is given up

# The solver prints a believable rate early on, and its wrapper exits with 0 even if the solver is killed. So a run that
# is cut off looks like a good one. A run that takes the file "stall" goes on until its job's wall time.
WRAPPER = """
trap : TERM
sh "$(dirname "$0")/solver.sh" "$@"
exit 0
"""
SOLVER = """
echo "start $1 $PWD" >> ../../ledger
awk "BEGIN { printf \\"rate = %.17g\\n\\", 0.9 * $1 * $2 }"
for token in ../../stall-*; do mv "$token" stalled 2>/dev/null && exec sleep 600; done
sleep 2 || exit
awk "BEGIN { printf \\"rate = %.17g\\n\\", $1 * $2 }" || exit
echo "$SLURM_JOB_ID $(date +%s.%N)" > ended
echo "end $1 $PWD" >> ../../ledger
"""
STUDY = f"""
format = 1
[model]
command = ["sh", "wrapper.sh", "{{k}}", "{{u}}"]
depends = ["solver.sh"]
read.rate = {{ regex = 'rate = (\\S+)' }}
[inputs]
k = {{ dist = "lognormal", median = 0.1, sigma = 0.2, kind = "epistemic" }}
u = {{ dist = "lognormal", median = 1, sigma = 0.2 }}
[states]
depth = {{ rate = "rate" }}
[failures]
cover = {{ quantity = "depth", above = 3000 }}
[mission]
segments = [{{ duration = 20000 }}]
[surrogate]
runs = {RUNS}
kind = "pce"
[analysis]
samples = 4096
nested = [64, 64]
[sensitivity]
samples = 128
[cluster]
scheduler = "slurm"
jobs = 8
walltime = "1 min"
memory = "500 MB"
"""


class Campaign:
    """`uqlife run` on one results folder, given again whenever it ends without an answer."""

    def __init__(self, study: Path, out: Path) -> None:
        self.study, self.out, self.stops = study, out, Counter[str]()
        self.cancelled: dict[str, float] = {}  # when each job was
        self._deadline = time.monotonic() + PATIENCE
        self._start()

    def _start(self) -> None:
        words = [sys.executable, "-m", "uqlife", "run", str(self.study), "--out", str(self.out), "--jobs", "1"]
        with self.out.with_suffix(".log").open("w") as log:
            self.command = subprocess.Popen(words, stdout=log, stderr=log, preexec_fn=_heed_signals)

    def ledger(self, event: str) -> list[tuple[str, Path]]:
        """Return the input k and the folder of each solver that has started, or ended."""
        lines = (self.out / "ledger").read_text().splitlines() if (self.out / "ledger").exists() else []
        return [(k, Path(folder)) for what, k, folder in (line.split(" ", 2) for line in lines) if what == event]

    def wait_until(self, condition: Callable[[], object]) -> None:
        while not condition():
            if time.monotonic() > self._deadline:
                raise TimeoutError(self.out.with_suffix(".log").read_text())
            if self.command.poll():
                said = self.out.with_suffix(".log").read_text()
                if "needs more than a whole job" not in said:
                    raise RuntimeError(said)
                self.stops["a job's first run reached its wall time"] += 1
                self._start()
            time.sleep(0.1)

    def running_jobs(self) -> list[str]:
        """Return the jobs that are making a run, other than one that has stalled."""
        stalled = {path.parent.name[:12] for path in self.out.glob("runs/*/stalled")}
        tickets = [path.name for path in self.out.glob("queue/running/*@*")]
        return sorted(name.partition("@")[2] for name in tickets if name.split(".")[2][:12] not in stalled)

    def suffer(self, kind: str, rng: random.Random) -> None:
        if kind == "command killed":
            self.command.send_signal(rng.choice([signal.SIGKILL, signal.SIGHUP, signal.SIGINT]))
            self.command.wait()
            time.sleep(rng.uniform(0, 2))
            self._start()
        elif kind == "job cancelled":
            while not (jobs := self.running_jobs()):
                self.wait_until(self.running_jobs)
            job = rng.choice(jobs)
            subprocess.run(["scancel", *rng.choice([[], ["--full", "--signal=KILL"]]), job], check=True)
            self.cancelled.setdefault(job, time.time())
        else:
            (self.out / f"stall-{rng.getrandbits(32)}").touch()

    def ended_with_its_job(self, folder: Path) -> bool:
        job, when = (folder / "ended").read_text().split()
        return abs(self.cancelled.get(job, 0) - float(when)) < MOMENT and not (folder / ".complete").exists()

    def finish(self) -> uqlife.Result:
        self.wait_until(lambda: self.command.poll() == 0)
        return uqlife.load_result(self.out)

    def close(self) -> None:
        self.command.kill()
        self.command.wait()
        if (self.out / "queue").exists():
            uqlife.cancel_runs(self.out)


def _heed_signals() -> None:
    for number in (signal.SIGINT, signal.SIGHUP):  # which a job in the background of a shell would ignore
        signal.signal(number, signal.SIG_DFL)


def conduct(study: Path, out: Path, faults: dict[int, str], rng: random.Random) -> tuple[Campaign, uqlife.Result]:
    """``faults`` says after how many finished runs each one comes."""
    campaign = Campaign(study, out)
    try:
        for after, kind in sorted(faults.items()):
            campaign.wait_until(lambda after=after: len(campaign.ledger("end")) >= after)
            time.sleep(rng.random())
            campaign.suffer(kind, rng)
        return campaign, campaign.finish()
    finally:
        campaign.close()


def main(scratch: Path, seed: int) -> bool:
    for name, text in {"study.toml": STUDY, "wrapper.sh": WRAPPER, "solver.sh": SOLVER}.items():
        (scratch / name).write_text(text)
    rng = random.Random(seed)
    # The last runs are left free of new faults, so that each fault meets a campaign that is still going.
    faults = dict(zip(rng.sample(range(1, RUNS - 40), FAULTS), KINDS * (FAULTS // len(KINDS)), strict=True))
    _, calm = conduct(scratch / "study.toml", scratch / "calm", {}, rng)
    campaign, result = conduct(scratch / "study.toml", scratch / "disturbed", faults, rng)

    logs = [log.read_text() for log in campaign.out.glob("cluster-logs/*.log")]
    timed_out = sum("DUE TO TIME LIMIT" in log for log in logs)
    started, ended = campaign.ledger("start"), campaign.ledger("end")
    ends = dict(reversed(ended))  # the first of each run
    last = dict(started)
    repeated = [folder for k, folder in ends.items() if last[k] != folder]
    doubtful = sum(map(campaign.ended_with_its_job, repeated))
    again = len(repeated) - doubtful
    data = result.data
    wrong = int((data["run_output_rate"] != data["run_input_k"] * data["run_input_u"]).sum())
    marked = {mark.parent.resolve() for mark in campaign.out.glob("runs/*/.complete")}
    wrong = max(wrong, len(marked - {folder.resolve() for _, folder in ended}))
    keys = sorted({*calm.summary, *result.summary} - {"runs", "provenance"})
    differing = [key for key in keys if calm.summary.get(key) != result.summary.get(key)]
    differing += [] if calm.data.equals(data) else ["the arrays"]
    stored = result.summary["runs"]["total"] - result.summary["runs"]["failed"]

    print(f"Seed {seed}: {dict(Counter(faults.values()))}.")
    print(f"{len(logs)} jobs, of which Slurm ended {timed_out} at their wall time, started {len(started)} runs.")
    print(f"{doubtful} solver(s) ended within {MOMENT} s of their job's cancellation, and were taken as cut off.")
    print(f"The command stopped by itself, and was given again: {dict(campaign.stops) or 'never'}.\n")
    results = [
        ("Good runs stored", str(stored), str(RUNS), stored == RUNS),
        ("Runs cut off", str(len(started) - len(ended)), "some", len(started) > len(ended)),
        ("Cut-off runs stored or marked complete", str(wrong), "0", wrong == 0),
        ("Finished runs started again", str(again), "0", again == 0),
        ("Differences from an undisturbed campaign", ", ".join(differing) or "none", "none", not differing),
    ]
    heading()
    for line in results:
        row(*line)
    return all(line[-1] for line in results)


if __name__ == "__main__":
    if "ClusterName=uqlife\n" not in Path(os.environ.get("SLURM_CONF", os.devnull)).read_text():
        sys.exit("This needs the Slurm of tests/support/slurm, with SLURM_CONF set as that script prints it.")
    with tempfile.TemporaryDirectory() as folder:
        is_met = main(Path(folder), int(sys.argv[1]) if len(sys.argv) > 1 else 0)
    sys.exit(0 if is_met else 1)
