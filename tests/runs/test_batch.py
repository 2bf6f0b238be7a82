"""Commands and jobs on one board, with a stand-in for the queue whose jobs are threads."""

import itertools
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from campaigns import X, shell, wait_for, words_in

import uqlife
from uqlife.runs.batch import job, queue, watch
from uqlife.runs.batch.board import Board, Ticket
from uqlife.runs.batch.scheduler import BatchJob, QueueError, Scheduler

COUNTED = "echo {x} >> ../../started; echo y={x}"


class Killed(BaseException):
    """Ends a job with no chance to tidy up."""


class Site:
    """One queue. Its jobs stay pending while it is not ``open``."""

    def __init__(self):
        self.states, self.threads, self.ids = {}, [], map(str, itertools.count(1))
        self.open, self.limit, self.outages = True, 99, 0
        self.last_state = "ended"
        self.left = lambda job: 3600.0

    def submit(self, root):
        if sum(state in ("pending", "running") for state in list(self.states.values())) >= self.limit:
            raise QueueError("too many jobs")
        name, submitted_for = next(self.ids), queue.Queue.of(root)
        self.states[name] = "pending"

        def work():
            wait_for(lambda: self.open or self.states[name] != "pending")
            if self.states[name] == "pending":
                self.states[name] = "running"
                try:
                    job.Worker(submitted_for, name, 0).work()
                except Killed:
                    pass
                finally:
                    self.states[name] = self.last_state

        self.threads.append(threading.Thread(target=work))
        self.threads[-1].start()
        return name

    def drain(self):
        self.open = True
        for thread in self.threads:
            thread.join()


@pytest.fixture
def site(monkeypatch, tmp_path):
    site = Site()

    class StandIn(Scheduler):
        job_variable, is_installed = "JOB", True

        def submit(self, script, logs, start_in):
            return site.submit(logs.parent)

        def jobs(self):
            if site.outages and site.states:
                site.outages -= 1
                raise QueueError("the controller is down")
            return [
                BatchJob(name, state, "Priority" * (state == "pending")) for name, state in dict(site.states).items()
            ]

        def cancel(self, ids, *, if_pending=False):
            site.states |= {name: "cancelled" for name in ids if site.states[name] == "pending"}

        def seconds_left(self, job):
            return site.left(job)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(queue.SCHEDULERS, "slurm", StandIn)
    monkeypatch.setattr(job, "_ASKING_GAP", 0)
    monkeypatch.setattr(watch, "_QUEUE_GAPS", (0, 0))
    monkeypatch.setattr(watch, "_BOARD_GAPS", (0.01, 0.01))
    yield site
    site.drain()


@pytest.fixture
def queued(study):
    def queued(model, runs=5, **table):
        cluster = {"scheduler": "slurm", "jobs": 2, "walltime": "1 h"} | table
        return study(shell(model) if isinstance(model, str) else model, X, surrogate={"runs": runs}, cluster=cluster)

    return queued


@pytest.fixture
def starts(tmp_path):
    return lambda: sorted(Counter(words_in(tmp_path / "out/started")).values())


def are_right(runs):
    return all(run.outputs == {"y": run.inputs["x"]} for run in runs.all)


@pytest.mark.parametrize("seed", range(2))
def test_each_job_that_ends_at_random_costs_one_run_and_no_more(site, queued, make_runs, starts, seed):
    rng, asked, faults = random.Random(seed), Counter(), []
    fates = iter(rng.sample(["cancelled", "killed"] * 2 + ["sound"] * 8, 12))

    def left(name):
        asked[name] += 1
        fate = next(fates, "sound") if asked[name] > 1 else "sound"  # a job first asks before any run
        faults.extend([fate] * (fate != "sound"))
        if fate == "killed":
            raise Killed
        return -1.0 if fate == "cancelled" else 3600.0

    site.left = left
    assert are_right(make_runs(queued(COUNTED, 12, jobs=3)))
    assert (len(faults), sum(starts())) == (4, 12 + 4)


def test_a_job_that_the_queue_does_not_list_yet_has_not_died(site, queued, make_runs, starts, monkeypatch):
    monkeypatch.setattr(queue.SCHEDULERS["slurm"], "lag", 600)
    monkeypatch.setattr(queue.SCHEDULERS["slurm"], "jobs", lambda scheduler: [])
    assert are_right(make_runs(queued(COUNTED, jobs=1)))
    assert (starts(), len(site.states)) == ([1] * 5, 1)


def test_no_two_jobs_take_one_ticket(tmp_path):
    board = Board(tmp_path)
    board.create()
    board.post({Ticket(number, "m", f"k{number}"): {} for number in range(100)})

    def take(name):
        return [ticket.number for ticket in board.waiting() if board.move(ticket, job=name)]

    with ThreadPoolExecutor(4) as pool:
        assert sorted(itertools.chain(*pool.map(take, "abcd"))) == list(range(100))


def test_a_run_that_ends_every_job_stops_the_campaign_and_is_not_failed(site, queued, make_runs, starts):
    site.left = lambda name: -1.0
    with pytest.raises(uqlife.RunError, match="5 jobs ended while they made run 1"):
        make_runs(queued(COUNTED, jobs=1))
    assert (starts(), uqlife.run_status("out")["failed"]) == ([5], 0)


