"""Every key of a study file with its type, and the check of a file against them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxalt.errors import InputError, unknown
from jaxalt.families.family import ESTIMATE
from jaxalt.families.life import LIFE
from jaxalt.families.table import WITH_OPTIONS
from jaxalt.files.cells import size_caps
from jaxalt.files.cells.options import shown
from jaxalt.study.limits import LIST_ITEMS, LIST_TABLES, NAMES
from jaxalt.study.section import key_path

FORMAT = 1


class Kind(NamedTuple):
    """A type of plain value: how a message describes it, and its test."""

    words: str
    admits: Callable[[Any], bool]


class Named(NamedTuple):
    """A table whose keys are the user's own names."""

    item: Any


class Several(NamedTuple):
    """A list of tables."""

    item: Any


class Either(NamedTuple):
    """A key that takes a plain value or a table."""

    plain: Kind
    table: Any


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _whole(least: int, most: int) -> Kind:
    return Kind(
        f"a whole number from {least} to {most:,}",
        lambda v: _is_number(v) and v == int(v) and least <= v <= most,
    )


def _list(words: str, item: Kind) -> Kind:
    return Kind(words, lambda v: isinstance(v, list) and bool(v) and all(map(item.admits, v)))


def _any(*kinds: Kind) -> Kind:
    return Kind(" or ".join(k.words for k in kinds), lambda v: any(k.admits(v) for k in kinds))


TEXT = Kind("text in quotes", lambda value: isinstance(value, str))
FLAG = Kind("true or false", lambda value: isinstance(value, bool))
NUMBER = Kind("a number", _is_number)
NUMBERS = _list("a list of numbers", NUMBER)
RANGE = Kind("a range [low, high]", lambda value: NUMBERS.admits(value) and len(value) == 2)
MATRIX = _list("a list of lists of numbers", NUMBERS)
LEVELS = _any(NUMBERS, _list("a list of names in quotes", TEXT))
END = _any(NUMBER, Kind("inf", lambda value: value == math.inf))
SEED = _whole(0, 2**32 - 1)
SMALL_COUNT = _whole(1, 100)

_OPTION_KINDS: dict[str, Any] = {
    "text": TEXT,
    "number": NUMBER,
    "flag": FLAG,
    "number or text": _any(NUMBER, TEXT),
    "estimable": _any(NUMBER, Kind(f'"{ESTIMATE}"', lambda value: value == ESTIMATE)),
    "levels": Named(LEVELS),
}
_OPTION_KINDS["modes"] = Named({option.key: _OPTION_KINDS[option.kind] for option in LIFE.options})
_MODEL = {o.key: _OPTION_KINDS[o.kind] for family in WITH_OPTIONS for o in family.options}
_GUESSES = {
    "theta": Either(NUMBERS, Named(NUMBER)),
    "failures": Several({"probability": NUMBER, "time": NUMBER, "at": Named(_any(NUMBER, TEXT))}),
    **dict.fromkeys(("time", "sigma", "shape", "activation_energy"), NUMBER),
    **dict.fromkeys(("coefficients", "parameters"), Named(NUMBER)),
}
_REMOVALS = {"times": NUMBERS, "shares": NUMBERS}
_TEXT_OPTIONS = dict.fromkeys(("encoding", "delimiter", "decimal"), TEXT)
_DATA = Either(
    TEXT,
    {"file": TEXT, "profile": TEXT, "columns": Named(TEXT), "codes": Named(TEXT)}
    | {"sheet": _any(TEXT, _whole(1, 10_000)), "end": NUMBER, "across": TEXT, **_TEXT_OPTIONS},
)
_VARYING_STRESS = {"kind": TEXT} | dict.fromkeys(
    ("levels", "changes", "at_failed", "times"), NUMBERS
)
_STRESSES = Named(
    Either(_any(NUMBER, TEXT), _VARYING_STRESS | dict.fromkeys(("start", "rate", "cap"), NUMBER))
)
_INSPECT = _any(NUMBER, NUMBERS)

