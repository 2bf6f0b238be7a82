"""Checks that involve several tables of a study at once."""

from collections import Counter

from uqlife.errors import InputError, suggest
from uqlife.study import schema
from uqlife.study.definition import CumulativeDamage, Definition, WearTest
from uqlife.study.inputs import Term
from uqlife.study.reading.problems import join
from uqlife.study.reading.scope import Scope

MAX_NESTED = 2**26  # missions; their lives and bounds then take about a gigabyte
MAX_AXES = 100  # the limit of the package `surrogates`


def check_whole(scope: Scope, study: Definition, top: schema.StudyFile) -> None:
    _check_own_levels(scope, study)
    _check_surface(scope, study)
    _check_mission(scope, study, top)
    problems = scope.problems
    for key, names in (
        ("tests", [test.name for test in study.tests]),
        ("candidates", [one.name for one in study.candidates]),
    ):
        for name, count in Counter(names).items():
            if count > 1:
                problems.add(key, f"{count} are named {name!r}; each needs a name of its own")
    serials = Counter(serial for test in study.tests for serial in test.serials if serial)
    if shared := [serial for serial, count in serials.items() if count > 1]:
        problems.warn(
            "shared_serial",
            f"Serial {', '.join(shared[:5])} is in several tests. It is taken for one unit, which starts each test "
            "unworn; if they are different units, give them different serials.",
        )
    for place, test in enumerate(study.tests):
        for name, column in test.data.values.items() if test.data else ():
            starts_at_zero = (
                name in study.states and name not in study.histories and study.states[name].initial == Term()
            )
            if (
                test.data
                and starts_at_zero
                and name in test.noise
                and test.noise[name].law.vanishes_at_zero
                and (abs(column[test.data.time == 0]) > 0).any()
            ):
                problems.add(
                    join("tests", place, "noise", name),
                    "is relative, so a reading at time zero, when the state is 0, must be 0",
                )
    for label, names in study.sensitivity.groups.items():
        for name in set(names) - {*study.inputs.uncertain, *scope.broken}:
            problems.add(
                join("sensitivity.groups", label),
                f"{name!r} is not an uncertain input; {suggest(name, study.inputs.uncertain)}",
            )
    for place, mode in enumerate(study.modes):
        if mode.failure is not None and mode.failure not in top.failures:
            problems.add(
                join("modes", place, "failure"), f"is not in [failures]; {suggest(mode.failure, top.failures)}"
            )
    if study.analysis.nested and study.analysis.nested[0] * study.analysis.nested[1] > MAX_NESTED:
        problems.add("analysis.nested", f"asks for more than the limit of {MAX_NESTED:,} missions in all")
    if (
        not study.inputs.epistemic
        and not study.serial
        and (study.tests or study.candidates or (study.requirement and study.requirement.confidence))
    ):
        problems.warn(
            "no_epistemic_inputs",
            "No input is epistemic, so wear tests have nothing to update and a confidence covers only the response "
            'surface\'s error. Mark the inputs that have one unknown value with kind = "epistemic".',
        )
    if study.inputs.epistemic and not study.inputs.aleatory and study.requirement and study.requirement.confidence:
        problems.warn(
            "no_aleatory_inputs",
            "No input is aleatory, so all units are taken to be alike: either all fail or none does, and the bound on "
            "the reliability can only be 0 or 1. Give the inputs that differ from unit to unit, or leave out "
            "requirement.confidence to judge by the mean reliability.",
        )


def _check_own_levels(scope: Scope, study: Definition) -> None:
    """Where a mission gives conditions in place of levels, every profile must still give each of them a value."""
    if not scope.own_levels:
        return
    needed = {name for row in study.levels.values() for name in row if name in (*study.arguments, *scope.used)}
    profiles = {"mission": study.mission} | {join("missions", name): one for name, one in study.missions.items()}
    profiles |= {join("candidates", place): one.profile for place, one in enumerate(study.candidates)}
    profiles |= {join("tests", place): test.profile for place, test in enumerate(study.tests)}
    by_data = {join("tests", place): test.data.settings for place, test in enumerate(study.tests) if test.data}
    for key, profile in profiles.items():
        for level in {segment.level for segment in profile.segments} if profile else ():
            given = {*study.conditions(level, None), *study.inputs.fixed, *by_data.get(key, ())}
            for name in sorted(needed - given):
                scope.problems.add(
                    key,
                    f"gives no value of {name!r}. Add a column for it, or a fixed input; or use [levels], which a "
                    'mission can choose among with select = "power"',
                )
    for name in [name for name in needed - set(study.inputs.fixed) if not scope.problems.found]:
        if lacking := [level for level, row in study.levels.items() if name not in row]:
            scope.problems.add(join("levels", lacking[0]), f"does not set {name!r}, as the mission's rows do")


