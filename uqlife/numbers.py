"""Numbers as people and Fortran programs write them: read rightly or refused, never guessed."""

import re

from uqlife.errors import InputError

_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\uff0e": "."}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)\s*
        (?P<digits>[0-9]{1,3}(?:[ '_][0-9]{3})+(?![0-9])(?:[.,][0-9]*)?|[0-9][0-9.,]*|[.,][0-9]+)
        (?:[eEdD](?P<exponent>[-+]?[0-9]+))?""",
    re.VERBOSE,
)
# Fortran drops the letter from an exponent of three digits. A short number before a round one, 0.5-100, is a range.
_BARE_EXPONENT = re.compile(r"(?![0-9]\.[0-9]{1,2}-[0-9]{2}0$)([-+]?[0-9]?\.[0-9]+)([-+][1-3][0-9]{2})")
_READINGS = {
    ".": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:,[0-9]{3})+)(?:\.[0-9]*)?"),
    ",": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:\.[0-9]{3})+)(?:,[0-9]*)?"),
}


def _match(text: str) -> tuple[re.Match[str] | None, list[str]]:
    """Return the leading number, and the decimal marks under which it makes sense."""
    text = text.translate(_TIDY).strip()
    if bare := _BARE_EXPONENT.fullmatch(text):
        text = f"{bare[1]}e{bare[2]}"
    match = _NUMBER.match(text)
    if match is None:
        return None, []
    digits = re.sub("[ '_]", "", match["digits"])
    marks = [mark for mark, reading in _READINGS.items() if reading.fullmatch(digits)]
    if match["exponent"] or digits != match["digits"]:  # then a point or comma cannot be grouping thousands
        marks = [mark for mark in marks if mark in digits] or marks
    return match, marks


def starts_with_number(text: str) -> bool:
    return _match(text)[0] is not None


def decimal_mark(text: str) -> str | None:
    """Return the decimal mark that this number proves its writer to use, if it proves one."""
    match, marks = _match(text)
    return marks[0] if match and len(marks) == 1 and match.end() == len(match.string) else None


def split_number(text: str, decimal: str | None = None, *, doubtful: str = ",") -> tuple[float, str]:
    """Return the number at the start of ``text``, and what follows it.

    In "1,500" and "1.500" the mark may group thousands. ``decimal`` settles that; without it, a mark
    in ``doubtful`` is refused and any other is a decimal mark.
    """
    match, marks = _match(text)
    if match is None or not marks:
        raise InputError(f"{text!r} is not a number")
    digits = re.sub("[ '_]", "", match["digits"])
    mark = marks[0]
    if len(marks) == 2 and not digits.isdigit():
        written = "," if "," in digits else "."
        if decimal is None and written in doubtful:
            whole, fraction = digits.replace(written, ""), digits.replace(written, ".")
            raise InputError(f"{text!r} could mean {whole} or {fraction}; leave out thousands separators")
        mark = decimal or written
    plain = digits.replace("," if mark == "." else ".", "").replace(",", ".")
    value = float(f"{match['sign']}{plain}e{match['exponent'] or 0}")
    if abs(value) == float("inf"):
        raise InputError(f"{text!r} is too large a number")
    return value, match.string[match.end() :].strip()
