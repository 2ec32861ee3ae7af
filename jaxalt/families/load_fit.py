"""`ja.load_fit`: a saved fit, ready for further questions."""

import json
import os
import stat
from typing import Any

import numpy as np

from jaxalt import guard
from jaxalt.analysis.data_checks import check_data
from jaxalt.analysis.fit_result import Fit
from jaxalt.analysis.saving import FIT_BYTES, FIT_FORMAT, FIT_KIND
from jaxalt.analysis.stored import Stored
from jaxalt.errors import EstimationError, InputError
from jaxalt.families.table import family_of, family_with
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Fitting, Structure, inputs_of
from jaxalt.numerics.status import Status
from jaxalt.output_kinds import SAVED_FIT

# How closely the saved estimate must agree with its data, in standard errors.
_AGREEMENT = 1e-4
_ADVICE = "A saved fit is what fit.save or `jaxalt fit --save` writes."


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """The fit that `fit.save` wrote, with every answer and kind of limit.

    The file is JSON, and nothing in it is executed. Its estimate is checked against its data, and
    the warnings of `ja.fit` are given again.

    >>> fit = ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))
    >>> fit.save("insulation.json")
    >>> round(float(ja.load_fit("insulation.json").quantile(0.1, at={"temp_c": 130}).estimate))
    22797
    """
    name = guard.checked_path(path)
    guard.note_input(name, SAVED_FIT)
    stored = _opened(name)
    try:
        model = _rebuilt_model(stored.part("model"), stored.part("levels"))
        return _restored_fit(model, family_of(model).restore(stored.part("data")), stored)
    except (InputError, EstimationError) as error:
        raise InputError(f"{name} is damaged: {error} Fit the data and save again.") from None


def _rebuilt_model(description: Stored, levels: Stored) -> AbstractModel:
    model = _built(description)
    if known := {name: levels.get(name, list) for name in levels.content}:
        model = Structure.of(model).with_levels(known)
    if Structure.of(model).description() != description.content:
        raise InputError(f"this version of jaxalt has no model {description.content}.")
    return model


def _built(description: Stored) -> AbstractModel:
    family = family_with(lambda option: description.has(option.name))
    given: dict[str, Any] = {}
    for option in family.options:
        name = option.name
        if option.kind == "modes":
            modes = description.part(name)
            given[name] = {mode: _built(modes.part(mode)) for mode in modes.content}
        elif option.kind == "text" and (option.is_required or name in description.content):
            given[name] = description.get(name, str)
        elif option.kind != "levels" and (option.is_required or name in description.content):
            given[name] = description.content.get(name)
    assert family.build is not None
    return family.build(**family.arguments(given))


def _bytes_of(name: str) -> bytes:
    """The contents of a file or a pipe. One that is too large is refused before it is read."""
    info = os.stat(name)
    if stat.S_ISCHR(info.st_mode) or stat.S_ISBLK(info.st_mode):
        raise InputError(f"{name} is not an ordinary file. {_ADVICE}")
    if info.st_size <= FIT_BYTES:
        with open(name, "rb") as file:
            raw = file.read(info.st_size or FIT_BYTES + 1)
        if len(raw) <= FIT_BYTES:
            return raw
    raise InputError(f"{name} is too large: the limit is {FIT_BYTES:,} bytes. {_ADVICE}")


def _opened(name: str) -> Stored:
    try:
        content: Any = json.loads(_bytes_of(name))
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{name} is too large for the memory that is free. {_ADVICE}") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not JSON: {error}. {_ADVICE}") from None
    if not isinstance(content, dict) or content.get("kind") != FIT_KIND:
        raise InputError(f"{name} is not a saved fit. {_ADVICE}")
    number = content.get("format")
    if isinstance(number, bool) or number != FIT_FORMAT:
        raise InputError(
            f"{name} has format {number!r}, but this version of jaxalt reads format "
            f"{FIT_FORMAT}. If a later version wrote it, upgrade jaxalt."
        )
    return Stored(content)


def _restored_fit(model: AbstractModel, data: Any, stored: Stored) -> Fit:
    """Limits need the solver's state, so the data are fitted again. The saved digits are kept."""
    check_data(inputs_of(model), data)
    model = Structure.of(model).bound_to(data)
    if stored.texts("names") != model.names:
        raise stored.wrong("names", repr(list(model.names)))
    fixed = stored.texts("fixed")
    if fixed != tuple(name for name in model.names if name in fixed):
        raise stored.wrong("fixed", "some of the names, in their order")
    size = len(model.names)
    theta = model.space.vector(stored.numbers("theta", (size,)))
    cov = stored.numbers("cov", (size, size))
    loglik = stored.numbers("loglik", ())[()]
    free = ~model.space._mask(*fixed)
    start = np.where(free, model.space.start, theta)
    observed, found = Fitting.of(model).maximise(data, model.observe(data), start, free)
    if found.status != Status.OK:
        raise InputError("its data give no estimate.")
    se = np.sqrt(np.diagonal(found.cov))
    agrees = (
        np.all(abs(theta - found.theta) <= _AGREEMENT * se + 1e-12 * abs(theta))
        and np.all(abs(cov - found.cov) <= 10 * _AGREEMENT * np.outer(se, se))
        and abs(loglik - found.loglik) <= 1e-6 + 1e-9 * abs(loglik)
    )
    if not agrees:
        raise InputError("its estimate is not the one that its model and data give.")
    return Fit(
        model=model,
        data=data,
        theta=theta,
        cov=cov,
        loglik=loglik,
        status=found.status,
        fixed=fixed,
        _observed=observed,
        _coordinates=found.coordinates,
    )
