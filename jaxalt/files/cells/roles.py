"""Which column has which role, such as the time, the status or the count, told by its header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jaxalt.errors import InputError, unknown
from jaxalt.experiment.time_units import TIME_UNIT, split_time, with_plain_unit
from jaxalt.files.cells.column import clean
from jaxalt.files.cells.levels import across_advice, level_columns
from jaxalt.files.cells.options import as_mapping, column_option, listed, shown
from jaxalt.formulas.headers import find, simplify, without_unit

_IN_UNIT = rf"(?:_(?:in_)?(?:{TIME_UNIT}))?"
# A header of just s, d or h is too short to be taken for a time.
_CLOCK = rf"(?![sdh]$)(?:times?|{TIME_UNIT})"
_LIMIT = rf"(?:_?(?:limit|bound|time|end|endpoint))?{_IN_UNIT}"
_NEVER = "(?!)"
_FOREIGN_CLOCK = (
    r"(?:ausfall|lauf|prüf|test)?zeit|lebensdauer|stunden|zyklen|lastwechsel|schwingspiele"
    r"|temps|durée(?:_de_vie)?|heures|tiempo|tempo|horas|ore|ciclos|cicli|tijd|uren|czas|время"
    r"|часы|наработка|时间|時間|寿命"
)
_STAMP = rf"(?:_?(?:{_CLOCK}|date|date_?time|datum|zeit|at|on))?{_IN_UNIT}"
_BEFORE_STAMP = rf"(?:(?:{_CLOCK}|date|date_de|fecha(?:_de)?|test)_?)?(?:of_)?"
_FAILURE_LIST = re.compile(
    r"(?<!not_)(?<!no_)(?<!un)(?<!non_)fail|^f$|ttf|broke|ausf[aä]ll|ausgefallen|d[ée]faill|panne"
    r"|fall[ao]|falha|guast|отказ|失效|故障"
)
_SURVIVOR_LIST = re.compile(
    r"(?<!un)(?<!left_)(?<!interval_)[cz]ens[oui]|s[uo]spe[ns]|^susp$|surviv|run_?outs?|running"
    r"|(un|not_|no_|non_)fail|^s$|überleb|durchläufer|inta[ck]t|sobreviv|цензур|删失|打ち切り"
)
_LIST_FILLER = re.compile(
    rf"{_CLOCK}|{_FOREIGN_CLOCK}|[sdht]|zeiten|tiempos|ages?|life|lives|data|units?|items?|right"
    r"|exact|still|not?|non|to|at|of|in|de|à|a|bis|zum|rechts|list"
)

# For each role, patterns for the simplified header, from the surest to the least sure.
DATA_ROLES = {
    "time": (
        "time",
        rf"(?:(?:fail(?:ure)?|test|event|survival|run|running|operating|elapsed|total|observed)_?)?"
        rf"(?:{_CLOCK}|life|lifetimes?|life_time|ttf)"
        rf"(?:_?(?:to|at|until)_?(?:fail|failure|event|breakdown|f_or_s|state)|_on_test)?{_IN_UNIT}",
        rf"(?:t|age|duration|mileage|state_end_time){_IN_UNIT}",
        rf"(?:{_FOREIGN_CLOCK}|{_CLOCK}_?(?:failed|f_(?:or_)?s|of_failure)|state_end_time"
        rf"|(?:read_?(?:out|point)|inspection)(?:_?{_CLOCK})?){_IN_UNIT}",
    ),
    "lower": (
        "lower",
        rf"(?:{_CLOCK}_?)?(?:lower|left){_LIMIT}|interval_start|last_inspected",
        _NEVER,
        rf"{_BEFORE_STAMP}(?:start(?:ed)?|begin|from|in|install(?:ed|ation)?|in_service|beginn"
        rf"|anfang|von|début|inicio|início|inizio|desde){_STAMP}|{_CLOCK}_?l",
    ),
    "upper": (
        "upper",
        rf"(?:{_CLOCK}_?)?(?:upper|right){_LIMIT}|interval_end",
        _NEVER,
        rf"{_BEFORE_STAMP}(?:end(?:ed|e)?|stop(?:ped)?|finish(?:ed)?|to|out|bis|fin|fim|fine|hasta)"
        rf"{_STAMP}|{_CLOCK}_?[ur]|(?:fail(?:ed|ure)?|remov(?:ed|al))_?(?:date|on)"
        r"|date_(?:of_)?(?:fail(?:ed|ure)|remov(?:ed|al))",
    ),
    "status": (
        "status",
        r"(?:is_?|has_)?(?:event|fail|failed|failure|(?:right_)?censored|censor|censoring|cens"
        r"|suspended|suspension|survived|run_?out)(?:_?(?:status|flag|indicator|code|observed))?"
        r"|status_(?:code|flag)|(?:state_)?f_(?:or_)?s|(?:event|censor|censoring)_?type",
        "state|outcome|result|observed",
        "zustand|ergebnis|état|statut|estado|stato|статус|状态|状態",
    ),
    "count": (
        "count",
        r"counts|qty|quantity|multiplicity|number_in_(?:state|group)|unit_count"
        r"|(?:n|no|num|number)_?(?:of_)?(?:units|items|devices|specimens)",
        "n|units",
        "anzahl|stückzahl|stueckzahl|stück|pcs|quantité|effectif|cantidad|quantidade|quantità"
        "|aantal|количество|数量|個数",
    ),
    "entry": ("entry", rf"(?:entry_?(?:time|age)?|(?:age|time)_at_entry){_IN_UNIT}"),
    "profile": ("profile", "profile_?(?:id|name|no|number)"),
    # No header tells these by itself: they are named, or found by their contents.
    "tested": (),
    "failures": (),
    "survivors": (),
}
_PROFILE = {
    "start": (
        "start",
        rf"(?:(?:step_)?start(?:_?time)?|{_CLOCK}_start|from|begin){_IN_UNIT}",
        rf"(?:(?:elapsed_?)?{_CLOCK}|elapsed|t){_IN_UNIT}",
    ),
    "duration": (
        "duration",
        rf"(?:step_?)?(?:duration|length|dwell|hold|dauer|durée|duración|duração|durata"
        rf"|haltezeit|stufendauer)(?:_?time)?{_IN_UNIT}|(?:step_time|time_(?:at|in|per)_\w+)",
    ),
    "shape": ("shape",),
    "profile": DATA_ROLES["profile"],
}
TIMES = ("time", "lower", "upper", "start", "duration")

# A match's rank is the position of its pattern above, so the lower the surer.
NAMED = -1  # the user gave the header
WEAK = 2  # the header often means something else
FALLBACK = 3  # the header counts only if the table has no better one


class Match(NamedTuple):
    """The columns whose headers suit a role best."""

    rank: int
    columns: list[int]


@dataclass(frozen=True)
class Roles:
    """The roles that one kind of table has, and the headers that the user gave for them."""

    patterns: Mapping[str, Sequence[str]]
    named: Mapping[str, str | None]
    across: str | None = None  # the stress of which each column or sheet is a level
    has_numbered_headers = False  # whether units or times may head the columns

    @staticmethod
    def split(columns: object) -> tuple["Roles", "Roles"]:
        """The roles of a data table and of a profile table, given the `columns` option."""
        return named_roles(as_mapping("columns", columns, '{"time": "Hours"}'), DATA_ROLES)

    def match_rank(self, role: str, header: str) -> int | None:
        """How unsure it is that `header` has this role: 0 for its own name, None if it has not."""
        spellings = (simplify(header), without_unit(header))
        if role in self.named:
            wanted = self.named[role]
            return NAMED if wanted and header and simplify(wanted) in spellings else None
        # The logarithm of a time is not a time.
        if re.search(r"(^|_)(log\d*|ln)(_|$)", spellings[0]):
            return None
        for rank, pattern in enumerate(self.patterns[role]):
            # A unit marks a measurement: "N (kN)" is no count, and "T (°C)" is no time.
            is_weak = rank == WEAK and role != "status"
            if any(re.fullmatch(pattern, text) for text in spellings[: 1 if is_weak else 2]):
                return rank
        if role in ("time", "start", "duration") and with_plain_unit(header) != spellings[0]:
            # As `khrs` and `Millions of cycles` are.
            patterns = self.patterns[role][: WEAK if role == "time" else None]
            if any(re.fullmatch(pattern, with_plain_unit(header)) for pattern in patterns):
                return FALLBACK
        return None

    def matches(self, headers: Sequence[str]) -> dict[str, Match]:
        """For each role that some header suggests, the columns that suit it best."""
        found: dict[str, Match] = {}
        taken: set[int] = set()
        # Beside `500 h`, the header `1000 h` is a time, and not the unit of a column of times.
        timed = {position for position, header in enumerate(headers) if split_time(header)}
        # The roles that the user named take their columns first.
        for role in sorted(self.patterns, key=lambda role: role not in self.named):
            ranks = {}
            for position, header in enumerate(headers):
                rank = None if position in taken else self.match_rank(role, header)
                is_a_time = rank == FALLBACK and position in timed and len(timed) > 1
                if rank is not None and not is_a_time:
                    ranks[position] = rank
            if ranks:
                least = min(ranks.values())
                best = [position for position, rank in ranks.items() if rank == least]
                exact = [p for p in best if headers[p] == self.named.get(role)]
                found[role] = Match(least, exact or best)
                taken.update(exact or best)
        _drop_rivals(headers, found)
        return found

    def two_lists(self, headers: Sequence[str]) -> list[int]:
        """The columns of failures and of survivors, if the headers suggest two lists of times."""
        if "time" not in self.patterns:
            return []
        names = [simplify(header) for header in headers]
        survivors = [at for at, name in enumerate(names) if _heads_list(name, _SURVIVOR_LIST)]
        if not survivors and not self.named.get("survivors"):
            return []
        found = self.matches(headers)
        times = found["time"].columns if "time" in found else []
        failures = [at for at, name in enumerate(names) if _heads_list(name, _FAILURE_LIST)]
        if "survivors" in found:
            survivors = found["survivors"].columns
            failures = found["failures"].columns if "failures" in found else failures or times
        elif self.named.keys() & {"time", "status", "tested", "failures", "survivors"}:
            return []
        failures = [at for at in failures if at not in survivors]
        has_other_times = "lower" in found or not {*times} <= {*failures, *survivors}
        is_pair = len(failures) == len(survivors) == 1 and not has_other_times
        return [*failures, *survivors] if is_pair else []

    def time_columns(self, headers: Sequence[str]) -> list[int]:
        """The columns that hold a number in every row of data."""
        if self.across:
            return level_columns(headers)
        found = self.matches(headers)
        times = [position for role in TIMES if role in found for position in found[role].columns]
        lists = self.two_lists(headers)
        # Beside a time, a bare "Censored" is a status, in which a number is no sign of data.
        if times and lists and self.match_rank("status", headers[lists[1]]) is not None:
            return times
        return lists or times

    def date_columns(self, headers: Sequence[str]) -> list[int]:
        """Those of them that may hold dates instead."""
        found = self.matches(headers)
        if "lower" in found and "upper" in found:
            return [*found["lower"].columns, *found["upper"].columns]
        return []

    def assign(self, source: str, headers: Sequence[str]) -> dict[str, int]:
        """The column of each role that the table has."""
        found = self.matches(headers)
        for role, header in self.named.items():
            if header and role not in found:
                if find(header, headers):
                    raise InputError(f"columns gives {shown(header)} two roles. Give it one.")
                raise InputError(f"{source}: {unknown(f'column for {role}', header, headers)}")
        if "time" in self.patterns:
            _choose_time_or_limits(source, headers, found)
            if "survivors" in found:
                raise InputError(
                    f"{source}: a list of the survivors' times needs one list of the failures' "
                    f"times, and no other times. Name it with {column_option(failures='HEADER')}."
                )
        elif "start" not in found and "duration" not in found:
            raise InputError(
                f"{source} has no column for the time at which each step starts. Its headers are "
                f"{listed(headers)}. Head one 'start', or pass {column_option(start='HEADER')}. "
                f"For the length of each step, pass {column_option(duration='HEADER')}."
            )
        for role, (_, positions) in found.items():
            if len(positions) > 1:
                first, second = (headers[position] for position in positions[:2])
                raise InputError(
                    f"{source}: both {shown(first)} and {shown(second)} could be the {role}. "
                    f"Rename one, or choose with {column_option(**{role: first})}."
                    f"{across_advice([headers[at] for at in positions], 'column')}"
                )
        return {role: positions[0] for role, (_, positions) in found.items()}


def named_roles(columns: Mapping, of_data: Mapping[str, Sequence[str]]) -> tuple[Roles, Roles]:
    """The roles of a table of data and of a profile table, with the headers given for them."""
    named: dict[str, str | None] = {}
    for role, header in columns.items():
        if role not in of_data and role not in _PROFILE:
            known = {**of_data, **_PROFILE}
            raise unknown("role in columns (which maps role to header)", role, known)
        named[role] = None if header is None else clean(str(header)) or None
    data, profile = (
        Roles(patterns, {role: named[role] for role in patterns if role in named})
        for patterns in (of_data, _PROFILE)
    )
    return data, profile


def _heads_list(name: str, kind: re.Pattern[str]) -> bool:
    """As "suspension_times" does, and "suspension_load" does not."""
    return bool(kind.search(name)) and all(
        _LIST_FILLER.fullmatch(word) or _FAILURE_LIST.search(word) or _SURVIVOR_LIST.search(word)
        for word in name.split("_")
    )


def _drop_rivals(headers: Sequence[str], found: dict[str, Match]) -> None:
    """Leave out of `found` the headers that have their role only where no other one has."""
    limits = [role for role in ("lower", "upper") if role in found]
    is_named = any(found[role].rank == NAMED for role in limits)
    if len(limits) < 2 or ("time" in found and not is_named):
        for role in limits:
            if found[role].rank == FALLBACK:
                del found[role]
    # ReliaSoft's intervals run from "Last Inspected" to "State End Time".
    if (
        found.keys() & {"time", "lower", "upper"} == {"time", "lower"}
        and found["time"].rank != NAMED
        and is_last_inspected(headers[found["lower"].columns[0]])
    ):
        found["upper"] = found.pop("time")
    if "start" in found and "duration" in found:
        del found["start" if found["duration"].rank == NAMED else "duration"]


def is_last_inspected(header: str) -> bool:
    """Whether a lower limit is ReliaSoft's, beside which a survivor's time is the upper limit."""
    return without_unit(header) == "last_inspected"


def _choose_time_or_limits(source: str, headers: Sequence[str], found: dict[str, Match]) -> None:
    """Leave in `found` either a time or both limits."""
    limits = [role for role in ("lower", "upper") if role in found]
    choices = f"{column_option(time='HEADER')} or {column_option(lower='HEADER', upper='HEADER')}"
    if "time" in found and limits:
        time_rank = found["time"].rank
        limit_rank = min(found[role].rank for role in limits)
        if time_rank == NAMED and limit_rank != NAMED:
            for role in limits:
                del found[role]
        elif len(limits) == 2 and limit_rank < time_rank:
            del found["time"]
        else:
            rivals = (headers[found[role].columns[0]] for role in ("time", *limits))
            raise InputError(
                f"{source} has columns for both a time and limits ({listed(rivals)}). "
                f"Say which to use, with {choices}."
            )
    elif "time" not in found and len(limits) < 2:
        levels = across_advice(headers, "column")
        raise InputError(
            f"{source} needs a column 'time', or both 'lower' and 'upper'. Its headers are "
            f"{listed(headers)}.{levels} {'Otherwise rename' if levels else 'Rename'} them, or "
            f"pass {choices}.{'' if levels else _lists_advice(headers)}"
        )


def _lists_advice(headers: Sequence[str]) -> str:
    if len(headers) != 2:
        return ""
    lists = column_option(failures=headers[0], survivors=headers[1])
    return f" If they list the times of failures and of survivors, in that order, pass {lists}."


def describe(headers: Sequence[str], positions: Mapping[str, int]) -> list[str]:
    """A note on the headers that took a role other than their own name."""
    read_as = [
        f"{shown(headers[position])} as {role}"
        for role, position in positions.items()
        if simplify(headers[position]) != role
    ]
    return [f"Read {', '.join(read_as)}."] if read_as else []
