"""A quantity's estimate and standard error, or the reason why it has none."""

import numpy as np

from jaxalt.analysis.fitted import Fitted
from jaxalt.analysis.limits.exact import exact_values
from jaxalt.analysis.limits.wald import delta_method
from jaxalt.errors import AccuracyError, EstimationError
from jaxalt.experiment.use import is_steady
from jaxalt.model.parts import Life, Structure, inputs_of
from jaxalt.model.quantities import LogRatio, MeanLife, Quantile, Quantity, value_of
from jaxalt.numerics.pytree import Array, is_concrete, to_host


def value_and_error(fit: Fitted, quantity: Quantity) -> tuple[Array, Array]:
    """The estimate and its standard error. If there is none, raise with the likely cause.

    An answer that is exactly 0 or 1, or a life without end, is infinite on its own scale, and has
    no error.
    """
    value, se = to_host(delta_method(fit.model, quantity, fit.theta, fit.cov))
    if not is_concrete(value, se):
        return value, se
    is_finite = np.isfinite(value) & np.isfinite(se)
    if is_finite.all():
        return value, se
    exact = exact_values(fit, quantity, value)
    if np.all(is_finite | ~np.isnan(exact)):
        return np.where(is_finite, value, exact)[()], np.where(is_finite, se, 0.0)[()]
    for part in (quantity.first, quantity.second) if isinstance(quantity, LogRatio) else [quantity]:
        if isinstance(part, Quantile):
            _refuse_unreached(fit, part, is_in_ratio=part is not quantity)
    if isinstance(quantity, MeanLife) and np.any(value == np.inf):
        raise EstimationError(
            f"The fitted {fit.model!r} has so heavy a tail, or spares so many units, that its "
            "mean is infinite. Ask for a quantile instead."
        )
    if hasattr(quantity, "at") and not is_steady(quantity.at):
        raise AccuracyError(
            "Life under this varying stress could not be computed. Either the stress leaves the "
            "formula's domain, or the exposure never gets that far, or a curve has undeclared "
            "breaks or too many cycles. Give a repeating stress as ja.Cycle(stress, period)."
        )
    if hasattr(quantity, "at") and inputs_of(fit.model).reads_age:
        raise AccuracyError(
            f"Life in use under {fit.model!r} could not be computed. Either the hazard is "
            "undefined or too rough there, or it falls so fast that too few units ever fail."
        )
    raise EstimationError(f"The quantity or its gradient is not finite at the fit: {value}.")


def _refuse_unreached(fit: Fitted, quantile: Quantile, is_in_ratio: bool) -> None:
    model, theta = Structure.of(fit.model).of_mode(fit.theta, quantile.mode)
    share = float(np.min(Life.of(model).share_failing(theta, quantile.at)))
    if np.max(quantile.p) >= share:
        raise EstimationError(
            f"Only {100 * share:.3g}% of the units can fail under the fitted {model!r}, so there "
            f"is no time by which {100 * np.max(quantile.p):g}% have. Ask for a smaller p."
        )
    if Life.of(model).is_logged and np.any(value_of(fit.model, quantile, fit.theta) == -np.inf):
        raise EstimationError(
            f"Under the fitted {model!r}, more than {100 * np.min(quantile.p):g}% of the units are "
            "past the threshold at time 0, so that quantile does not exist. Ask for a larger p."
        )
    if is_in_ratio and not Life.of(model).is_logged:
        raise EstimationError("The fitted life is not above 0 there, so it gives no ratio.")
