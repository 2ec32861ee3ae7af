"""Reading a study's tables so that no key goes unused, and each error names its place."""

import contextlib
from collections.abc import Iterator
from typing import Any

from jaxalt.errors import EstimationError, InputError, unknown
from jaxalt.study.advice import for_a_study


def key_path(place: str, key: str) -> str:
    """A key's full name, such as `plan.end`. The top of the file has no place."""
    return f"{place}.{key}" if place else key


@contextlib.contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Say where an error from within arose."""
    try:
        yield
    except (InputError, EstimationError) as error:
        raise type(error)(f"{place}: {for_a_study(str(error))}") from None


class Section:
    """A checked table that remembers which of its keys have been read."""

    def __init__(self, table: dict[str, Any], place: str = "") -> None:
        self.table = table
        self.place = place
        self._read: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def __getitem__(self, key: str) -> Any:
        if key not in self.table:
            missing = key_path(self.place, key) if self.place else f"The table [{key}]"
            raise InputError(f"{missing} is missing.")
        return self.get(key)

    def get(self, key: str, default: Any = None) -> Any:
        self._read.add(key)
        return self.table.get(key, default)

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that are here, so that the others keep the library's defaults."""
        return {key: self[key] for key in keys if key in self}

    def section(self, key: str, optional: bool = False) -> "Section":
        return Section(self.get(key, {}) if optional else self[key], key_path(self.place, key))

    def sections(self, key: str) -> list["Section"]:
        place = key_path(self.place, key)
        return [Section(table, f"{place}[{i}]") for i, table in enumerate(self[key], 1)]

    def one_of(self, *keys: str) -> str:
        """Which of `keys` is here. There must be exactly one."""
        present = [key for key in keys if key in self]
        if len(present) != 1:
            has = f", but has {' and '.join(present)}" if present else ""
            raise InputError(f"[{self.place}] needs exactly one of {', '.join(keys)}{has}.")
        return present[0]

    def choice(self, key: str, known: Any, default: str | None = None) -> str:
        """The value of `key`, which must be among `known`."""
        value = self[key] if default is None else self.get(key, default)
        if value not in known:
            raise unknown(key_path(self.place, key), value, known)
        return str(value)

    def refuse_unread(self, context: str) -> None:
        """Refuse a key that was not read, since it would change nothing."""
        for key in self.table:
            if key not in self._read:
                raise InputError(f"{key_path(self.place, key)} has no effect {context}. Remove it.")
