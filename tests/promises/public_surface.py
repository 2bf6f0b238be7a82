"""Lists everything that a user's program may rely on, one line each, through the public interface alone.

`python tests/promises/public_surface.py` adds what is new to public-surface.txt. It never takes a line out.
"""

import ast
import contextlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import typer

import surrogates
import uqlife
from uqlife.cli.main import app, main

RECORD = Path(__file__).with_name("public-surface.txt")
PRIVATE_CONSTRUCTORS = ("Answer", "FittedStudy", "Result")

MODEL = """
def wear(k, u, w, voltage):
    if w > 1.85:
        raise ValueError("no convergence")
    rate = 0.1 * k * u * w**0.1 * voltage / 600
    return {"rate": rate, "shape": [rate, 2 * rate, u], "per_start": 0.01 * u}
"""
# One study that uses every table, so that its summary has every block.
STUDY = """
format = 1
[model]
python = "model.py:wear"
[inputs]
k = { dist = "lognormal", median = 1, sigma = 0.3, kind = "epistemic" }
u = { dist = "lognormal", median = 1, sigma = 0.2 }
w = { dist = "uniform", low = 1, high = 2 }
flow = "2 mg/s"
thrust = "90 mN"
[[correlations]]
inputs = ["u", "w"]
rank = 0.3
[levels]
high = { voltage = 600 }
low = { voltage = 300 }
[states]
depth = { rate = "rate", per_cycle = "per_start" }
[failures]
cover = { quantity = "depth", above = 3000 }
[mission]
segments = [{ level = "high", duration = 20000, cycles = 10 }, { level = "low", duration = 10000 }]
elapsed = 1000
[missions.short]
segments = [{ level = "high", duration = 20000 }]
[requirement]
reliability = 0.5
confidence = 0.9
[[tests]]
name = "wear"
level = "high"
data = "wear.csv"
hold_out_after = 4500
[[candidates]]
name = "coupon"
measure = { k = 0.1 }
[[modes]]
name = "cover"
failure = "cover"
[surrogate]
kind = "pce"
runs = 48
[analysis]
samples = 1024
nested = [32, 32]
[calibration]
steps = 32
[sensitivity]
samples = 64
second_order = true
groups = { unit = ["u"] }
"""
STRING = """
format = 1
[model]
builtin = "screen_grid"
[inputs]
yield_scale = { dist = "lognormal", median = 1, sigma = 0.3 }
double_ratio = { dist = "uniform", low = 0.1, high = 0.2 }
[states]
loss = { rate = "thinning_rate", unit = "um" }
[failures]
screen = { quantity = "loss", above = 1 }
[mission]
segments = [{ duration = 10000 }]
[string]
units = 2
[surrogate]
kind = "none"
[analysis]
samples = 512
[sensitivity]
samples = 64
"""
FILES = {
    "model.py": MODEL,
    "study.toml": STUDY,
    "string.toml": STRING,
    "wear.csv": "time,depth\n1000,104\n2000,195\n3000,306\n4000,397\n5000,503\n6000,598\n",
    "units.csv": "time,serial,depth\n" + "".join(f"{t},{s},{s * t + t % 2}\n" for s in (5, 7) for t in range(1, 8)),
    "lives.csv": "time,event\n310,1\n420,1\n455,1\n530,1\n610,1\n700,0\n",
}
COMMANDS = (
    "run study.toml --jobs 1 --out out",
    "status out",
    "run string.toml --out string",
    "check study.toml",
    "design study.toml",
    "simulate study.toml",
    "screen string.toml --trajectories 2 --jobs 1 --out screened",
    "studies",
    "init copy",
    "weibull lives.csv",
    "weibull lives.csv --shape 3",
    "plan --shape 3 --reliability 0.9 --units 2",
    "extrapolate wear.csv --limit 3000",
    "extrapolate units.csv --limit 100 --serial serial",
)


