"""What each row of life data stands for, by the words or the codes of its event column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.errors import InputError
from uqlife.tables.cells import fold, is_empty, split_header
from uqlife.tables.table import Table

FAILED, SURVIVED, LEFT, INTERVAL = KINDS = ("failed", "survived", "left", "interval")
OTHER_MODE, BY_TIMES = "another mode", "as its times say"

_WORDS = {
    FAILED: ("1", "f", "fail", "failed", "failure", "exact", "dead", "died", "broken", "true", "yes", "y"),
    SURVIVED: ("0", "s", "c", "r", "censored", "right", "right censored", "suspended", "suspension", "survived",
               "survivor", "running", "alive", "ok", "false", "no", "n", "runout", "run out", "unfailed"),
    LEFT: ("l", "left", "left censored"),
    INTERVAL: ("i", "interval", "interval censored"),
}  # fmt: skip
MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words}
_CONVENTIONS = {
    "r": {"0": SURVIVED, "1": FAILED, "2": LEFT, "3": INTERVAL},
    "surpyval": {"0": FAILED, "1": SURVIVED, "-1": LEFT, "2": INTERVAL},
}
_AUTHORS = {"r": "R's Surv", "surpyval": "surpyval"}
CODES = (*_CONVENTIONS, "modes")
_YES_OR_NO = {"0", "1", "true", "false", "yes", "no", "y", "n"}
_MAY_MEAN_SURVIVED = re.compile(r"cens|susp|surv|alive|pass|ok|run|work|intact|^c$")
_LISTED = 12  # events in a message
_ASK = (
    "Say which values are failures (--failed), or whose codes they are: --codes r (0 survived, 1 failed, 2 left, "
    "3 interval) or --codes surpyval (0 failed, 1 survived, -1 left, 2 interval)"
)


def event_word(text: str) -> str:
    text = re.sub(r"(?<=.)-", " ", fold(text).replace("\u2212", "-"))
    return "" if is_empty(text) and text != "none" else re.sub(r"[.,]0*$", "", text)


@dataclass(frozen=True)
class Events:
    """An event column beside its rows' two times, of which either may be NaN."""

    table: Table
    column: int
    words: list[str]  # each once
    word_of_row: Index
    start: Array
    end: Array

    def meanings(self, failed: Sequence[str], codes: str | None) -> dict[str, str]:
        """Return the meaning of each word. A convention is taken only where the user or the file settles it."""
        chosen = {event_word(str(one)) for one in failed}
        if missing := [one for one in failed if event_word(str(one)) not in self.words]:
            raise InputError(f"{self.table.path}: no event is {missing[0]!r}; found {', '.join(self.words[:_LISTED])}")
        numeric = all(re.fullmatch(r"-?\d+", word) for word in self.words if word)
        if "" in self.words and (numeric or not chosen):
            raise self._error("", "needs an event, but is empty")
        convention = self._convention() if codes is None and numeric else codes
        if convention in _CONVENTIONS:
            meanings = _CONVENTIONS[convention]
            fitting = {word for word, meaning in meanings.items() if meaning != SURVIVED}
            if codes or not chosen or (chosen <= fitting and any(meanings[word] == FAILED for word in chosen)):
                if unknown := [word for word in self.words if word not in meanings]:
                    raise self._error(unknown[0], f"{unknown[0]!r} is not one of the codes {', '.join(meanings)}")
                self.table.notes.append(f"The events are taken for the codes of {_AUTHORS[convention]}.")
                return {word: meanings[word] for word in self.words}
        return self._with_failures_named(chosen, codes == "modes") if chosen else self._as_usual(numeric)

    def _rows(self, word: str) -> Mask:
        return self.word_of_row == (self.words.index(word) if word in self.words else -1)

    def _error(self, word: str, message: str) -> InputError:
        return InputError(f"{self.table.where(int(self._rows(word).argmax()), self.column)}: {message}")

    def _all(self, word: str, holds: Mask) -> bool:
        return word in self.words and bool(holds[self._rows(word)].all())

    @property
    def _spans(self) -> Mask:
        """The rows that give an interval."""
        return np.isfinite(self.end) & (self.end > np.nan_to_num(self.start))

    def _convention(self) -> str | None:
        words, spans = set(self.words), self._spans
        headers = {fold(split_header(header)[0]) for header in self.table.header}
        names_agree = fold(self.table.header[self.column]) == "c" and "n" in headers and bool({"x", "xl"} & headers)
        if words <= set(_CONVENTIONS["surpyval"]) and (names_agree or {"-1", "0"} <= words):
            return "surpyval" if "2" not in words or self._all("2", spans) or names_agree else None
        if words <= set(_CONVENTIONS["r"]) and {"0", "3"} <= words and self._all("3", spans):
            others = ~self._rows("3") & ~self._rows("0") & (self.start > 0)
            return None if (spans & others).any() else "r"
        return None

    def _with_failures_named(self, chosen: set[str], all_modes: bool) -> dict[str, str]:
        spans = self._spans
        exact = not any((spans & (self.start > 0))[self._rows(word)].any() for word in chosen)
        usual = all(word in MEANING for word in self.words) and all(MEANING[word] == FAILED for word in chosen)

        def meaning(word: str) -> str:
            known = MEANING.get(word)
            if known in (LEFT, INTERVAL) and len(word) > 1:
                return known
            if word in chosen:
                return FAILED
            if known == SURVIVED or (word in ("0", "1") and len(self.words) == 2) or not word:
                return SURVIVED
            is_code = word in ("-1", "2", "3") and chosen in ({"0"}, {"1"})
            if all_modes or not (is_code or (usual and known in (LEFT, INTERVAL))):
                return SURVIVED if word == "1" and chosen == {"0"} and not all_modes else OTHER_MODE
            if exact and self._all(word, spans):
                return BY_TIMES
            if is_code and word != "-1" and "-1" not in self.words:
                return OTHER_MODE
            if word == "l" and exact and self._all("i", spans):
                return LEFT
            raise self._error(
                word,
                f"{word!r} may be another mode, or a unit found failed at an inspection. For a mode, add "
                f"--codes modes; otherwise {'give --codes surpyval' if is_code else 'leave out --failed'}",
            )

        return {word: meaning(word) for word in self.words}

    def _as_usual(self, numeric: bool) -> dict[str, str]:
        header, spans = self.table.header[self.column], self._spans
        seen, open_ended = self.start == self.end, ~np.isfinite(self.end)
        agrees = self._all("1", seen | spans) and self._all("0", open_ended)
        if self._all("0", seen | spans) and self._all("1", open_ended) and numeric:
            raise self._error("0", f"the times say that 0 is a failure, where usually 1 is. {_ASK}")
        if set(self.words) <= _YES_OR_NO and _MAY_MEAN_SURVIVED.search(fold(header)) and not agrees:
            raise InputError(
                f"{self.table.path}: under {header!r}, 1 may mean failed or not; say which is, with --failed"
            )
        meanings = {}
        for word in self.words:
            # Beside a 2 that ends intervals, surpyval's 0 is a failure; only the times can show that this 0 is none.
            clear = word != "2" or "0" not in self.words or agrees or not self._all("2", spans & (self.start > 0))
            by_times = self._all(word, spans | seen | np.isposinf(self.end)) or ("1" not in self.words and word != "2")
            if word in MEANING:
                meanings[word] = MEANING[word]
            elif word.isdecimal() and clear and by_times and not np.isnan(self.end).all() and not self._all(word, seen):
                meanings[word] = BY_TIMES
            elif word.isdecimal() and clear and self._all(word, np.isnan(self.end)) and self._marks_survivors(word):
                meanings[word] = SURVIVED
            else:
                words = "Use failed (1), censored (0), left or interval; or say which values are failures (--failed)"
                raise self._error(word, f"{word!r} is not an event. {_ASK if numeric else words}")
        return meanings

    def _marks_survivors(self, word: str) -> bool:
        """An empty end marks a survivor if every other row has an end, so that no other row could be one."""
        may_be_left = "0" in self.words or ("3" in self.words and "4" not in self.words)  # as R's 2 is
        return not may_be_left and bool(np.isfinite(self.end[~self._rows(word)]).all()) and len(self.words) > 1
