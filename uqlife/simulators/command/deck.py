"""Input decks from Jinja2 templates. A value is written in full unless a format is given, and is never cut to fit."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import jinja2
import jinja2.meta
from jinja2.sandbox import SandboxedEnvironment

from uqlife.errors import InputError
from uqlife.files import read_bytes
from uqlife.simulators.base import Point
from uqlife.simulators.command.dprepro import unfilled_placeholder

HARMLESS_ROUNDING = 1e-4  # relative; five digits, which is more than any input of a wear model is known to
_SCRIPTS = (".py", ".sh", ".pl", ".m", ".jl", ".tcl", ".tex")
_FORTRAN = re.compile(r"(ES|[FEDGI])(\d+)(?:\.(\d+))?")
_PRINTF = re.compile(r"%(?:%|([-+ 0#]*)(\d*)(\.\d+)?([a-zA-Z]))")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")


class _Field(float):
    """A named value that notes each form in which it is written."""

    name: str
    written: dict[str, float]
    whole: bool

    def __str__(self) -> str:
        return str(int(self)) if self.whole and self.is_integer() else repr(self)

    def __repr__(self) -> str:
        return _with_point(repr(float(self)))

    def __format__(self, spec: str) -> str:
        return _write(self, spec) if spec else str(self)

    def note(self, value: float) -> None:
        if abs(value - self) >= abs(self.written.get(self.name, self) - self):
            self.written[self.name] = float(value)


def _with_point(text: str) -> str:
    """Without a point, a Fortran read of E12.4 takes the last four digits for decimals, and 1e-05 for 1e-9."""
    return re.sub(r"^(\s*[-+]?\d+)(?=[eE]|\s*$)", r"\1.0", text)


def _write(value: Any, spec: str) -> str:
    """Format by a Python specification such as ``12.5e``, or a Fortran one such as ``ES12.5``."""
    python = spec
    if fortran := _FORTRAN.fullmatch(spec):
        letter = {"ES": "E", "D": "E", "I": "d", "F": "f"}.get(fortran[1], fortran[1])
        python = fortran[2] + letter if letter == "d" else f"#{fortran[2]}.{fortran[3] or 0}{letter}"
    plain = value if isinstance(value, str) else round(value) if python.endswith(("d", "i")) else float(value)
    text = format(plain, python.replace("i", "d"))
    is_whole = isinstance(value, int | str) or getattr(value, "whole", False)
    if "." not in text and (
        python.endswith(("e", "E")) or (not is_whole and not python.endswith(("d", "i", "f", "F")))
    ):
        text = _pointed_field(text, padded=bool(_WIDTH.match(python)[1]))  # type: ignore[index]
    label = value.name if isinstance(value, _Field) else "a value"
    width = int(_WIDTH.match(python)[1] or 0)  # type: ignore[index]
    if width and len(text) > width:
        raise InputError(f"{label} = {plain} needs {len(text)} columns, and the format {spec!r} has {width}")
    if not isinstance(value, str):
        written = float(text.replace(",", ""))
        if isinstance(value, _Field):
            value.note(written)
        elif abs(written - value) > HARMLESS_ROUNDING * abs(value):  # no input can be recorded as rounded on its behalf
            raise InputError(f"a computed value, {plain}, would be written as {text.strip()}; give it more digits")
    return text.replace("E", "D") if fortran and fortran[1] == "D" else text


def _pointed_field(text: str, *, padded: bool) -> str:
    """Give a formatted number its point, in the room that its padding leaves."""
    pointed = _with_point(text)
    if padded and len(text) - len(text.strip()) < len(".0"):
        pointed = pointed.replace(".0", ".")
    extra = len(pointed) - len(text) if padded else 0
    return re.sub(rf"^ {{{extra}}}| {{{extra}}}$", "", pointed, count=1)


def _printf(text: str, values: Any) -> str:
    remaining = list(values) if isinstance(values, tuple) else [values]

    def write(match: re.Match[str]) -> str:
        if match[0] == "%%":
            return "%"
        flags, value = match[1], remaining.pop(0)
        align = "<" if "-" in flags else "" if "0" in flags else ">"
        spec = align + "".join(flag for flag in "+ #0" if flag in flags) + match[2] + (match[3] or "") + match[4]
        return _write(str(value) if match[4] == "s" else value, spec)

    return _PRINTF.sub(write, text)


def _rounding(original: Any) -> Any:
    def rounded(value: Any, *args: Any, **options: Any) -> Any:
        result = original(value, *args, **options)
        if isinstance(value, _Field):
            value.note(result)
        return result

    return rounded


class _Environment(SandboxedEnvironment):
    intercepted_binops = frozenset(["%"])

    def call_binop(self, context: Any, operator: str, left: Any, right: Any) -> Any:
        return _printf(left, right) if isinstance(left, str) else super().call_binop(context, operator, left, right)


@lru_cache(maxsize=1)
def _environment() -> _Environment:
    environment = _Environment(
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        autoescape=False,
        finalize=lambda value: _with_point(repr(value)) if type(value) is float else value,
    )
    environment.filters["format"] = lambda first, *rest: (
        _printf(first, rest) if isinstance(first, str) and "%" in first else _write(first, rest[0].removeprefix("%"))
    )
    for name in ("round", "int"):
        environment.filters[name] = _rounding(environment.filters[name])
    return environment


@lru_cache(maxsize=64)
def _compiled(text: str) -> jinja2.Template:
    return _environment().from_string(text)


class Decks:
    """The templates of one model, by the name of the file that each becomes."""

    def __init__(self, folder: Path, templates: Mapping[str, str]) -> None:
        self.texts: dict[str, str] = {}
        self.names: set[str] = set()
        self._folder, self._sources = folder, dict(templates)
        for target, source in templates.items():
            self.texts[target] = read_bytes(folder / source, 100).decode("utf-8-sig", "surrogateescape")
            try:
                self.names |= jinja2.meta.find_undeclared_variables(_environment().parse(self.texts[target]))
            except jinja2.TemplateSyntaxError as error:
                raise InputError(f"{folder / source}, line {error.lineno}: {error.message}") from None

    def refuse_dprepro(self, declared: Collection[str]) -> None:
        for target, text in self.texts.items():
            is_script = target.lower().endswith(_SCRIPTS)  # where braces may hold a variable of the script's own
            if found := unfilled_placeholder(text, set(declared) - (self.names if is_script else set()), self.names):
                line, placeholder = found
                expression = placeholder[1:-1].partition("=")[0].strip()
                raise InputError(
                    f"{self._folder / self._sources[target]}, line {line}: {placeholder} is a placeholder of dprepro, "
                    f"and would stay unfilled. Write it as {{{{ {expression} }}}}; or, "
                    "if it is meant as it stands, between {% raw %} and {% endraw %}"
                )

    def render(self, point: Point, whole: Collection[str]) -> tuple[dict[str, bytes], dict[str, float]]:
        """Return each file's content, and the values that a format has rounded."""
        written: dict[str, float] = {}
        fields: dict[str, Any] = dict(point)
        for name, value in point.items():
            if not isinstance(value, str):
                field = fields[name] = _Field(value)
                field.name, field.written, field.whole = name, written, name in whole
        files = {}
        for target, text in self.texts.items():
            try:
                files[target] = _compiled(text).render(fields).encode("utf-8", "surrogateescape")
            except (jinja2.TemplateError, ValueError, TypeError, ArithmeticError, IndexError) as error:
                raise InputError(f"{self._sources[target]}: {error}") from None
        return files, written