def signatures():
    def arguments(name, function):
        for place, argument in enumerate(inspect.signature(function).parameters.values()):
            position = f"at {place}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else argument.kind.description
            default = "required" if argument.default is argument.empty else f"= {argument.default!r}"
            yield f"python {name}({argument.name}) {position} {default}"

    yield from ["python uqlife.__version__"] * hasattr(uqlife, "__version__")
    for package in (uqlife, surrogates):
        for name in package.__all__:
            thing, label = getattr(package, name), f"{package.__name__}.{name}"
            yield f"python {label}"
            if inspect.isclass(thing) and issubclass(thing, Exception):
                yield from (f"python {label} is {base.__name__}" for base in thing.__mro__[1:-1])
                continue
            if name not in PRIVATE_CONSTRUCTORS:
                yield from arguments(label, thing)
            # What scikit-learn's base classes add is scikit-learn's to keep.
            own = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith(package.__name__)]
            for member in {key for base in own for key in (*vars(base), *vars(base).get("__annotations__", ()))}:
                if not member.startswith(("_", "set_")):
                    yield f"python {label}.{member}"
                    if inspect.isfunction(method := getattr(thing, member, None)):
                        yield from arguments(f"{label}.{member}", method)


def fitted_attributes():
    runs = [[x] for x in range(8)], [x**2 for x in range(8)]
    yield from (f"fitted {name}" for name in vars(surrogates.PolynomialChaos().fit(*runs)) if name.endswith("_"))
    yield from (f"fitted validation_.{name}" for name in vars(surrogates.PolynomialChaos().fit(*runs).validation_))


def flags():
    top = typer.main.get_command(app)
    for name, command in {"": top, **top.commands}.items():
        for place, one in enumerate(command.params):
            words = [f"argument {place}"] if one.param_type_name == "argument" else [*one.opts, *one.secondary_opts]
            yield from (f"flag {name} {word} = {one.default!r}" for word in words)


def study_keys(schema, path="", seen=()):
    if reference := schema.get("$ref"):
        if reference not in seen:
            yield from study_keys(command("schema")["$defs"][reference.rpartition("/")[2]], path, (*seen, reference))
        return
    if law := schema.get("properties", {}).get("dist", {}).get("const"):
        path = f"{path}({law})"
    yield from (f"key {path} may be {value!r}" for value in schema.get("enum", ()))
    yield from [f"key {path} = {schema['default']!r}"] if "default" in schema else []
    for name, inner in schema.get("properties", {}).items():
        yield f"key {path}.{name}"
        yield from study_keys(inner, f"{path}.{name}", seen)
    for inner in (schema.get("additionalProperties"), schema.get("items")):
        yield from study_keys(inner, f"{path}.*", seen) if isinstance(inner, dict) else ()
    for inner in schema.get("anyOf", ()):
        yield from study_keys(inner, path, seen)


def command(line):
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["uqlife", *line.split(), "--json"]),
        mock.patch("signal.signal"),
        contextlib.redirect_stdout(printed),
        contextlib.suppress(SystemExit),
    ):
        main()
    assert printed.getvalue(), f"uqlife {line} failed"
    return json.loads(printed.getvalue())


def json_keys(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from json_keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from json_keys(inner, f"{path}[]")


def documents():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text, encoding="utf-8")
        for line in COMMANDS:
            yield from json_keys(command(line), f"json {line.split()[0]} ")
        yield from json_keys(json.loads(Path("out/surrogates/index.json").read_text()), "json index.json ")
        result = uqlife.load_result("out")
        yield from (f"figure {name}" for name in result.figures())
        for name, variable in result.data.variables.items():
            yield from (f"array {name}{variable.dims} has {attribute}" for attribute in variable.attrs)


def builtins():
    from uqlife.physics.builtin import NAMES, load_builtin

    for name in NAMES:
        model = load_builtin(name)
        for key, parameter in model.parameters.items():
            yield f"builtin {name} takes {key} in {parameter.unit!r}"
            yield from (f"builtin {name} takes {key} = {choice!r}" for choice in parameter.choices)
        yield from (f"builtin {name} gives {key} in {unit!r}" for key, unit in model.outputs.items())


def warning_codes():
    for file in Path(uqlife.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
                called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
                yield from [f"warning {node.args[0].value}"] if called in ("Caveat", "warn") else []


def current():
    parts = (signatures(), fitted_attributes(), flags(), study_keys(command("schema")), documents(), builtins())
    return {line for part in (*parts, warning_codes()) for line in part}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines()) if RECORD.exists() else set()


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | current())), encoding="utf-8")
