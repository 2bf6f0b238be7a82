"""The runs on which a study's response surfaces are trained."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from uqlife.emulation.usable_runs import alike_runs
from uqlife.errors import Caveat, InputError, RunError
from uqlife.model import Axis
from uqlife.runs.campaign import Campaign, Runs, describe_failure
from uqlife.runs.design import Design, outside_validity, recipe, run_count, spans
from uqlife.runs.results_folder import make_runs
from uqlife.runs.reuse import design_with_stored_runs
from uqlife.runs.store import Columns, RunStore
from uqlife.simulators.base import Point
from uqlife.simulators.binding import BoundStudy
from uqlife.simulators.histories import history_caveats
from uqlife.simulators.identity import digest
from uqlife.study.definition import Definition

# A lower fidelity gets this many runs for each costly one, up to a number that a Gaussian process fits in seconds.
_LOW_FIDELITY_RATIO, _MOST_LOW_FIDELITY_RUNS = 5, 1000
# The parts of a study, beside its axes, that decide where further runs are placed.
_OF_THE_POSTERIOR = ("inputs", "states", "failures", "tests", "discrepancies", "calibration")
_AIMING = {
    "calibration": _OF_THE_POSTERIOR,
    "check": _OF_THE_POSTERIOR,
    "adaptive": ("inputs", "states", "failures", "mission", "requirement", "tests", "discrepancies", "calibration"),
}


@dataclass(frozen=True)
class TrainingSet:
    """For a function that is called directly there is no axis and no run."""

    bound: BoundStudy  # with its outputs settled
    caveats: Sequence[Caveat]
    axes: Sequence[Axis] = ()
    runs: Runs = field(default_factory=Runs)
    low_fidelity_runs: Runs = field(default_factory=Runs)
    earlier_runs: int = 0  # among the runs: those that were made for other designs

    @property
    def study(self) -> Definition:
        return self.bound.study


def plan_design(bound: BoundStudy, store: RunStore) -> Design:
    """Return the runs to make: none for a function that is called directly, or for a table of finished runs."""
    if bound.study.surrogate.kind == "none" or not bound.simulator.makes_runs:
        return Design((), ())
    return design_with_stored_runs(bound.study, run_count(bound.study), store, bound.simulator)


def run_design(bound: BoundStudy, design: Design, campaign: Campaign) -> TrainingSet:
    study, simulator = bound.study, bound.simulator
    caveats: Sequence[Caveat] = outside_validity(study, spans(study))
    if study.surrogate.kind == "none":
        start = study.as_given(study.nominal_start())
        run = simulator.call_directly({name: start[name] for name in study.arguments})
        if run.reason:
            raise RunError(f"the model fails at its nominal inputs: {describe_failure(run)}")
        bound = _with_known_histories(bound.with_outputs(run.outputs))
        return TrainingSet(bound, [*caveats, *history_caveats(bound.study, run.outputs)])
    if simulator.makes_runs:
        axes, (bound, runs) = design.axes, make_runs(bound, design, campaign)
    else:
        finished = simulator.finished_runs(study, study.arguments)
        axes, runs, caveats = finished.axes, Runs(finished.runs), finished.caveats
    if runs.good:
        bound = _with_known_histories(bound.with_histories([run.outputs for run in runs.good]))
        caveats = [*caveats, *history_caveats(bound.study, runs.good[0].outputs)]
    low_fidelity_runs = _run_low_fidelity(bound, axes, len(runs.all), campaign)
    return TrainingSet(bound, caveats, axes, _with_all_outputs(bound.study, runs), low_fidelity_runs, design.earlier)


def _with_known_histories(bound: BoundStudy) -> BoundStudy:
    study = bound.study
    if study.model.time and study.interface.histories is None:
        raise InputError(f"{study.source}: model.time: {study.model.time!r} is one number in every run, not a list")
    return bound


def run_further(
    training: TrainingSet, campaign: Campaign, purpose: str, count: int, choose: Callable[[], Columns]
) -> TrainingSet:
    """Add ``count`` runs: where they were placed before if they were, and otherwise where ``choose`` says."""
    study, simulator, store = training.study, training.bound.simulator, campaign.store
    names = [axis.name for axis in training.axes]
    so_far = [[[run.inputs[name] for name in names], run.outputs] for run in training.runs.all]
    aimed_by = [
        study.fingerprint(*_AIMING[purpose], *["changes"] * bool(study.changes and purpose == "adaptive")),
        study.surrogate.kind,
        study.analysis.horizon if purpose == "adaptive" else None,
    ]
    key = digest(recipe(study, purpose), count, aimed_by, so_far)
    if (columns := store.design(key)) is None:
        earlier = store.take_format_1_runs(simulator.identity, count) if purpose != "check" else []  # it made none
        columns = {name: [float(point[name]) for point in earlier] for name in names} if earlier else choose()
        store.keep_design(key, columns)
    runs = training.runs + campaign.run(simulator, Design.at(study, training.axes, columns))
    return replace(training, runs=_with_all_outputs(study, runs))


def _run_low_fidelity(bound: BoundStudy, axes: Sequence[Axis], costly_runs: int, campaign: Campaign) -> Runs:
    study, low = bound.study, bound.study.low_fidelity
    if low is None:
        return Runs()
    declared = [*study.inputs.fixed, *study.inputs.declared, *study.declared_states, *study.condition_names]
    declared = [name for name in declared if name not in study.histories]
    taken = [name for name in declared if low.interface.takes_any or name in low.interface.arguments]
    arguments = sorted({*taken, *low.settings})
    simulator = bound.other_simulator(low.model, arguments)
    if simulator.makes_runs:
        count, start = (
            low.runs or min(_LOW_FIDELITY_RATIO * costly_runs, _MOST_LOW_FIDELITY_RUNS),
            study.as_given(study.nominal_start()),
        )

        def as_run(point: Point) -> Point:
            return {name: {**start, **point, **low.settings}[name] for name in arguments}

        design = design_with_stored_runs(study, count, campaign.store, simulator, as_run)
        places = [{**start, **point} for point in design.points]
        made = campaign.run(simulator, Design(axes, list(map(as_run, places))))
        runs = replace(made, all=[replace(run, inputs=place) for run, place in zip(made.all, places, strict=True)])
    else:
        runs = Runs(simulator.finished_runs(study, [axis.name for axis in axes]).runs)
    given = [name for name in study.histories if runs.good and name in runs.good[0].outputs]
    runs, wanted = alike_runs(study, runs, given), [*study.outputs, *study.histories]
    if not runs.good or not set(runs.good[0].outputs) & set(wanted):
        raise RunError(f"{study.source}: surrogate.cheap: no run gave any of {', '.join(wanted)}")
    return runs


def _with_all_outputs(study: Definition, runs: Runs) -> Runs:
    runs = alike_runs(study, runs, list(study.histories))
    if runs.good and (missing := set(study.outputs) - set(runs.good[0].outputs)):
        raise RunError(f"the model gives {', '.join(sorted(missing))} in only some of its runs")
    return runs
