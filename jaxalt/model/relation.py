"""A user's own relation between stress and life, nonlinear in its parameters."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxalt.errors import InputError
from jaxalt.model.checks import floats
from jaxalt.model.expression import Expression
from jaxalt.numerics.closure import Closure
from jaxalt.numerics.pytree import Array


@dataclasses.dataclass(frozen=True)
class Relation:
    """mu as `function(stress, a=1.0, b=...)`, whose defaults are the starting values."""

    function: Callable[..., Array]
    names: tuple[str, ...]
    start: tuple[float, ...]
    variables: tuple[str, ...]
    # The traced function and its numbers, so that compiled code is never stale.
    trace: Any = dataclasses.field(repr=False)
    categories: tuple[str, ...] = ()

    @staticmethod
    def of(function: Callable[..., Array]) -> "Relation":
        parameters = list(inspect.signature(function).parameters.values())[1:]
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        if not parameters or any(p.kind not in named or p.default is p.empty for p in parameters):
            raise InputError(
                "A relation takes the stresses, then each parameter with its starting value: "
                'def mu(stress, a=10.0, b=-1.0): return a + b * jnp.log(stress["kv"])'
            )
        start = {p.name: floats(p.default, f"The start of {p.name}", 0) for p in parameters}
        asked = _Recorder()

        def probe(stress: Array, values: dict[str, Array]) -> Array:
            asked.value = stress
            return function(asked, **values)

        closure = Closure.trace(probe, np.ones(()), start, what="A relation")
        if np.shape(closure.shapes) != ():
            raise InputError("A relation must return one value of mu for one value of each stress.")
        trace = closure.program, tuple(np.asarray(n).tobytes() for n in closure.numbers)
        return Relation(function, tuple(start), tuple(map(float, start.values())), (*asked,), trace)

    @property
    def text(self) -> str:
        return f"{getattr(self.function, '__name__', 'mu')}({', '.join(self.variables)})"

    def with_levels(self, levels: Mapping[str, Any]) -> "Relation":
        return self

    def features(self, values: Mapping[str, Array], xp: Any = jnp) -> tuple[Array, ...]:
        return tuple(values[name] for name in self.variables)

    def predict(self, coefficients: Array, features: tuple[Array, ...]) -> Array:
        stress = dict(zip(self.variables, features, strict=True))
        return self.function(stress, **{name: coefficients[i] for i, name in enumerate(self.names)})

    def nodes(self) -> Iterator[Expression]:
        return iter(())

    def undefined(self, values: Mapping[str, Array]) -> tuple[int, str] | None:
        for name in self.variables:
            if (bad := ~np.isfinite(values[name])).any():
                return int(np.argmax(bad)), f"{name} is missing or not finite"
        return None


class _Recorder(dict[str, Array]):
    """Learns which stresses a function reads."""

    value: Array

    def __missing__(self, name: str) -> Array:
        return self.setdefault(name, self.value)
