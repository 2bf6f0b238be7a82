"""Units as people spell them in a table: in any letter case, and as a word of a header such as ``Time_Days``."""

import re
import unicodedata
from functools import lru_cache
from itertools import groupby

from uqlife.errors import InputError
from uqlife.tables.cells import split_header
from uqlife.units import conversion, converts

# Only these are looked for among a header's words, as pint also knows "point", "line" and "at" for units.
_LOWER_CASE = """s sec secs second seconds ms millisecond milliseconds min mins minute minutes h hr hrs hour hours kh
    khr khrs kilohour kilohours d day days week weeks month months yr yrs year years nm um mm cm m km micron microns mil
    mils thou in inch inches ft feet mile miles angstrom angstroms cycle cycles kcycle kcycles kilocycle kilocycles
    megacycle megacycles ug mg g kg gram grams milligram milligrams volt volts millivolts kilovolts amps ampere amperes
    watt watts torr mtorr utorr mbar sccm kelvin celsius percent pct % ppm rpm deg degrees"""
_METRES = [
    f"{prefix}{metre}{plural}"
    for prefix in ("", "nano", "micro", "milli", "centi", "kilo")
    for metre in ("meter", "metre")
    for plural in ("", "s")
]
_SYMBOLS = "V kV mV A mA uA W kW Pa kPa K N mN mT eV keV Hz kHz degC degF dB dBm"
_SPELLINGS = (
    {word: word for word in (*_LOWER_CASE.split(), *_METRES)}
    | {symbol.casefold(): symbol for symbol in _SYMBOLS.split()}
    | {"wk": "week", "wks": "week", "mo": "month", "y": "year", "msec": "ms", "mcycles": "megacycles"}
    | {"c": "degC", "°c": "degC", "°f": "degF", "\u03bcm": "um", "\u03bcg": "ug", "\u03bctorr": "utorr"}
)
_MILLI_OR_MEGA = {"MS", "MG", "MV", "MA", "MN", "MT", "Mm"}
# These are also ordinary words or subscripts, as is any single letter. They count only at the end of a header.
_WEAK = {"min", "second", "meter", "metre", "in", "mo", "ms"}
_TOO_WEAK = {"in", "meter", "metre"}  # even there: depth_in may be an inner depth, and a depth meter an instrument
# These say that a column has a unit, but not one that can be converted.
_UNKNOWN = re.compile(
    r"px|pixels?|arb|adu|ticks|orbits|sols|shifts|thousands?|millions?|x10+|1e\d|10\^-?\d|dys?|mths?"
    r"|tagen?|wochen|monate|jahren?|minuten|sekunden|jours|semaines|mois|d[ií]as|semanas|meses|giorni"
)
_WORD = re.compile(r"/|%|[^\s_\-.,:;()\[\]/%]+")
_HUMP = re.compile(r"(?<=[a-z]{3})(?=[A-Z])")
_LONGEST_UNIT = 5  # words, as in "mg per h per A"


