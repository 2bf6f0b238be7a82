"""A command with placeholders. Whatever fills one stays a single word, and never becomes shell syntax."""

import glob
import itertools
import os
import re
import shlex
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from uqlife.errors import InputError
from uqlife.simulators.python.loader import local_sources, reached_by_path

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
        self.split = words
        self.words = [str(command)] if shell else words
        self.names = {match[2] for word in self.words for match in _PLACEHOLDER.finditer(word) if match[2]}
        self.files = list(dict.fromkeys(self._named_files(words, in_run_folder)))

    def _named_files(self, words: list[str], in_run_folder: Collection[str]) -> Iterator[str]:
        """Yield the scripts, programs and files of the study that the command names, however deeply quoted."""
        pieces = [
            piece
            for word in words
            for piece in ([word] if self._path(word).is_file() else re.findall(r">+|[^\s;&|<>()'\"=]+", word))
        ]
        for before, piece in itertools.pairwise(["", *pieces]):
            path, inside = self._path(piece), "{study}/" in piece
            if (
                before.startswith(">")
                or path.suffix == ".log"
                or piece in in_run_folder
                or _INTERPRETER.fullmatch(path.name)
            ):
                continue
            wild = _PLACEHOLDER.sub("*", glob.escape(str(path)))
            if inside and wild == glob.escape(str(path)) and not path.exists() and not self.shell and piece in words:
                raise InputError(f"{path}: no such file")
            for file in map(Path, sorted(glob.glob(wild)) if inside else [path]):  # noqa: PTH207
                if file.is_file() and (
                    inside or file.suffix.lower() in _SCRIPTS or ("/" in piece and os.access(file, os.X_OK))
                ):
                    sources = local_sources(file, "__main__", file.parent) if file.suffix == ".py" else {}
                    yield from [
                        str(file),
                        *(str(module) for module, _ in sources.values()),
                        *reached_by_path(sources, file.parent),
                    ]

    def _path(self, word: str) -> Path:
        return self._folder / word.rpartition("{study}/")[2][:250].replace("\0", "")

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
