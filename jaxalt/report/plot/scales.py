"""A stress axis on the scale that makes the relation straight."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalt.analysis.fit_result import Fit
from jaxalt.formulas.expression import Expression
from jaxalt.formulas.formula import Formula
from jaxalt.model.parts import inputs_of
from jaxalt.report.plot import canvas, fit_view
from jaxalt.report.plot.fit_view import POINTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TABLE_SIZE = 2049
_LETTERS_ACROSS = 50


@dataclasses.dataclass(frozen=True)
class StressScale:
    """`table` runs from one end of the axis to the other, and `forward` rises along it."""

    table: np.ndarray
    forward: Callable[[Any], np.ndarray] = np.asarray
    term: Expression | None = None
    categories: dict[float, str] | None = None

    @staticmethod
    def of(fit: Fit, name: str, shown: np.ndarray, held: fit_view.Values) -> "StressScale":
        """The scale of the first term in `name` that is monotone over the values `shown`."""
        if levels := inputs_of(fit.model).levels.get(name):
            codes = np.arange(len(levels)) if isinstance(levels[0], str) else np.sort(levels)
            names = {float(code): inputs_of(fit.model).level_text(name, code) for code in codes}
            return StressScale(np.array(canvas.span(codes, 0.3)), categories=names)
        location = next(r for r in inputs_of(fit.model).relations if name in r.variables)
        factors = location.factors if isinstance(location, Formula) else ()
        terms = [f for f in factors if name in f.variables]
        if terms and terms[0].kind == "name":
            terms = []  # the stress enters as it stands, so its scale is linear
        for term in terms:
            for margin in (0.06, 0.02, 0.005, 0.0):
                low, high = canvas.span(shown, margin)
                table = np.linspace(low, high, _TABLE_SIZE)
                if shown.min() > 0 and not term.is_arrhenius:
                    table = np.exp(np.linspace(*canvas.span(np.log(shown), margin), _TABLE_SIZE))
                forward = _rising(term, name, held, table)
                # Near a pole of the term, a small margin would take up much of the axis.
                if forward and np.ptp(forward(table)) <= 1.3 * (np.ptp(forward(shown)) or np.inf):
                    return StressScale(table, forward, term)
        return StressScale(np.linspace(*canvas.span(shown), _TABLE_SIZE))

    def inverse(self, position: Any) -> np.ndarray:
        return np.interp(position, self.forward(self.table), self.table)

    def grid(self, shown: np.ndarray) -> np.ndarray:
        """Stresses at which to draw a line across the values `shown`."""
        if self.categories:
            return np.array(list(self.categories))
        ends = np.array([shown.min(), shown.max()])
        first, last = self.forward(ends)
        return np.clip(self.inverse(np.linspace(first, last, POINTS)), *ends)

    def label(self, header: str) -> str:
        if self.term is None:
            return header
        if self.term.is_arrhenius:
            return f"{header} (Arrhenius scale)"
        if self.term.calls("log", "log10", "log2") and self.term.operands[0].kind == "name":
            return f"{header} (log scale)"
        return f"{header} (on the scale of {self.term.text})"

    def set_axis(self, ax: "Axes") -> None:
        """Make the x axis this scale. Its coordinates stay the stress."""
        low, high = self.table[[0, -1]]
        if self.categories:
            names = [canvas.literal(name, 14) for name in self.categories.values()]
            # Upright names take less room, so that none need be left out.
            is_crowded = len(names) * (min(max(map(len, names)), 14) + 2) > _LETTERS_ACROSS
            ax.set_xticks(list(self.categories), names, rotation=90 if is_crowded else 0)
        elif self.term is not None:
            ax.set_xscale("function", functions=(self.forward, self.inverse))
            ticks = self._ticks()
            ax.set_xticks(
                ticks,
                [
                    canvas.with_minus_sign(f"{tick:,.10g}") if tick else f"{tick:g}"
                    for tick in ticks
                ],
            )
        ax.set_xlim(low, high)

    def _ticks(self) -> list[float]:
        """Round stresses, leaving out those that the scale would crowd."""
        from matplotlib import ticker

        low, high = self.table[[0, -1]]
        locator: ticker.Locator = ticker.MaxNLocator(9, steps=[1, 2, 5, 10])
        if low > 0 and high > 10 * low and not (self.term and self.term.is_arrhenius):
            locator = ticker.LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,))
        ticks: list[float] = []
        room = np.ptp(self.forward(self.table)) / 16
        for tick in np.asarray(locator.tick_values(low, high)).tolist():
            if not low <= tick <= high:
                continue
            is_crowded = bool(ticks) and np.ptp(self.forward([ticks[-1], tick])) < room
            if not is_crowded:
                ticks.append(tick)
        return ticks


def _rising(
    term: Expression, name: str, held: fit_view.Values, table: np.ndarray
) -> Callable[[Any], np.ndarray] | None:
    """The term or its negative, whichever rises along `table`, if either does."""

    def evaluate(stress: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return term.evaluate(np, held | {name: np.asarray(stress, float)})

    along = evaluate(table)
    if not np.isfinite(along).all():
        return None
    sign = np.sign(along[-1] - along[0])
    return (lambda stress: sign * evaluate(stress)) if np.all(sign * np.diff(along) > 0) else None
