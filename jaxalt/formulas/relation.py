"""A user's own relation between stress and life or its hazard, nonlinear in its parameters."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import floats
from jaxalt.errors import InputError
from jaxalt.formulas.expression import Expression
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.pytree import Array, caption, host_only, namespace, pytree, static

# The key of the time on test, among the values of the stresses.
AGE = "@age"


@pytree
class Relation:
    """`function(stress, a=1.0, b=...)`, whose defaults are the starting values."""

    closure: Closure  # of the stresses and the parameters, as two tuples of single numbers
    start: Array
    names: tuple[str, ...] = static()
    variables: tuple[str, ...] = static()
    title: str = caption()
    function: Callable[..., Array] | None = host_only(default=None)  # as it was given
    reads_age: bool = static(default=False)  # if so, the function takes the time first
    categories: ClassVar[tuple[str, ...]] = ()

    @staticmethod
    def of(function: Callable[..., Array], reads_age: bool = False) -> "Relation":
        what = "A log hazard or log survival" if reads_age else "A relation"
        start = _starting_values(function, reads_age)
        names = tuple(start)
        one = np.ones(())
        asked = _Recorder()

        def probe(value: Array, named: dict[str, Array]) -> Array:
            asked.value = value
            age = (value,) if reads_age else ()
            return function(*age, asked, **named)

        if np.shape(Closure.trace(probe, one, start, what=what).shapes) != ():
            raise InputError(f"{what} must return one number for one value of each stress.")
        variables = tuple(asked)
        first_stress = 1 if reads_age else 0

        def by_position(features: tuple[Array, ...], values: tuple[Array, ...]) -> Array:
            age = features[:first_stress]
            stress = dict(zip(variables, features[first_stress:], strict=True))
            named = dict(zip(names, values, strict=True))
            return jnp.asarray(function(*age, stress, **named), float)

        features = (one,) * (first_stress + len(variables))
        closure = Closure.trace(by_position, features, (one,) * len(names), what=what)
        values = namespace(start).stack(list(start.values()))
        title = getattr(function, "__name__", "mu")
        return Relation(
            closure=closure,
            start=values,
            names=names,
            variables=variables,
            title=title,
            function=function,
            reads_age=reads_age,
        )

    def __reduce__(self) -> Any:
        return Relation.of, (self.function, self.reads_age)

    @property
    def text(self) -> str:
        arguments = ("t", *self.variables) if self.reads_age else self.variables
        return f"{self.title}({', '.join(arguments)})"

    @property
    def feature_count(self) -> int:
        return self.reads_age + len(self.variables)

    def with_levels(self, levels: Mapping[str, Any]) -> "Relation":
        return self

    def features(self, values: Mapping[str, Array], xp: Any = jnp) -> tuple[Array, ...]:
        names = (AGE, *self.variables) if self.reads_age else self.variables
        return tuple(values[name] for name in names)

    def predict(self, coefficients: Array, features: tuple[Array, ...]) -> Array:
        return self.closure.each(features, tuple(coefficients[i] for i in range(len(self.names))))

    def nodes(self) -> Iterator[Expression]:
        return iter(())

    def undefined(self, values: Mapping[str, Array]) -> tuple[int, str] | None:
        for name in self.variables:
            if (bad := ~np.isfinite(values[name])).any():
                return int(np.argmax(bad)), f"{name} is missing or not finite"
        return None


def _starting_values(function: Callable[..., Array], reads_age: bool) -> dict[str, Array]:
    arguments = list(inspect.signature(function).parameters.values()) if callable(function) else []
    parameters = arguments[2:] if reads_age else arguments[1:]
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    have_defaults = all(p.kind in named and p.default is not p.empty for p in parameters)
    if (
        parameters
        and have_defaults
        and (not reads_age or arguments[1].default is arguments[1].empty)
    ):
        return {p.name: floats(p.default, f"The start of {p.name}", 0) for p in parameters}
    if reads_age:
        raise InputError(
            "A log hazard or log survival takes the time and the stresses, then each parameter "
            "with its starting value: "
            'def log_hazard(t, stress, a=-9.0, b=0.1): return a + b * stress["kv"]'
        )
    raise InputError(
        "A relation takes the stresses, then each parameter with its starting value: "
        'def mu(stress, a=10.0, b=-1.0): return a + b * jnp.log(stress["kv"])'
    )


class _Recorder(dict[str, Array]):
    """Learns which stresses a function reads."""

    value: Array

    def __missing__(self, name: str) -> Array:
        return self.setdefault(name, self.value)
