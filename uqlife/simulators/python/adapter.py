"""Connects ``python`` and ``builtin`` models to a study."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from uqlife.errors import InputError, suggest
from uqlife.physics import builtin
from uqlife.simulators.identity import Contents, digest, module_syntax, significant
from uqlife.simulators.python.function import FunctionModel, Given, explain
from uqlife.simulators.python.loader import SourceFunction, reached_by_path
from uqlife.simulators.python.worker import FunctionSimulator
from uqlife.study import schema
from uqlife.study.definition import Argument, Definition, Interface
from uqlife.units import conversion

# Run stores of format 1 identify a builtin by a hash of its source. These are the hashes of each one's version 1.
_FORMAT_1_BUILTINS = {
    ("accel_grid_structure", 1): "e6336f7ef0c6a365caf3542f4493cf14",
    ("hall_pole", 1): "081c781610c1ee9e48a61a0ba3fd5c25",
    ("gridlet", 1): "e8b3f79479508ab68754b3b0c9e548e1",
    ("ion_optics", 1): "f91841aee70a6eb7c2184e01458650a8",
    ("screen_grid", 1): "9962b4e67649d33707b95b975cf6b058",
}


@dataclass
class FunctionAdapter:
    table: schema.RunnableModel
    folder: Path
    source: SourceFunction | Given
    interface: Interface
    vectorized: bool
    code: str  # identifies the function
    format_1_code: str
    files: Contents
    versioned: bool = False  # its defaults are part of ``code``, so a run's key need not repeat them

    def simulator(self, study: Definition, arguments: Sequence[str]) -> FunctionSimulator:
        taken = {name: argument for name, argument in self.interface.arguments.items() if name in arguments}
        conversions = {
            name: factors
            for name, argument in taken.items()
            if (factors := conversion(study.units.get(name), argument.unit)) != (1, 0)
        }
        defaults = {
            name: argument.default
            for name, argument in taken.items()
            if self.versioned and argument.default is not None and name not in conversions
        }
        factors_kept = {name: list(map(significant, factors)) for name, factors in conversions.items()}
        identity = digest(self.code, self.files.hashes, factors_kept)
        return FunctionSimulator(
            FunctionModel(identity, self.source.loaded, self.vectorized, tuple(arguments), conversions),
            self.folder.absolute(),
            self.table.timeout,
            self.table.retries,
            self.table.cores,
            self.files,
            digest(digest(self.format_1_code, self.files.hashes), conversions),
            defaults,
        )


def python_adapter(table: schema.PythonModel, folder: Path) -> FunctionAdapter:
    source: SourceFunction | Given
    if isinstance(table.python, str):
        file, _, name = table.python.rpartition(":")
        if not (folder / file).is_file():
            raise InputError(f"{folder / file}: no such file")
        source = SourceFunction((folder / file).absolute(), name)
        texts = {module: text for module, (_, text) in source.sources.items()}
        code = digest(name, {module: module_syntax(text) for module, text in texts.items()})
        format_1_code = digest(name, {module: text.replace(b"\r\n", b"\n") for module, text in texts.items()})
        imported = reached_by_path(source.sources, (folder / file).absolute().parent)
    else:
        from uqlife.simulators.python.fingerprint import fingerprint, format_1_fingerprint

        source, imported = Given(table.python), []
        code, format_1_code = fingerprint(table.python), format_1_fingerprint(table.python)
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
    code, format_1_code = digest(code, table.vectorized), digest(format_1_code, table.vectorized)
    files = Contents(folder, [*table.depends, *imported])
    return FunctionAdapter(table, folder, source, interface, table.vectorized, code, format_1_code, files)


def builtin_adapter(table: schema.BuiltinModel, folder: Path) -> FunctionAdapter:
    if table.builtin not in builtin.NAMES:
        raise InputError(f"there is no builtin model {table.builtin!r}; {suggest(table.builtin, builtin.NAMES)}")
    declared = builtin.load_builtin(table.builtin)
    arguments = {
        name: Argument(False, parameter.unit, parameter.default, parameter.valid, parameter.choices)
        for name, parameter in declared.parameters.items()
    }
    return FunctionAdapter(
        table,
        folder,
        Given(declared.function),
        Interface(arguments, declared.outputs, emulated_only=not declared.vectorized, strict=True),
        declared.vectorized,
        code=digest("builtin", table.builtin, declared.version),
        format_1_code=_FORMAT_1_BUILTINS.get((table.builtin, declared.version), ""),
        files=Contents(folder, table.depends),
        versioned=True,
    )
