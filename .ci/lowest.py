"""Prints a pip constraints file that holds each dependency, and each of the extra `cluster`, at its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["cluster"]]:
    bound = re.fullmatch(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", requirement)
    if bound is None:
        sys.exit(f"pyproject.toml: {requirement!r} needs a lower bound, written as NAME>=VERSION")
    sys.stdout.write(f"{bound[1]}=={bound[2]}\n")