def _key(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold()


def _is_weak(word: str) -> bool:
    return (len(word) == 1 and word != "%") or _key(word) in _WEAK


def _spelt(word: str) -> str:
    return word if word in _MILLI_OR_MEGA else _SPELLINGS.get(_key(word), word)


def same_unit(first: str, second: str) -> bool:
    return converts(first, second) and conversion(first, second) == (1.0, 0.0)


@lru_cache(maxsize=4096)
def understood(written: str, target: str | None = None) -> str | None:
    """Return the unit that ``written`` means, if it converts to ``target``; without one, if it is a unit at all."""
    text = re.sub(r"(?i)^in\s+(?=\w)", "", written.strip()).removesuffix(".")
    if re.search(r"\bMm\b", text):  # a spreadsheet's capital for mm, far more often than a megametre
        return None
    respelt = re.sub(r"°?[^\W\d_]+", lambda word: _spelt(word[0]), re.sub(r"(?i)\s+per\s+", "/", text))
    return next((unit for unit in (text, respelt) if unit and converts(unit, target or unit)), None)


def is_usual_unit(text: str) -> bool:
    """Return whether text is made of everyday units alone, as ``um/khr`` and ``mA/cm2`` are."""
    words = re.findall(r"%|°?[^\W\d_]+", text)
    return bool(words) and all(_key(word) in _SPELLINGS for word in words) and understood(text) is not None


def is_unconvertible_unit(word: str) -> bool:
    return _UNKNOWN.fullmatch(_key(word)) is not None


def _words(header: str) -> list[str]:
    return _WORD.findall(_HUMP.sub(" ", header))


def _in_a_unit(word: str) -> bool:
    return _key(word) in _SPELLINGS or _key(word) in ("/", "per")


def name_before_unit(header: str) -> str | None:
    """Return the name in a header that ends in a unit without brackets: ``Time_Days``, ``time/s``, ``time in days``."""
    name, slash, unit = header.partition("/")
    words = _words(header)
    while len(words) > 1 and _in_a_unit(words[-1]):
        words.pop()
    if len(words) < len(_words(header)):
        return " ".join(words)
    return name if slash and split_header(header)[1] is None and is_usual_unit(unit) else None


def ends_in_unit(header: str, name: str, target: str | None) -> bool:
    """Return whether what follows a quantity's name in a header is its unit, rather than a subscript."""
    if target is None:
        last = _words(header)[-1]
        return not _is_weak(last) or last in tuple("shmVAKWN") or name in ("time", "duration") or "/" in header
    try:
        return hinted_unit(header, target) is not None
    except InputError:
        return False


def hinted_unit(header: str, target: str) -> str | None:
    """Return the unit that a header's words give a quantity needed in ``target``. A hint in doubt is an error."""
    words = _words(header)
    if unknown := next((word for word in words if _is_unknown_unit(word, target)), None):
        raise InputError(f"hints at a unit, {unknown!r}, that is not understood")
    head, slash, tail = header.partition("/")
    if slash and not _in_a_unit((_words(head) or [""])[-1]) and (unit := understood(tail, target)):
        return unit
    found, end = [], 0
    for in_unit, group in groupby(words, _in_a_unit):
        run = list(group)
        start, end = end, end + len(run)
        if in_unit and (unit := _unit_of_run(run, words[:start], target, last=end == len(words))):
            found.append(unit)
    if any(not same_unit(unit, found[0]) for unit in found):
        raise InputError(f"may be in {' or in '.join(found)}")
    if not found and len(words) > 1 and converts(words[-1], target) and not same_unit(words[-1], target):
        raise InputError(f"may be in {words[-1]} or in {target}")
    return found[0] if found else None


def _is_unknown_unit(word: str, target: str) -> bool:
    multiple = re.fullmatch(r"10+([^\W\d]+)", word)
    return (is_unconvertible_unit(word) and not understood(word, target)) or bool(
        multiple and understood(multiple[1], target)
    )


def _unit_of_run(run: list[str], before: list[str], target: str, *, last: bool) -> str | None:
    """Return the unit in some successive words of a header, each of which could be part of one."""
    counted = bool(before) and before[-1].isdecimal()
    if counted and len(before) > 1 and _key(before[-2]) in ("at", "after", "over", "every"):
        return None  # "depth at 500 hours"
    parts = [word for word in run[-_LONGEST_UNIT:] if _key(word) not in ("/", "per")]
    divided = len(parts) < len(run[-_LONGEST_UNIT:])
    if not parts or (not last and all(map(_is_weak, parts))):
        return None
    readings = ["/".join(parts[start:]) for start in range(max(1, len(parts) - divided))]
    if _key(run[0]) in ("/", "per"):
        readings = ["1/" + "/".join(parts)]
    elif not divided:
        readings += [word for word in parts if not _is_weak(word)]  # "hour meter"
    for reading in readings:
        if unit := understood(reading, target):
            if counted and re.fullmatch("10{2,}", before[-1]):
                raise InputError(f"may be in {unit} or in {before[-1]} {unit}")
            lone_letter = not before and len(reading) == 1 and reading not in "sh%"
            if (lone_letter or _key(reading) in _TOO_WEAK) and not same_unit(unit, target):
                raise InputError(f"may be in {reading} or in {target}")
            return unit
    if last and not counted and _contradicts(parts, target):
        raise InputError(f"seems to be in {'/'.join(parts)}, which cannot be converted to {target}")
    return None


def _contradicts(parts: list[str], target: str) -> bool:
    """A word that the target itself holds does not: "wear per hour" is a fair header for um/h."""
    if _key(parts[-1]) == "m" and converts(target, "h"):  # minutes, or months
        return True
    factors = [factor for factor in re.split(r"[/*()\s]+", target) if factor]
    firm = [word for word in parts if not _is_weak(word)]
    return any(not any(same_unit(_spelt(word), factor) for factor in factors) for word in firm)
