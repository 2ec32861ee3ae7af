"""Every family, by the name that its models give in their `Structure`."""

from collections.abc import Callable

from jaxalt.families.competing import COMPETING
from jaxalt.families.degradation import DEGRADATION
from jaxalt.families.family import Family, Option
from jaxalt.families.life import LIFE, ONE_MODE
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Structure

FAMILIES = ONE_MODE | {"degradation": DEGRADATION, "competing": COMPETING, "own": Family("a test")}
WITH_OPTIONS = [family for family in FAMILIES.values() if family.options]


def family_of(model: AbstractModel) -> Family:
    return FAMILIES[Structure.of(model).family]


def family_with(is_given: Callable[[Option], bool]) -> Family:
    """The family whose first option is given. With none, it is that of `ja.Model`."""
    others = (family for family in WITH_OPTIONS if family is not LIFE)
    return next((family for family in others if is_given(family.options[0])), LIFE)
