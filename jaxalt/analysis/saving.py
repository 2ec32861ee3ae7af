"""Writing a fit as JSON: the model as text, the estimate, and the data that limits need."""

import json
from typing import Any

import numpy as np

from jaxalt import guard
from jaxalt.analysis.fitted import Fitted
from jaxalt.display import plain
from jaxalt.errors import InputError
from jaxalt.formulas.relation import Relation
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Structure, inputs_of
from jaxalt.numerics.pytree import is_concrete
from jaxalt.output_kinds import SAVED_FIT
from jaxalt.seals import UNSEALED
from jaxalt.version import __version__

FIT_FORMAT = 1
FIT_KIND = "fit"
# As for a table. Parsing takes about ten times as much memory.
FIT_BYTES = 2**31


def save_fit(fit: Fitted, path: Any, overwrite: bool = False) -> None:
    path = guard.checked_path(path)
    if code := _users_code(fit.model):
        raise InputError(
            f"{fit.model!r} cannot be saved, since {code} is code of your own, and a saved fit "
            "holds none. Keep the script and the data, or fit.to_dict() for the estimate alone."
        )
    if not is_concrete(fit) or np.ndim(fit.theta) != 1 or not np.isfinite(fit.theta).all():
        raise InputError("Only one fit that has an estimate can be saved, outside jit and vmap.")
    content = {
        "kind": FIT_KIND,
        "format": FIT_FORMAT,
        "jaxalt": __version__,
        "sha256": UNSEALED,
        "model": Structure.of(fit.model).description(),
        "levels": inputs_of(fit.model).levels,
        **{key: getattr(fit, key) for key in ("names", "fixed", "theta", "cov", "loglik")},
        "data": fit.data._stored(),
    }
    text = (_laid_out(plain(content)) + "\n").encode("ascii")
    if len(text) > FIT_BYTES:
        raise InputError(
            f"With its data this fit takes {len(text):,} bytes; the limit is {FIT_BYTES:,}. "
            "Read only the columns that the model needs."
        )
    guard.write({SAVED_FIT: (path, text)}, overwrite)


def _users_code(model: AbstractModel) -> str | None:
    """The part of a model that text cannot give again, if there is one."""
    for relation in inputs_of(model).relations:
        if isinstance(relation, Relation):
            return f"the function {relation.title}"
    if not type(model).__module__.startswith("jaxalt."):
        return f"the class {type(model).__name__}"
    return Structure.of(model).users_code


def _laid_out(value: Any, indent: str = "") -> str:
    """A line for each key. `json`'s own indentation would give one to each number."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
