"""Units of time: how people spell them, and what one is in another.

A unit is kept as a label, such as "h", "days", "1000 h" or "kilocycles". The empty label says that
no unit was given. Wear, counted in cycles or miles, is time here too.
"""

import functools
import math
import re
import unicodedata
from typing import NamedTuple

from jaxalt.errors import InputError, warn
from jaxalt.formulas.headers import simplify


class _Unit(NamedTuple):
    measures: str  # only units that measure the same thing convert
    size: float
    english: str = ""  # spellings by which a header is known for a column of times
    others: str = ""  # spellings that give the unit, once the column is known


_HOUR = 3600.0
_YEAR = 8760 * _HOUR
_UNITS = {
    "ns": _Unit("time", 1e-9, others="nanoseconds?|nsecs?|ns"),
    "µs": _Unit("time", 1e-6, others="microseconds?|[uμ]secs?|[uμ]s"),
    "ms": _Unit("time", 1e-3, others="milliseconds?|msecs?|ms"),
    "s": _Unit("time", 1.0, "seconds?|secs?|s", "sekunden?|sek|secondes|segundos|secondi|秒"),
    "min": _Unit("time", 60.0, "minutes?|mins?", "minuten|minutos|minuti|мин|分钟|分"),
    "h": _Unit(
        "time",
        _HOUR,
        "hours?|hrs?|h",
        "(?:betriebs)?stunden?|std|heures?|horas?|ore|uren|uur|час(?:ы|ов)?|ч|小时",
    ),
    "days": _Unit(
        "time",
        24 * _HOUR,
        "days?|d",
        "tagen?|tag|jours?|d[ií]as?|giorni|dagen|дни|сут(?:ки)?|天|日",
    ),
    "weeks": _Unit("time", 168 * _HOUR, "weeks?", "wks?|w|wochen?|semaines?|semanas?|settimane"),
    "months": _Unit("time", _YEAR / 12, "months?", "mos?|mths?|mon|monate?|mois|meses|mesi"),
    "years": _Unit("time", _YEAR, "years?|yrs?", "y|a|jahren?|jahr|ans|années?|años?|anos|anni|年"),
    "cycles": _Unit(
        "cycles", 1.0, "cycles?", "cycs?|zyklen|lastwechsel|schwingspiele|ciclos|cicli|цикл(?:ы|ов)"
    ),
    "revolutions": _Unit("revolutions", 1.0, "revolutions|revs", "rev|revolution|umdrehungen"),
    "km": _Unit("distance", 1.0, "km|kilomet(?:er|re)s", "kms|kilomet(?:er|re)"),
    "miles": _Unit("distance", 1.609344, "miles", "mile|mi"),
    "m": _Unit("m", 1.0, others="m"),  # metres, minutes or months: there is no telling
    **{
        counted: _Unit(counted, 1.0, others=counted)
        for counted in ("actuations", "flights", "operations", "reversals", "shifts", "starts")
    },
    "": _Unit("", 1.0),  # under a bare multiplier, as in "Time (x1000)"
}
_SPELLINGS = {
    name: re.compile("|".join(filter(None, (unit.english, unit.others))))
    for name, unit in _UNITS.items()
    if name
}
# A pattern for the simplified names of the commonest units.
TIME_UNIT = "|".join(
    [*(unit.english for unit in _UNITS.values() if unit.english), "(?:kilo|k|mega)_?cycles"]
)
_NAMED_MULTIPLES = {("cycles", 1e3): "kilocycles", ("cycles", 1e6): "megacycles"}

