"""What the front ends need to know of a family of models."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.stored import Stored, restored_data
from jaxalt.experiment.data import Observations
from jaxalt.families.assumptions import of_any_model
from jaxalt.files.read import read
from jaxalt.life.planning_values import life_values
from jaxalt.model.base import AbstractModel
from jaxalt.numerics.pytree import Array

# "estimable" is a number, or the word `estimate` for None. "modes" has a life model for each name.
ValueKind = Literal["text", "number", "flag", "number or text", "estimable", "levels", "modes"]
ESTIMATE = "estimate"


class Option(NamedTuple):
    """An argument of a family's class. It is also a flag, a study's key and a saved fit's key."""

    name: str
    kind: ValueKind
    help: str = ""  # one without it has no flag
    metavar: str | None = None
    choices: Sequence[str] | None = None
    default: str | None = None  # where the command line has one of its own
    is_required: bool = False  # in a study, and on the command line if it has no default
    key_name: str = ""  # in a study, if that is not `name`
    flag_name: str = ""  # on the command line, if that is not its key

    @property
    def key(self) -> str:
        return self.key_name or self.name

    @property
    def flag(self) -> str:
        return f"--{self.flag_name or self.key}"


def _no_checks(fit: Fit, at: Any) -> Mapping[str, Any]:
    return {"checks": f"There are no checks of a model of your own, as {fit.model!r} is."}


@dataclasses.dataclass(frozen=True)
class Family:
    """One with no `options` holds a user's code, so only Python can build it."""

    subject: str  # as in "a life test"
    build: Callable[..., AbstractModel] | None = None
    options: Sequence[Option] = ()  # the first tells this family from the others
    # From a model's description to the arguments of `build`.
    arguments: Callable[[Mapping[str, Any]], dict[str, Any]] = dict
    read: Callable[..., Observations] = read
    restore: Callable[[Stored], Observations] = restored_data
    guesses: str = "failures"  # a study's key for what an engineer guesses
    planning_values: Callable[..., Array] = life_values
    checks: Callable[[Fit, Any], Mapping[str, Any]] = _no_checks  # from a fit, and its use
    # From a model, and whether a stress varies.
    assumptions: Callable[[Any, bool], Iterable[str]] = of_any_model

    def default_of(self, option: Option) -> Any:
        """That of the class."""
        assert self.build is not None
        return inspect.signature(self.build).parameters[option.name].default