@pytest.mark.parametrize(("timeout", "jobs"), [("20 min", 5), ("10 min", 1), ("50 min", 1)])
def test_a_job_allows_for_a_timeout_unless_that_would_waste_most_of_it(site, queued, timeout, jobs):
    site.left = lambda name: 15 * 60.0
    site.last_state = "ending"  # a job that is slow to leave the queue must not keep the next from handing over
    uqlife.submit_runs(queued(shell(COUNTED, timeout=timeout), jobs=1), "out")
    site.drain()
    assert (len(site.states), uqlife.run_status("out")["done"]) == (jobs, 5)


def test_a_wall_time_that_no_stored_run_would_fit_submits_nothing(site, queued, make_runs):
    make_runs(queued("sleep 0.02; echo y={x}").replace(cluster=None))
    with pytest.raises(uqlife.InputError, match="even the quickest stored run"):
        make_runs(queued("sleep 0.02; echo y={x}", 6, walltime="0.01 s"))
    assert not site.states


def test_jobs_give_up_a_simulator_that_only_fails_with_no_command_there(site, queued, make_runs, starts, tmp_path):
    broken = queued(f"test -e ../../mended || {{ echo no licence; : {{x}}; exit 1; }}; {COUNTED}", 12, jobs=1)
    uqlife.submit_runs(broken, "out")
    site.drain()
    status = uqlife.run_status("out")
    assert (status["failed"], status["pending"], "no licence" in status["queue"]["problem"]) == (8, 4, True)
    with pytest.raises(uqlife.RunError, match=r"(?s)first 8 runs all failed.*no licence"):
        make_runs(broken)
    (tmp_path / "out/mended").touch()
    assert are_right(make_runs(broken))
    assert starts() == [1] * 12


def test_what_stopped_the_jobs_is_told_once(site, queued, make_runs, write, monkeypatch, tmp_path):
    absent = queued({"command": ["solver-of-this-test", "{x}"], "read": {"y": {"regex": "(.+)"}}})
    uqlife.submit_runs(absent, "out")
    site.drain()
    write("bin/solver-of-this-test", "#!/bin/sh\necho $1").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=":")
    with pytest.raises(uqlife.InputError, match="could not be started"):
        make_runs(absent)
    assert are_right(make_runs(absent))


def test_retries_and_deleted_folders_need_no_command(site, queued, make_runs, tmp_path):
    script = "test -e ../../tried-{x} || { touch ../../tried-{x}; exit 1; }; echo y={x}"
    flaky = queued(shell(script, retries=1, keep="failed"))
    uqlife.submit_runs(flaky, "out")
    site.drain()
    assert [(folder / ".unfinished").exists() for folder in tmp_path.glob("out/runs/*")] == [True] * 5
    assert are_right(make_runs(flaky))


def test_a_reader_that_is_mended_while_jobs_work_repeats_nothing(site, queued, make_runs, starts):
    script = f"echo z=7; {COUNTED}"
    uqlife.submit_runs(queued(shell(script, read={"y": {"regex": r"z=(\S+)"}})), "out")
    site.drain()
    assert are_right(make_runs(queued(script)))
    assert starts() == [1] * 5


def test_the_jobs_of_an_edited_study_are_replaced(site, queued, make_runs, starts):
    site.open = False
    uqlife.submit_runs(queued("echo {x} >> ../../started; echo y=7"), "out")
    uqlife.submit_runs(queued(COUNTED), "out")
    assert list(site.states.values()) == ["cancelled", "cancelled", "pending", "pending"]
    site.drain()
    assert are_right(make_runs(queued(COUNTED)))
    assert starts() == [1] * 5


def test_a_repeat_that_was_submitted_is_waited_for(site, queued, starts):
    counted = queued(COUNTED)
    counted.check(out="out")
    site.drain()
    site.open, stages = False, []
    assert uqlife.submit_runs(counted, "out", rerun=[1])["queue"]["runs_waiting"] == 5

    def progress(stage, done, total):
        stages.append(stage)
        site.open |= stage == "Waiting for the queue (Priority)"

    assert counted.check(out="out", progress=progress)["cost"]["seconds_per_run"]
    site.drain()
    assert (starts(), stages[-1]) == ([1, 1, 1, 1, 2], "Simulator runs")


def test_runs_that_were_made_here_meanwhile_leave_the_board(site, queued, make_runs, starts):
    site.open = False
    uqlife.submit_runs(queued(COUNTED), "out")
    site.states = dict.fromkeys(site.states, "cancelled")
    make_runs(queued(COUNTED).replace(cluster=None))
    site.drain()
    assert make_runs(queued(COUNTED, 6)).new == 1
    assert starts() == [1] * 6


def test_a_queue_that_limits_its_jobs_and_is_down_for_a_while(site, queued, make_runs, starts):
    site.limit, site.outages = 1, 3
    assert are_right(make_runs(queued(COUNTED, jobs=4)))
    assert starts() == [1] * 5


def test_cancelling_ends_a_waiting_command_and_may_let_runs_finish(site, queued, make_runs, starts, tmp_path):
    gated = queued("echo {x} >> ../../started; until [ -e ../../open ]; do sleep 0.02; done; echo y={x}")
    with ThreadPoolExecutor(1) as pool:
        command = pool.submit(make_runs, gated)
        try:
            wait_for(lambda: len(starts()) == 2)
            assert uqlife.cancel_runs("out", let_finish=True) == {"cancelled": [], "finishing": 2}
            assert "cancelled" in str(command.exception())
        finally:
            (tmp_path / "out/open").touch()
    site.drain()
    assert (uqlife.run_status("out")["done"], starts()) == (2, [1, 1])