_MULTIPLYING_WORDS = {
    "hundreds?": 1e2,
    "thousands?|thous|tausend|tsd|milliers?|kilo|k": 1e3,
    "millions?|millionen|millones|mio|mill|mln|mn|mega": 1e6,
    "billions?": 1e9,
    "mil|unclear": math.nan,  # a million in English, and a thousand in Spanish
}
_PREFIXED = re.compile(r"(?i:(kilo|mega|k))(\w+)|(M)((?i:cyc|rev|h)\w*)")
_POWER = r"10 ?(?:\^|\*\*) ?\{?[+-]?\d\d?\}?|1(?:\.0+)?[eE][+-]?\d\d?|10[eE]\+?\d"
_THOUSANDS = r"1(?:[,.'’ ]?0){2,12}"
_MULTIPLIERS = [
    re.compile(rf"{pattern}(?![\d.,]?\d)")
    for pattern in (
        rf"(?:(?<![^\W_])[xX]|[×*·]) ?({_POWER}|{_THOUSANDS}|[\d.]+(?! ?[^\W_]))",  # x1000
        rf"(?<![\d.,])({_POWER})",
        r"(?<![\d.,])['’]?(000(?:[,.'’ ]?000)?)(?:['’]?s\b)?",  # '000s
        rf"(?<![\d.,])({_THOUSANDS}|10)(?:['’]?s\b| ?[xX×](?![^\W_])|(?=k\b))",  # 1000s
    )
]
# Otherwise a round number may be a level of stress, as in "Hours at 100 C".
_ROUND_NUMBER = re.compile(
    rf"(?:^|[(\[/,]|(?<![^\W_])in|(?<!at)[ _](?=1,?000))[ _]*"
    rf"({_THOUSANDS}|10)[ _]*(?:of )?([^\W\d_]*)\.? ?(?:[)\]]|$)"
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"[^\W_]+")
_RUN_TOGETHER = re.compile("hours|days|weeks|cycles|(?<=[a-z]{2})(?-i:In)", re.IGNORECASE)
_F_OR_S = re.compile(r"(?<![^\W_])f[\W_]+(or[\W_]+)?s(?![^\W_])", re.IGNORECASE)  # no seconds
_FILLERS = {"in", "of", "de", "x"}
_TIMED = re.compile(
    r"(?P<before>[^\W\d_]*)[ _=.:]*"
    r"(?P<number>\d(?:[\d.,'’]| (?=\d{3}))*(?:[eE][+-]?\d+)?)[ _]*(?P<after>\D*)"
)


class _Parsed(NamedTuple):
    name: str  # among _UNITS
    multiplier: float
    rest: list[str]  # the words that say nothing of the unit

    @property
    def label(self) -> str:
        if self.multiplier == 1:
            return self.name
        if math.isnan(self.multiplier):
            return f"an unclear multiple of {self.name or 'time'}"
        number = f"{self.multiplier:g}".replace("e+0", "e")
        usual = f"{number} {self.name}" if self.name else f"x{number}"
        return _NAMED_MULTIPLES.get((self.name, self.multiplier), usual)


def unit_of(text: str) -> str:
    """The unit of time that a header or a label gives, or nothing.

    >>> [unit_of(header) for header in ("Hours to failure", "Life (khrs)", "Cycles x10^6", "Age")]
    ['h', '1000 h', 'megacycles', '']
    """
    return _parse(text).label


def is_unit(text: str) -> bool:
    """Whether `text` is a unit of time and no more, as `h`, `[min]` and `(x1000)` are."""
    parsed = _parse(text)
    return bool(parsed.label) and not parsed.rest


def joined(header: str, below: str) -> str | None:
    """The unit of a header with a row of units below it; None if they contradict each other."""
    parts = (_parse(header), _parse(below))
    names = {part.name for part in parts} - {""} or {""}
    multipliers = {part.multiplier for part in parts} - {1.0} or {1.0}
    if len(names) > 1 or len(multipliers) > 1:
        return None
    return _Parsed(names.pop(), multipliers.pop(), []).label


def with_plain_unit(header: str) -> str:
    """A simplified header with its unit spelled `hours`: "life_hours" for `Life khrs`."""
    parsed = _parse(header)
    # A short word by itself is more likely something else: Std, Mo, MS.
    is_short = not parsed.rest and parsed.multiplier == 1 and len(simplify(header)) < 5
    if not parsed.label or is_short or not (parsed.name or parsed.rest):
        return simplify(header)
    return "_".join([*parsed.rest, "hours"])


def split_time(text: str) -> tuple[str, str] | None:
    """The digits and the unit of a time such as `500`, `1.5 kh`, `Day 7` or `t=2k`, or None.

    The digits stay text, since only their table can tell what `1,500` means.
    """
    found = _TIMED.fullmatch(text.strip())
    if found is None:
        return None
    before = found["before"]
    # Y1 and A1 name things far more often than years.
    if before.lower() in ("a", "y"):
        return None
    unit = f"{'' if before.lower() in ('t', 'x', 'time') else before} {found['after']}".strip()
    if not unit:
        return found["number"], ""
    # After a number, capitals are amperes, kelvin and watts.
    if not is_unit(unit) or found["after"] in ("A", "a", "K", "W") or before in ("k", "K"):
        return None
    return found["number"], unit_of(unit)


