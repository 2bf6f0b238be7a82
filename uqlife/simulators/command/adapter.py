"""Runs an external program, in a folder of its own for each run."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from uqlife.errors import InputError, RunError
from uqlife.simulators.base import Failed, Point, Run, Simulator, finite_outputs
from uqlife.simulators.command import dakota
from uqlife.simulators.command.command_line import RESERVED, CommandLine
from uqlife.simulators.command.deck import HARMLESS_ROUNDING, Decks
from uqlife.simulators.command.dprepro import filled_by_driver
from uqlife.simulators.command.readers import OutputSource, check_source, read_output, read_text
from uqlife.simulators.identity import Contents, digest, matching
from uqlife.simulators.processes import Supervisor, describe_exit, log_tail
from uqlife.study import schema
from uqlife.study.definition import Argument, Definition, Interface
from uqlife.tables.record import by_file

RUNS = "runs"
LOG = "log.txt"
_TEMPLATE_ENDINGS = (".j2", ".jinja", ".template", ".tmpl")
_READER_VERSION = 2  # raised when the same files would give other outputs, so that kept files are read again


# A format may move a value that varies by this share of its range, since the run is recorded as written.
_ROUNDING_OF_AN_AXIS = 0.1


class CommandTable(schema.RunnableModel):
    command: Annotated[list[str], Field(min_length=1)] | str
    inputs: list[str] | None = None
    format: Literal["json", "dakota", "aprepro"] = "json"
    shell: bool = False
    templates: list[str] | dict[str, str] = Field(default=[])
    copy_in: list[str] = Field(default=[])
    link_in: list[str] = Field(default=[])
    read: dict[str, OutputSource] = Field(default={})
    keep: Literal["all", "failed"] = "all"


class CommandSimulator(Simulator):
    table_type: ClassVar[type[Any]] = CommandTable

    def __init__(self, table: CommandTable, folder: Path, declared: Collection[str]) -> None:
        self._table, self.retries, self.cores = table, table.retries, table.cores
        self._outputs = list(dict.fromkeys([*table.outputs, *table.read]))
        if not self._outputs:
            raise InputError("needs 'outputs', the names that the program gives")
        for name, source in table.read.items():
            try:
                check_source(source, table.units.get(name))
            except InputError as error:
                raise InputError(f"read.{name} {error}") from None
        templates = (
            table.templates if isinstance(table.templates, dict) else {_target(name): name for name in table.templates}
        )
        if outside := [name for name in templates if Path(name).is_absolute() or ".." in Path(name).parts]:
            raise InputError(f"templates: {outside[0]!r} lies outside the run's folder")
        self._decks = Decks(folder, templates)
        self._copied, self._linked = matching(folder, table.copy_in), matching(folder, table.link_in)
        self._is_json = table.format == "json"
        self._parameters, self._results = (
            ("parameters.json", "results.json") if self._is_json else ("params.in", "results.out")
        )
        present = [*templates, *(path.name for path in self._copied + self._linked)]
        if len({*present, self._results, LOG}) < len(present) + 2:
            raise InputError(
                f"two files in a run's folder would share a name: {', '.join([*present, self._results, LOG])}"
            )
        self._line = CommandLine(table.command, table.shell, folder, present)
        if templates:
            self._decks.refuse_dprepro(
                set(declared)
                - filled_by_driver(self._line.words, [*map(Path, self._line.files), *self._copied], declared)
            )
        named = sorted(self._decks.names | (self._line.names - set(RESERVED)))
        takes_any = table.inputs is None and (not named or "parameters" in self._line.names or not self._is_json)
        arguments = {name: Argument() for name in [*(table.inputs or ()), *named]}
        self.interface = Interface(arguments, dict.fromkeys(self._outputs), takes_any, emulated_only=True)
        self._files = Contents(folder, [*self._line.files, *table.depends, *table.copy_in, *table.link_in])
        self._order: list[str] = []
        self._extents: dict[str, tuple[float, float]] = {}
        self._whole: set[str] = set()

    def simulator(self, study: Definition, arguments: Sequence[str]) -> "CommandSimulator":
        table = self._table
        self._order = list(dict.fromkeys([*(table.inputs or ()), *dakota.variable_order(study, arguments)]))
        self._whole = {
            name
            for name, fixed in study.inputs.fixed.items()
            if fixed.whole and name in arguments and name not in study.condition_names
        }
        numbers = {name: study.categories(name) for name in arguments if name not in study.texts}
        self._whole |= {
            name for name, values in numbers.items() if values and all(float(v).is_integer() for v in values)
        }
        texts = {*study.fixed_texts, *study.texts}
        self._extents = {name: study.extent(name) for name in arguments if name in study.units and name not in texts}
        # How outputs are read is kept apart from what is run, so that mending a reader repeats no run.
        request = None if self._is_json else [table.format, self._order, table.outputs]
        self.identity = digest(self._line.words, table.shell, self._decks.texts, self._files.hashes, request)
        columns = {name: table.units.get(name) for name, source in table.read.items() if source.is_converted}
        sources = {name: source.identity() for name, source in table.read.items()}
        self.reader = digest(sorted(self._outputs), sources, columns)
        if columns or not self._is_json:  # these were once read without their units, or with text taken for a result
            self.earlier_reader, self.reader = self.reader, digest(self.reader, _READER_VERSION)
        return self

    def as_written(self, point: Point) -> Point:
        rounded = self._decks.render(point, self._whole)[1] if self._decks.texts else {}
        for name, written in rounded.items():
            low, high = self._extents.get(name, (0.0, 0.0))
            value = float(point[name])
            varies = _ROUNDING_OF_AN_AXIS * max(high - low, abs(value))
            if abs(written - value) > (varies if low < high else HARMLESS_ROUNDING * abs(value)):
                raise InputError(
                    f"model.templates: {name} = {value:g} would be written as {written:g}; give it more digits"
                )
        point = {**point, **rounded}
        return (
            point
            if self._is_json
            else {name: v if isinstance(v, str) else float(f"{v:.15e}") for name, v in point.items()}
        )

    def check_unchanged(self) -> None:
        self._files.check_unchanged()

    def outputs_present(self, folder: Path) -> dict[Path, int]:
        """Return the files to be read that are in a run's folder already, and when each was last written."""
        files = [folder / source.file for source in self._table.read.values() if source.file]
        return {file: file.stat().st_mtime_ns for file in files if file.is_file()}

    def open_slot(self) -> "_Runner":
        return _Runner(self, self._table.timeout)

    def prepare(self, point: Point, folder: Path, key: str) -> tuple[list[str], dict[str, str]]:
        """Fill a run's folder, and return the command and its extra environment."""
        ordered = {name: point[name] for name in self._order}
        values = {name: int(v) if name in self._whole and v == int(v) else v for name, v in ordered.items()}
        if self._is_json:
            text = json.dumps(values)
        else:
            number = int(key[:7], 16) + 1
            text = dakota.parameters(
                ordered, self._whole, self._table.outputs, number, aprepro=self._table.format == "aprepro"
            )
        (folder / self._parameters).write_text(text, encoding="utf-8")
        for path in self._copied:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        for path in self._linked:
            (folder / path.name).symlink_to(path)
        for name, content in self._decks.render(point, self._whole)[0].items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        files = {"parameters": str(folder / self._parameters), "results": str(folder / self._results)}
        fixed = {"python": sys.executable, "cores": str(self.cores)}
        command, environment = self._line.fill(
            {**{name: str(value) for name, value in values.items()}, **files, **fixed}
        )
        if not self._is_json:
            environment |= {"DAKOTA_PARAMETERS_FILE": self._parameters, "DAKOTA_RESULTS_FILE": self._results}
            if not self._line.names & set(files):
                last = [self._parameters, self._results]
                command = [*command[:-1], " ".join([command[-1], *last])] if self._line.shell else command + last
        return command, environment

    def read(self, run: Run, root: Path) -> bool:
        if run.folder is None or not (root / run.folder).is_dir() or (root / run.folder / ".unfinished").exists():
            return False
        folder, table = root / run.folder, self._table
        found = {} if self._is_json else dakota.results(read_text(folder / self._results), table.outputs)
        records = []
        for name in [name for name in self._outputs if name not in found or name in table.read]:
            source = table.read.get(name, OutputSource())
            file = source.path(folder, self._results, LOG)
            found[name], record = read_output(name, source, table.units.get(name), file)
            records += [record] if record else []
        run.files = by_file(records)
        run.outputs = finite_outputs(found)
        return True

    def has_files(self, run: Run, root: Path) -> bool:
        sources = [self._table.read.get(name, OutputSource()) for name in self._outputs]
        sources += [] if self._is_json else [OutputSource()]
        return all(run.folder and source.path(root / run.folder, self._results, LOG).is_file() for source in sources)

    def tidy(self, run: Run, root: Path) -> None:
        if self._table.keep == "failed" and run.folder:
            shutil.rmtree(root / run.folder, ignore_errors=True)
            run.folder = None


