"""The time axis of a fit's plots: logarithmic, or linear for a plain life."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Life
from jaxalt.report.plot import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True)
class TimeAxis:
    """Positions along it are on the scale of a `ja.Quantile`."""

    is_logged: bool

    @staticmethod
    def of(model: AbstractModel) -> "TimeAxis":
        return TimeAxis(Life.of(model).is_logged)

    def position(self, time: Any) -> np.ndarray:
        return np.log(time) if self.is_logged else np.asarray(time)

    def time(self, position: Any) -> np.ndarray:
        """Finite even for an infinite position, so that a band can be drawn."""
        if self.is_logged:
            return np.exp(np.clip(position, -250, 250))
        return np.clip(position, -1e100, 1e100)

    def set(self, ax: "Axes", which: str, limits: tuple[float, float]) -> None:
        if self.is_logged:
            canvas.log_axis(ax, which, limits)
        else:
            ax.set(**{f"{which}lim": limits})
