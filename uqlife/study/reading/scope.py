"""The names that a study declares and their units, as the readers of its tables come to know them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from uqlife.errors import InputError, suggest
from uqlife.study.definition import Argument, Conditions, Interface
from uqlife.study.inputs import Term
from uqlife.study.reading.problems import Problems
from uqlife.tables.record import FileRecord
from uqlife.tables.table import Table
from uqlife.units import Quantity, conversion, parse_quantity

MAX_NAMES = 200  # inputs and states; Sobol indices take a sample for each


@dataclass
class Scope:
    folder: Path
    problems: Problems
    interface: Interface
    units: dict[str, str | None] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    uncertain: Collection[str] = ()  # among the inputs
    conditions: list[str] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    histories: Collection[str] = ()  # among the states
    levels: Mapping[str, Conditions] = field(default_factory=dict)
    own_levels: dict[str, Conditions] = field(default_factory=dict)  # made of the conditions in a mission's rows
    environments: Mapping[str, Conditions] = field(default_factory=dict)
    texts: set[str] = field(default_factory=set)  # inputs and conditions that are not numbers
    condition_texts: dict[str, list[str]] = field(default_factory=dict)  # for which such a condition's numbers stand
    broken: set[str] = field(default_factory=set)  # declared with a mistake, which is reported only once
    used: set[str] = field(default_factory=set)
    files: list[FileRecord] = field(default_factory=list)

    @property
    def declared(self) -> list[str]:
        return list(dict.fromkeys([*self.inputs, *self.conditions, *self.states]))

    def declare(self, name: str, names: list[str], key: str) -> None:
        if not name.isidentifier():
            self.problems.add(key, "a name holds only letters, digits and underscores, and does not start with a digit")
        if name not in names:
            names.append(name)
        self.units.setdefault(name, None)

    def settle_unit(self, name: str, *candidates: str | None) -> str | None:
        """Give ``name`` the first unit stated for it, or else the one in which a declared model takes it."""
        taken = self.interface.arguments.get(name)
        wanted = taken.unit if taken else None
        unit = next((unit for unit in candidates if unit is not None), wanted)
        conversion(unit, wanted)
        self.units[name] = unit
        return unit

    def require(self, name: str, among: Collection[str] | None = None, what: str = "") -> None:
        """Check a reference to one of ``among``, or by default to any declared name or output."""
        outputs = self.interface.outputs
        if among is None and name in self.declared and name in (outputs or ()):
            raise InputError(f"{name!r} is both declared in the study and an output of the model; rename one")
        if among is None and outputs is not None:
            among, what = [*self.declared, *outputs], "an input, condition, state or output"
        if among is not None and name not in among:
            raise InputError(f"{name!r} is not {what}; {suggest(name, among)}")
        if name in self.texts:
            raise InputError(f"{name!r} is text, where a number is needed")
        self.used.add(name)

    def term(
        self,
        setting: Quantity | str,
        unit: str | None,
        among: Collection[str] | None = None,
        what: str = "",
        *,
        spread: bool = False,
    ) -> Term:
        """Return a quantity, or a reference to a name, as a term in ``unit``."""
        if isinstance(setting, Quantity):
            return Term(offset=setting.to(unit, spread=spread))
        self.require(setting, among, what)
        try:
            scale, offset = conversion(self.units.get(setting), unit)
        except InputError as error:
            raise InputError(f"{setting!r} {error}") from None
        return Term(setting, scale, 0.0 if spread else offset)

    def warn_of_unused(self, table: Table, used: Collection[int]) -> None:
        if unused := table.other_headers(used):
            self.problems.warn(
                "unused_columns", f"{table.path.name}: no use is made of {', '.join(map(repr, unused))}."
            )

    def finish_file(self, table: Table, file: object) -> None:
        """Take the account of a file that has been read, and the doubts about it."""
        self.problems.caveats += dict.fromkeys(table.caveats)
        if (record := table.record(str(file))) not in self.files:
            self.files.append(record)

    def unit_of(self, setting: Quantity | str | None) -> str | None:
        return setting.unit if isinstance(setting, Quantity) else self.units.get(setting or "")


def is_text(raw: object) -> bool:
    """A value that starts like a number is text unless a unit follows, as the alloy "316L" is."""
    try:
        parse_quantity(raw)
    except InputError:
        return isinstance(raw, str)
    return False


def check_texts(taken: Argument | None, texts: Collection[str]) -> None:
    """Refuse text that a declared model does not take."""
    for text in texts if taken else ():
        assert taken
        if taken.choices and text not in taken.choices:
            raise InputError(f"{text!r} is not a choice; {suggest(text, taken.choices)}")
        if taken.unit or isinstance(taken.default, float):
            raise InputError(f"needs a number; got {text!r}")


def read_range(ends: list[Quantity] | None, unit: str | None) -> tuple[float, float] | None:
    if ends is None:
        return None
    low, high = (end.to(unit) for end in ends)
    if low >= high:
        raise InputError(f"range needs its low end first, below its high end; got {low:g} and {high:g}")
    return low, high