def ratio(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`; None if they do not convert."""
    if unit == other:
        return 1.0
    first, second = _parse(unit), _parse(other)
    if not (first.label and second.label):
        return None
    sizes = [_UNITS[each.name].size * each.multiplier for each in (first, second)]
    is_alike = _UNITS[first.name].measures == _UNITS[second.name].measures
    return sizes[0] / sizes[1] if is_alike and all(size > 0 for size in sizes) else None


def bare_multiplier(unit: str) -> float | None:
    """1000 for "x1000" and 1 for no unit; None if the label names a unit."""
    parsed = _parse(unit)
    return None if parsed.name else parsed.multiplier


def conversion(what: str, unit: str, whose: str, wanted: str) -> float:
    """The factor that takes the times of `what` from `unit` to `wanted`, the unit of `whose`.

    Times with no unit are taken to be in the other's.
    """
    if not unit or not wanted:
        return 1.0
    factor = ratio(unit, wanted)
    if factor is not None:
        return factor
    meeting = f"Time is in {unit} in {what}, but in {wanted} in {whose}"
    if unit_of(unit) and unit_of(wanted):
        raise InputError(f"{meeting}, and one cannot be converted to the other. Use the same unit.")
    warn(f"{meeting}. One of those is no known unit, so they were taken to be the same.")
    return 1.0


def converted(what: str, unit: str, whose: str, wanted: str) -> str:
    """The sentence that tells of a conversion."""
    factor = ratio(unit, wanted) or 1.0
    how = f"multiplied by {factor:g}" if factor > 1 else f"divided by {1 / factor:g}"
    return f"Converted the times of {what} from {unit} to {wanted}, the unit of {whose}: {how}."


@functools.lru_cache(maxsize=4096)
def _parse(text: str) -> _Parsed:
    # Left to NFKC, 10³ would become 103.
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(lambda found: f"^{found[0]}", text))
    text = _F_OR_S.sub("failure", _RUN_TOGETHER.sub(r" \g<0> ", text))
    text, multiplier = _without_number(text.replace("−", "-"))
    words = _WORD.findall(text)
    bracketed = _WORD.findall(" ".join(_BRACKETED.findall(text)))
    has_long_unit = any(len(word) > 1 and _spelled(word) for word in words)
    rest = []
    for before, word in zip(["", *words], words, strict=False):
        by_word = _multiplier_of(word, has_long_unit or "h" in words)
        # "350 K" is a temperature, and "10 mil" a thickness.
        is_measure = before[:1].isdigit() and word in ("K", "M", "m", "mil")
        if by_word is not None and not is_measure:
            multiplier *= by_word
        elif word.lower() not in _FILLERS:
            rest.append(word)
    word = _unit_among(rest, bracketed)
    name, prefix = _spelled(word) or ("", 1.0)
    return _Parsed(name, multiplier * prefix, [simplify(other) for other in rest if other != word])


def _unit_among(words: list[str], bracketed: list[str]) -> str:
    """The word that gives the unit: one in brackets, or else the last, or else the first."""
    last = words[-1:]
    for word in (*(word for word in words if word in bracketed), *last, *words):
        if not _spelled(word):
            continue
        if len(word) > 1 or not word.isascii() or len(words) == 1:
            return word
        # Other letters name things, as in "Life A".
        if word in "sdhSDH" and word in (*bracketed, *last):
            return word
        if word in "amwyMY" and [word] == bracketed:
            return word
    return ""


def _without_number(text: str) -> tuple[str, float]:
    """The text without a multiplier in figures, and that multiplier."""
    found = next(filter(None, (pattern.search(text) for pattern in _MULTIPLIERS)), None)
    if found:
        return f"{text[: found.start()]} {text[found.end() :]}", _value(found[1])
    found = _ROUND_NUMBER.search(text)
    if found and (not found[2] or is_unit(found[2])) and found[2] not in ("A", "K", "W"):
        return f"{text[: found.start(1)]} {text[found.end(1) :]}", _value(found[1])
    return text, 1.0


def _value(figures: str) -> float:
    """NaN where writers disagree: "x10^-3" may head thousands, and "10E3" may mean 1000."""
    if "-" in figures or figures.lower().startswith("10e") or re.match(r"0\.", figures):
        return math.nan
    if power := re.search(r"[\^*] ?\{?\+?(\d+)", figures):
        return 10.0 ** int(power[1])
    if re.fullmatch(rf"{_THOUSANDS}|0[0,.'’ ]+", figures):
        return 10.0 ** figures.count("0")
    return float(figures) if re.fullmatch(r"\d+(\.\d+)?(e\+?\d+)?", figures.lower()) else math.nan


def _multiplier_of(word: str, has_unit: bool) -> float | None:
    if word in ("M", "m"):
        return 1e6 if has_unit else None  # by itself, it is the unit
    for pattern, value in _MULTIPLYING_WORDS.items():
        if re.fullmatch(pattern, word.lower()):
            return value
    return None


def _spelled(word: str) -> tuple[str, float] | None:
    """The unit that one word spells, with the value of its prefix."""
    for name, spellings in _SPELLINGS.items():
        if spellings.fullmatch(word.casefold()):
            return name, 1.0
    found = _PREFIXED.fullmatch(word)
    if found is None or word.lower() in ("ka", "kw"):
        return None
    unit = _spelled(found[2] or found[4])
    return unit and (unit[0], unit[1] * (1e3 if word[0] in "kK" else 1e6))