# A dict stands for a table with just those keys.
KEYS: dict[str, Any] = {
    "format": _whole(1, 10**9),
    "title": TEXT,
    "time_unit": TEXT,
    "model": _MODEL,
    "truth": _MODEL,
    "planning": {
        **_GUESSES,
        "responses": Several({"response": NUMBER, "time": NUMBER, "at": Named(_any(NUMBER, TEXT))}),
        "modes": Named(_GUESSES),
        "data": _DATA,
    },
    "earlier": {"data": _DATA, "information": MATRIX},
    "goal": {
        **dict.fromkeys(("criterion", "mode"), TEXT),
        "either_damage": FLAG,
        **dict.fromkeys(("p", "time", "period"), NUMBER),
        "at": _STRESSES,
        "region": Named(_any(RANGE, NUMBER, TEXT)),
        "points": _whole(1, 32),
        "average": {"draws": _any(MATRIX, _whole(2, 1000)), "weights": NUMBERS, "seed": SEED},
        "worst_case": {"box": Named(RANGE), "points": _whole(2, 32)},
    },
    "plan": {
        **dict.fromkeys(("pattern", "order", "shape"), TEXT),
        "stress": Named(_any(LEVELS, NUMBER, TEXT)),
        "end": _any(END, RANGE),
        "inspect": _INSPECT,
        **dict.fromkeys(("inspections", "groups", "steps", "segments", "starts"), SMALL_COUNT),
        **dict.fromkeys(("middle_share", "latest_change", "start", "tolerance"), NUMBER),
        **dict.fromkeys(("crossed", "change_at_inspection", "change_at_failure"), FLAG),
        "rate": RANGE,
        "period": _any(NUMBER, RANGE),
        "bounds": Named(RANGE),
        "seed": SEED,
        "stop_at_failed": _any(NUMBER, RANGE),
        "remove": _REMOVALS,
        "measure": _any(SMALL_COUNT, NUMBERS),
        "baseline": FLAG,
        "min_gap": NUMBER,
        "group": Several(
            {"stress": _STRESSES, "share": NUMBER, "end": END, "inspect": _INSPECT}
            | {"stop_at_failed": NUMBER, "remove": _REMOVALS, "measure": NUMBERS}
        ),
    },
    "constraints": {
        "stress_range": Named(RANGE),
        "ordered_steps": _list("a list of stresses in quotes", TEXT),
        "max_ramp_rate": Named(NUMBER),
        **dict.fromkeys(("min_dwell", "min_failures", "max_unit_hours"), NUMBER),
    },
    "size": {
        "units": _whole(1, 10**6),
        **dict.fromkeys(("factor", "se", "level"), NUMBER),
        "length": RANGE,
    },
    "budget": dict.fromkeys(
        ("total", "per_unit", "per_unit_hour", "per_test_hour", "per_measurement"), NUMBER
    ),
    "demonstration": {
        **dict.fromkeys(("reliability", "time", "level", "period"), NUMBER),
        "at": _STRESSES,
        "failures": _whole(0, 10_000),
        "fixed": Named(NUMBER),
    },
    "set_points": {"stress": Named(_any(NUMBER, NUMBERS)), "time_step": NUMBER},
    "output": {"schedule": TEXT, "data_sheet": TEXT},
    "checks": {
        "equivalence": FLAG,
        "best_possible": Named(RANGE),
        "sensitivity": FLAG,
        "wrong": Several(Named(NUMBER)),
    },
    "simulation": {"reps": _whole(2, 10**7), "seed": SEED},
    "sweep": Named(Either(NUMBERS, {"from": NUMBER, "to": NUMBER, "points": _whole(2, 100_000)})),
}


def _unknown_key(key: str, known: dict[str, Any], place: str) -> InputError:
    """For an unknown key: the nearest one here, and any other table that has this one."""
    homes = [f"[{name}]" for name, keys in KEYS.items() if isinstance(keys, dict) and key in keys]
    if key in KEYS:
        homes.append("the top of the file, above the first table")
    where = f"in [{place}]" if place else "at the top of the file"
    moved = f" It is a key of {' and of '.join(homes)}." if homes else ""
    message = str(unknown("key", key[:60], known)).replace("'.", f"' {where}.{moved}", 1)
    return InputError(message)


def _check_length(value: Any, kind: Any, place: str) -> None:
    if isinstance(kind, Named) and isinstance(value, dict):
        size_caps.check(place, len(value), NAMES, "names", "Give only those that the model uses.")
    elif isinstance(value, list):
        most = LIST_TABLES if isinstance(kind, Several) else LIST_ITEMS
        most = NAMES if all(isinstance(item, str) for item in value) else most
        size_caps.check(place, len(value), most, "items", "Shorten the list.")


def check(value: Any, kind: Any = KEYS, place: str = "") -> None:
    """Refuse an unknown key or a wrong type, anywhere within `value`."""
    wanted = ""
    if isinstance(kind, Either):
        wanted = f"{kind.plain.words} or a table"
        kind = kind.table if isinstance(value, dict) else kind.plain
    _check_length(value, kind, place)
    if isinstance(kind, Kind):
        wanted = "" if kind.admits(value) else wanted or kind.words
    elif isinstance(kind, Several):
        wanted = "" if isinstance(value, list) and value else "a list of tables, [{...}, {...}]"
        if not wanted:
            for number, item in enumerate(value, 1):
                check(item, kind.item, f"{place}[{number}]")
    elif isinstance(value, dict):
        wanted = ""
        for key, item in value.items():
            if not isinstance(kind, Named) and key not in kind:
                raise _unknown_key(key, kind, place)
            check(item, kind.item if isinstance(kind, Named) else kind[key], key_path(place, key))
    else:
        wanted = "a table, {name = value}"
    if wanted:
        given = str(value).lower() if isinstance(value, bool) else shown(str(value))
        given = f"the text {given}" if isinstance(value, str) else given.strip("'\"")
        raise InputError(f"{place} must be {wanted}, not {given}.")
