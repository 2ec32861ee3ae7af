"""`ja.fit`: the layer over the solver that validates, names and raises."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxalt.analysis.data_checks import check_data
from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.fixed import fixed_values, warn_of_signs_against_data
from jaxalt.errors import EstimationError, InputError
from jaxalt.model.base import AbstractModel, expect_model
from jaxalt.model.parts import Fitting, Structure, inputs_of
from jaxalt.numerics.pytree import Array, is_concrete, namespace
from jaxalt.numerics.status import Status


def fit(model: AbstractModel, data: Any, *, fixed: Mapping[str, Any] | None = None) -> Fit:
    """Fit `model` by maximum likelihood. A `ja.Model` needs no starting values or rescaling.

    `fixed` holds parameters at known values, by their names in `model.names`, or as "shape" or
    "activation_energy".

    Raises `ja.EstimationError` if there is no finite, unique estimate. Under `jit` or `vmap`
    nothing is raised: `.status` tells, and a failed fit holds NaN. The fit is differentiable in
    the data. Warns if they seem misread, as when a column that is not used looks like a count.

    >>> fit = ja.fit(ja.Model("weibull", "log(1000*kv/mils)"), ja.example("cable"))
    >>> round(float(fit.loglik), 4)
    -104.2532
    """
    expect_model(model)
    check_data(inputs_of(model), data)
    model = Structure.of(model).bound_to(data)
    given, free = _starting_values(model, fixed or {})
    observed, found = Fitting.of(model).maximise(data, model.observe(data), given, free)
    if is_concrete(model, observed, given, found) and found.status != Status.OK:
        if found.status != Status.INVALID:
            cause = Fitting.of(model).why_no_estimate(observed, free, found)
            raise EstimationError(f"No estimate exists for {model!r}: {cause}")
        Fitting.of(model).explain_invalid(data)
        raise InputError(
            f"The likelihood of {model!r} is not finite where the search starts. Check the data, "
            "the fixed values and any starting values, and a law of your own with ja.check_law."
        )
    warn_of_signs_against_data(model, data, given, free)
    held = tuple(name for name, is_free in zip(model.names, free, strict=True) if not is_free)
    return Fit(
        model=model,
        data=data,
        theta=found.theta,
        cov=found.cov,
        loglik=found.loglik,
        status=found.status,
        fixed=held,
        _observed=observed,
        _coordinates=found.coordinates,
    )


def _starting_values(model: AbstractModel, fixed: Mapping[str, Any]) -> tuple[Array, np.ndarray]:
    """The model's starting theta with the fixed values put in, and a mask of the free ones."""
    held = fixed_values(model, fixed)
    values = dict(zip(model.names, model.space.start, strict=True)) | held
    given = model.space.vector(namespace(values).asarray(list(values.values())))
    return given, np.array([name not in held for name in model.names])
