"""Finds the placeholders of Dakota's dprepro, ``{x}``, that a Jinja template would leave unfilled."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import jinja2

_PLACEHOLDER = re.compile(r"(?<![${\\@%])\{([\w \t.,+\-*/^()=%\"']+)\}")
_NAME = re.compile(r"(?<![\w.\"'])[^\W\d]\w*")
_TWO_WORDS = re.compile(r"\w\s+[\w\"']")  # as in awk's {print x}, and in no expression
_COMMENT = re.compile(r"\s*(#|!|//|%|\*|[cC]\s)")
_PREPROCESSOR = re.compile(r"(?m)^[^#\n]*?(\b(d|py|a)prepro\b|\.format\(\*\*|\.format_map\()")
_LONGEST_SCRIPT = 100_000  # bytes


def filled_by_driver(words: Sequence[str], files: Sequence[Path], names: Collection[str]) -> set[str]:
    """Return the names whose placeholders the command fills itself: all, if it calls a preprocessor."""
    scripts = [word.replace("{{", "{").replace("}}", "}") for word in words]
    for file in filter(Path.is_file, files):
        with file.open("rb") as opened:
            scripts.append(opened.read(_LONGEST_SCRIPT).decode("latin-1"))
    text = "\n".join(scripts)
    if _PREPROCESSOR.search(text):
        return set(names)
    return set(re.findall(r"(?:s[/|]\\?|replace\([\"'])\{(\w+)\\?\}", text))


def unfilled_placeholder(text: str, names: Collection[str], filled: Collection[str]) -> tuple[int, str] | None:
    """Return the line and the text of the first placeholder for one of ``names``. Jinja fills those in ``filled``."""
    lines = text.split("\n")
    # With {x = {{ x }}} the deck defines a variable for an aprepro of its own.
    names = set(names) - set(re.findall(r"\{\s*(\w+)\s*=\s*\{\{", text))
    for line, data in _literal_text(text):
        for match in _PLACEHOLDER.finditer(data):
            number = line + data.count("\n", 0, match.start())
            named = set(_NAME.findall(match[1])) & names
            if number <= len(lines) and _COMMENT.match(lines[number - 1]):
                named -= set(filled)
            if named and not _TWO_WORDS.search(match[1]):
                return number, match[0]
    return None


def _literal_text(text: str) -> Iterator[tuple[int, str]]:
    """Yield what a template copies as it is, but for its raw blocks."""
    before = ""
    for line, kind, value in jinja2.Environment().lex(text):
        if kind == "data" and before != "raw_begin":
            yield line, value
        before = kind
