"""A command with placeholders. Whatever fills one stays a single word, and never becomes shell syntax."""

import os
import re
import shlex
from collections.abc import Collection, Mapping
from pathlib import Path

from uqlife.errors import InputError
from uqlife.simulators.source import file_contents, local_sources

RESERVED = ("study", "parameters", "results", "python", "cores")
_PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|(?<!\$)\{([^\W\d]\w*)\}")
_SCRIPTS = (".py", ".sh", ".bash", ".pl", ".m", ".jl", ".r", ".rb", ".js")
_INTERPRETER = re.compile(r"python[\d.]*(\.exe)?|(ba|z|da)?sh|perl|env|mpirun|mpiexec|srun")


class CommandLine:
    def __init__(self, command: list[str] | str, shell: bool, folder: Path, in_run_folder: Collection[str]) -> None:
        if shell and not isinstance(command, str):
            raise InputError("with shell = true, give the command as one string")
        try:
            lexer = shlex.shlex(command if isinstance(command, str) else "", posix=True, punctuation_chars=True)
            lexer.whitespace_split = True
            words = list(lexer) if isinstance(command, str) else list(command)
        except ValueError as error:
            raise InputError(f"cannot be split into words: {error}") from None
        if not words or (not shell and {"|", ">", "<", ">>", "&&", ";"} & set(words)):
            raise InputError("needs a program and its arguments; pipes and redirection need shell = true")
        self.shell, self._folder = shell, folder.absolute()
        for place, word in enumerate(words):
            script = place == 0 or word.lower().endswith(_SCRIPTS)
            if (
                not shell
                and script
                and Path(word).as_posix() not in in_run_folder
                and (folder / word).is_file()
                and not Path(word).is_absolute()
            ):
                words[place] = "{study}/" + word  # paths are relative to the study, but the run has a folder of its own
        self.words = [str(command)] if shell else words
        self.names = {match[2] for word in self.words for match in _PLACEHOLDER.finditer(word) if match[2]}
        self.contents = [content for word in words for content in self._named_file(word)]

    def _named_file(self, word: str) -> list[tuple[str, str]]:
        """Return the hash of the script or program that a word names, and of the Python modules beside it."""
        inside = "{study}" in word
        path = Path(word[word.index("{study}") :].replace("{study}", str(self._folder))) if inside else Path(word)
        if (
            not path.is_absolute()
            or _PLACEHOLDER.search(word.replace("{study}", ""))
            or (not inside and _INTERPRETER.fullmatch(path.name))
        ):
            return []
        if not path.is_file():
            if inside and not path.exists() and not self.shell:
                raise InputError(f"{path}: no such file")
            return []
        files = (
            [file for file, _ in local_sources(path, "__main__", path.parent).values()]
            if path.suffix == ".py"
            else [path]
        )
        return file_contents(self._folder, map(str, files))

    def fill(self, values: Mapping[str, str]) -> tuple[list[str], dict[str, str]]:
        """Return the arguments, and the environment variables through which a shell gets the values."""
        values = {**values, "study": str(self._folder)}
        if not self.shell:
            return [
                _PLACEHOLDER.sub(lambda m: f"{{{m[1]}}}" if m[1] else values[m[2]], word) for word in self.words
            ], {}
        environment = {f"UQLIFE_{place}": values[name] for place, name in enumerate(sorted(self.names))}

        def variable(match: re.Match[str]) -> str:
            if match[1]:
                return f"{{{match[1]}}}"
            quote = _open_quote(match.string[: match.start()])
            return f'{quote}"${{UQLIFE_{sorted(self.names).index(match[2])}}}"{quote}'

        if os.name != "posix":
            raise InputError("shell = true needs a POSIX shell; give the command as a list")
        return ["/bin/sh", "-c", _PLACEHOLDER.sub(variable, self.words[0])], environment


def _open_quote(text: str) -> str:
    """Return the quotation mark that is open at the end of a piece of shell script, if any."""
    rest = re.sub(r"""^(?:\\.|'[^']*'|"(?:\\.|[^"\\])*"|[^'"\\])*""", "", text, count=1, flags=re.DOTALL)
    return rest[:1] if rest[:1] in "'\"" else ""
