"""Connects ``python`` and ``builtin`` models to a study."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from uqlife.errors import InputError
from uqlife.physics import builtin
from uqlife.simulators.function import FunctionModel, Given, explain
from uqlife.simulators.model import digest
from uqlife.simulators.source import Contents, SourceFunction, local_sources, reached_by_path
from uqlife.simulators.worker import FunctionSimulator
from uqlife.study import schema
from uqlife.study.definition import Argument, Definition, Interface
from uqlife.study.problems import suggest
from uqlife.study.units import conversion


class FunctionAdapter:
    def __init__(
        self,
        table: schema.RunnableModel,
        folder: Path,
        model: FunctionModel,
        interface: Interface,
        more: Sequence[str] = (),
    ) -> None:
        self._table, self._folder, self.interface = table, folder, interface
        self._files = Contents(folder, [*table.depends, *more])
        self._model = replace(model, identity=digest(model.identity, self._files.hashes))

    def simulator(self, study: Definition, arguments: Sequence[str]) -> FunctionSimulator:
        conversions = {
            name: factors
            for name, argument in self.interface.arguments.items()
            if name in arguments and (factors := conversion(study.units.get(name), argument.unit)) != (1, 0)
        }
        identity = digest(self._model.identity, conversions)
        model = replace(self._model, identity=identity, arguments=tuple(arguments), conversions=conversions)
        return FunctionSimulator(
            model, self._folder.absolute(), self._table.timeout, self._table.retries, self._table.cores, self._files
        )


def python_adapter(table: schema.PythonModel, folder: Path) -> FunctionAdapter:
    source: SourceFunction | Given
    if isinstance(table.python, str):
        file, _, name = table.python.rpartition(":")
        if not (folder / file).is_file():
            raise InputError(f"{folder / file}: no such file")
        source = SourceFunction((folder / file).absolute(), name)
        identity = digest(name, {module: text.replace(b"\r\n", b"\n") for module, (_, text) in source.sources.items()})
    else:
        from uqlife.simulators.fingerprint import fingerprint

        source, identity = Given(table.python), fingerprint(table.python)
    try:
        with source.loaded() as function:
            parameters = list(inspect.signature(function).parameters.values()) if callable(function) else None
    except (Exception, SystemExit) as error:  # noqa: BLE001  loading runs the user's code
        raise InputError(f"the model could not be loaded: {explain(error)}") from None
    if parameters is None:
        raise InputError(f"{file} has no function {name!r}")
    if any(parameter.kind is parameter.POSITIONAL_ONLY for parameter in parameters):
        raise InputError("the function must take its arguments by keyword")
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    interface = Interface(
        {parameter.name: Argument(required=parameter.default is parameter.empty) for parameter in named},
        takes_any=any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters),
    )
    model = FunctionModel(digest(identity, table.vectorized), source.loaded, table.vectorized, ())
    more = (
        reached_by_path(source.sources, (folder / file).absolute().parent) if isinstance(source, SourceFunction) else []
    )
    return FunctionAdapter(table, folder, model, interface, more)


def builtin_adapter(table: schema.BuiltinModel, folder: Path) -> FunctionAdapter:
    if table.builtin not in builtin.NAMES:
        raise InputError(f"there is no builtin model {table.builtin!r}; {suggest(table.builtin, builtin.NAMES)}")
    declared = builtin.load_builtin(table.builtin)
    module = f"uqlife.physics.{table.builtin}"
    physics = Path(builtin.__file__).parent
    file = physics / table.builtin / "__init__.py"
    sources = local_sources(file if file.is_file() else physics / f"{table.builtin}.py", module, physics.parent.parent)
    # The list of models and the package's front page change from release to release without changing any result.
    code = {
        name: text.replace(b"\r\n", b"\n")
        for name, (_, text) in sources.items()
        if name.startswith("uqlife.physics.") and name != builtin.__name__
    }
    arguments = {
        name: Argument(False, parameter.unit, parameter.default, parameter.valid, parameter.choices)
        for name, parameter in declared.parameters.items()
    }
    model = FunctionModel(digest(code), Given(declared.function).loaded, declared.vectorized, ())
    return FunctionAdapter(
        table, folder, model, Interface(arguments, declared.outputs, emulated_only=not declared.vectorized, strict=True)
    )
