"""Rewording the advice in a message, for a place that spells the options in its own way."""

import contextlib
import warnings
from collections.abc import Callable, Iterator

from jaxalt.errors import EstimationError, InputError, JaxaltWarning, warn


@contextlib.contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass each of the package's errors and warnings from within through `reword`."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", JaxaltWarning)
            yield
    except (InputError, EstimationError) as error:
        raise type(error)(reword(str(error))) from None
    finally:
        for each in caught:
            if each.category is JaxaltWarning:
                warn(reword(str(each.message)))
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
