"""Connects a Python function to a study."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import PlainValidator

from uqlife.errors import InputError
from uqlife.physics.declaration import DeclaredModel
from uqlife.simulators.identity import Contents, digest, module_syntax, significant
from uqlife.simulators.python.function import FunctionModel, Given, explain
from uqlife.simulators.python.interface import interface_of
from uqlife.simulators.python.loader import SourceFunction, reached_by_path
from uqlife.simulators.python.worker import FunctionSimulator
from uqlife.study import schema
from uqlife.study.definition import Definition, Interface
from uqlife.units import conversion


@dataclass(frozen=True)
class Code:
    """A function, and what identifies its runs."""

    source: SourceFunction | Given
    identity: str
    format_1_identity: str
    files: Contents
    vectorized: bool
    has_plot: bool
    versioned: bool = False  # ``identity`` stands for its defaults too, so a run's key need not repeat them


class FunctionAdapter:
    def __init__(self, table: schema.RunnableModel, folder: Path, code: Code, interface: Interface) -> None:
        self._table, self._folder, self._code, self.interface = table, folder, code, interface

    def simulator(self, study: Definition, arguments: Sequence[str]) -> FunctionSimulator:
        table, code = self._table, self._code
        taken = {name: argument for name, argument in self.interface.arguments.items() if name in arguments}
        conversions = {
            name: factors
            for name, argument in taken.items()
            if (factors := conversion(study.units.get(name), argument.unit)) != (1, 0)
        }
        defaults = {
            name: argument.default
            for name, argument in taken.items()
            if code.versioned and argument.default is not None and name not in conversions
        }
        factors_kept = {name: list(map(significant, factors)) for name, factors in conversions.items()}
        identity = digest(code.identity, code.files.hashes, factors_kept)
        return FunctionSimulator(
            FunctionModel(
                identity,
                code.source.loaded,
                code.vectorized,
                tuple(arguments),
                conversions,
                tuple(study.life_outputs),
                table.time,
            ),
            self._folder.absolute(),
            table.timeout,
            table.retries,
            table.cores,
            code.files,
            format_1_identity=digest(digest(code.format_1_identity, code.files.hashes), conversions),
            defaults=defaults,
            has_plot=code.has_plot,
        )


def _function(raw: object) -> object:
    if not callable(raw) and not (isinstance(raw, str) and raw.rpartition(":")[0].endswith(".py")):
        raise InputError(f'needs a file and a function in it, such as "model.py:wear"; got {raw!r}')
    return raw


class PythonTable(schema.RunnableModel):
    python: Annotated[str | Callable[..., Any], PlainValidator(_function)]
    vectorized: bool = False


class PythonAdapter(FunctionAdapter):
    table_type: ClassVar[type[Any]] = PythonTable

    def __init__(self, table: PythonTable, folder: Path, declared: Collection[str]) -> None:
        found = _in_file(table.python, folder) if isinstance(table.python, str) else _as_object(table.python)
        try:
            with found.source.loaded() as model:
                pass
        except (Exception, SystemExit) as error:  # noqa: BLE001  loading runs the user's code
            raise InputError(f"the model could not be loaded: {explain(error)}") from None
        if not callable(model):
            file, _, name = str(table.python).rpartition(":")
            raise InputError(f"{file} has no function {name!r}")
        declaration = model if isinstance(model, DeclaredModel) else DeclaredModel(model)
        vectorized = table.vectorized or bool(declaration.vectorized)
        code = Code(
            source=found.source,
            identity=digest(found.identity, vectorized),
            format_1_identity=digest(found.format_1_identity, vectorized),
            files=Contents(folder, [*table.depends, *found.imported]),
            vectorized=vectorized,
            has_plot=declaration.plot is not None,
        )
        super().__init__(table, folder, code, interface_of(model))


class _Found(NamedTuple):
    source: SourceFunction | Given
    identity: str
    format_1_identity: str
    imported: Sequence[str] = ()  # files that it reaches through ``sys.path``


def _in_file(reference: str, folder: Path) -> _Found:
    file, _, name = reference.rpartition(":")
    path = (folder / file).absolute()
    if not path.is_file():
        raise InputError(f"{folder / file}: no such file")
    source = SourceFunction(path, name)
    texts = {module: text for module, (_, text) in source.sources.items()}
    return _Found(
        source,
        digest(name, {module: module_syntax(text) for module, text in texts.items()}),
        digest(name, {module: text.replace(b"\r\n", b"\n") for module, text in texts.items()}),
        reached_by_path(source.sources, path.parent),
    )


def _as_object(model: Callable[..., Any]) -> _Found:
    from uqlife.simulators.python.fingerprint import fingerprint, format_1_fingerprint

    # A declaration's defaults and units reach a run's key through its arguments. The rest changes no result.
    function = model.function if isinstance(model, DeclaredModel) else model
    return _Found(Given(model), fingerprint(function), format_1_fingerprint(function))