def _target(template: str) -> str:
    return Path(template).stem if template.endswith(_TEMPLATE_ENDINGS) else Path(template).name


class _Runner:
    def __init__(self, simulator: CommandSimulator, timeout: float | None) -> None:
        self._simulator, self._timeout = simulator, timeout
        self._supervisor = Supervisor(simulator.cores)

    def run(self, run: Run, root: Path, key: str) -> None:
        try:
            folder = _new_folder(root.absolute() / RUNS, key)
            run.folder = f"{RUNS}/{folder.name}"
            command, environment = self._simulator.prepare(run.inputs, folder, key)
            for file in self._simulator.outputs_present(folder):
                if not file.resolve().is_relative_to(folder.resolve()):
                    raise InputError(
                        f"model.read: {file.name} lies outside the run's folder, so all runs would share it"
                    )
                os.utime(file, ns=(0, 0))  # a copy of an old result must not pass for this run's
            with (folder / LOG).open("w+b") as log:
                try:
                    self._execute(command, environment, folder, log)
                    for file, written in self._simulator.outputs_present(folder).items():
                        if written == 0:
                            raise Failed(f"it wrote no {file.name}")
                except Failed:
                    (folder / ".unfinished").touch()  # whatever it wrote must never be read as a result
                    raise
                finally:
                    run.log = log_tail(log)
        except OSError as error:
            raise RunError(f"{root}: {error}. Finished runs are safe; mend that and repeat the command.") from error
        self._simulator.read(run, root)
        self._simulator.tidy(run, root)

    def _execute(self, command: list[str], environment: dict[str, str], folder: Path, log: object) -> None:
        try:
            child = self._supervisor.start(
                command, environment, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        except (FileNotFoundError, PermissionError) as error:
            raise InputError(f"model.command: {command[0]} could not be started ({error.strerror})") from None
        with self._supervisor.limited(self._timeout):
            status = child.wait()
        self._supervisor.end()
        if status:
            raise Failed(describe_exit(status))

    def close(self) -> None:
        self._supervisor.close()


def _new_folder(parent: Path, key: str) -> Path:
    """Each attempt has a new folder, so that no file of an earlier one is taken for its result, and none is lost."""
    for attempt in itertools.count(1):
        folder = parent / (key[:12] if attempt == 1 else f"{key[:12]}-{attempt}")
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            continue
    return folder
