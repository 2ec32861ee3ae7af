"""One figure of a paper, and the verdict on it."""

import dataclasses
import decimal
import math
from typing import Any

import numpy as np

AGREES = "agrees"
MISPRINT = "known misprint"
DISAGREES = "DISAGREES"

# The criterion is flat at an optimum, so its position is known to fewer digits than its value.
POSITION_TOLERANCE = 1e-4


@dataclasses.dataclass(frozen=True)
class Row:
    """A figure from the `engine`, from the `closed_form`, and as `printed`, if it is.

    `printed` is text, so that it keeps its digits. The engine must match the closed form to the
    relative `tolerance` whatever is printed, and must round to the printed figure unless `misprint`
    says why it cannot. `last_digit` says why that digit may be one off.
    """

    figure: str
    engine: float
    closed_form: float
    printed: str | None = None
    misprint: str | None = None
    last_digit: str | None = None
    tolerance: float = 1e-6

    def _matches_print(self) -> bool:
        if self.printed is None:
            return True
        unit = 10.0 ** int(decimal.Decimal(self.printed).as_tuple().exponent)
        return abs(self.engine - float(self.printed)) < unit * (1 if self.last_digit else 0.5)

    @property
    def verdict(self) -> str:
        if not math.isclose(self.engine, self.closed_form, rel_tol=self.tolerance):
            return DISAGREES
        if self._matches_print():
            return AGREES
        return MISPRINT if self.misprint else DISAGREES

    @property
    def note(self) -> str | None:
        return {MISPRINT: self.misprint, AGREES: self.last_digit}.get(self.verdict)

    def to_dict(self) -> dict[str, Any]:
        values = {"engine": float(self.engine), "closed_form": float(self.closed_form)}
        judged = {"verdict": self.verdict, "note": self.note}
        return {"figure": self.figure, "printed": self.printed, **values, **judged}


def hessian_rows(name: str, engine: Any, closed_form: np.ndarray) -> list[Row]:
    """Each distinct element of `ja.information`, which is minus `jax.hessian`."""
    return [
        Row(f"{name}: information [{i}, {j}], by the Hessian", engine[i, j], closed_form[i, j])
        for i, j in zip(*np.triu_indices(len(closed_form)), strict=True)
    ]