def _check_surface(scope: Scope, study: Definition) -> None:
    problems, surrogate = scope.problems, study.surrogate
    wants_runs = {"surrogate.adaptive": surrogate.adaptive, "calibration.runs": study.calibration.runs}
    if surrogate.kind == "none":
        if study.interface.emulated_only:
            problems.add(
                "surrogate.kind", '"none" calls the model millions of times, which only a quick function can bear'
            )
        for key in [key for key, asked in {**wants_runs, "surrogate.cheap": surrogate.cheap}.items() if asked]:
            problems.add(key, 'needs a response surface, and surrogate.kind is "none"')
        return
    if study.interface.spans_itself:
        for key in [key for key, asked in wants_runs.items() if asked]:
            problems.add(key, "needs new runs, which a table cannot give")
        return
    for name, state in study.states.items():
        if name in study.arguments and state.range is None and name not in scope.broken:
            problems.add(
                join("states", name), "needs a 'range' for the response surface to span, as the model takes it"
            )
    if sum(name in study.inputs.uncertain for name in study.arguments) > MAX_AXES:
        problems.add("inputs", f"a response surface spans at most {MAX_AXES} inputs; fix those that matter least")
    if problems.found:
        return
    axes = sum(
        low < high for low, high in (study.extent(name) for name in study.arguments if name not in study.fixed_texts)
    )
    if surrogate.runs and surrogate.runs <= axes + 1:
        problems.add("surrogate.runs", f"needs at least {axes + 2} for {axes} axes; ten for each is usual")
    for place, test in enumerate(study.tests):
        for name in test.data.settings if test.data else ():
            with problems.at(join("tests", place, "data")):
                _check_spanned(study, test, name)


def _check_spanned(study: Definition, test: WearTest, name: str) -> None:
    assert test.data
    column = test.data.settings[name]
    for argument, term in study.set_by(name, test.profile):
        low, high = study.extent(argument)
        outside = abs(term({name: column}) - (low + high) / 2) > (high - low) / 2 + 1e-9 * max(abs(low), abs(high))
        if outside.any():
            row, (least, most) = int(outside.argmax()), study.extent(name)
            value = study.inputs.fixed[name].value if name in study.inputs.fixed else least
            wider = f"range = [{min(least, column.min()):g}, {max(most, column.max()):g}]"
            raise InputError(
                f"{test.data.path}, line {test.data.lines[row]}: {name} = {column[row]:g} lies outside the response "
                f"surface's range, {least:g} to {most:g}. Widen inputs.{name}.range: {{ value = {value:g}, {wider} }}"
            )


def _check_mission(scope: Scope, study: Definition, top: schema.StudyFile) -> None:
    problems = scope.problems
    used_up = [failure for failure in study.failures.values() if isinstance(failure, CumulativeDamage)]
    by_cycles = any(failure.in_cycles for failure in used_up) or any(
        state.per_cycle != Term() for state in study.states.values()
    )
    several = len(study.levels) > 1 or len(study.environments) > 1
    needs_mission = (
        top.missions or top.string or by_cycles or (study.failures and (study.states or several or study.model.time))
    )
    if top.mission is None and (needs_mission or (used_up and (top.requirement or study.surrogate.adaptive))):
        problems.add("mission", "is required, to say how the unit is run and for how long")
    asking = {
        "requirement": top.requirement is not None,
        "missions": top.missions,
        "string": top.string,
        "candidates": top.candidates,
        "surrogate.adaptive": study.surrogate.adaptive,
        "tests": any(test.outcomes for test in study.tests),
    }
    for key in [key for key, asked in asking.items() if asked and not top.failures]:
        problems.add(key, "needs [failures], to say what failing is")
    if study.string and study.string.units - study.string.lost < study.string.active:
        problems.add("string", "leaves fewer units than must be active")
    factor = max(1.0, study.duration_factor)
    for mission in filter(None, [study.mission, *study.missions.values()]):
        if study.horizon(mission) < factor * mission.duration:
            message = f"is a time, and must reach the {factor * mission.duration:g} h to be judged"
            problems.add("analysis.horizon", message)
        if by_cycles and not any(segment.cycles for segment in mission.segments):
            problems.warn(
                "no_cycles", "Some wear is counted in on-off cycles, but no segment of the mission gives 'cycles'."
            )
