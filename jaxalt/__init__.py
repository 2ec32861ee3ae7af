"""Analyse and plan accelerated life tests.

`__init__.pyi` lists the public names. Each is imported when first used, so that a command pays
only for what it needs. Importing the package turns on JAX's 64-bit mode.
"""

import gc as _gc

from jaxalt import interrupt as _interrupt, version as _version  # noqa: F401 (it notes the time)

# Importing JAX takes a second, and comes before any code of the command line.
if _interrupt.is_command():
    _interrupt.exit_on_interrupt()
    # Importing and tracing make many objects that last, so frequent collections find nothing.
    _gc.set_threshold(200_000)

import jax
import lazy_loader

jax.config.update("jax_enable_x64", True)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
