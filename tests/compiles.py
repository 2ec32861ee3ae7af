"""Counting what JAX traces and compiles."""

import contextlib
import sys

import jax

from jaxalt.numerics.compiling import kernel

_events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: _events.append(name))


@contextlib.contextmanager
def nothing_compiles():
    before = len(_events)
    yield
    assert not [name for name in _events[before:] if name.endswith("backend_compile_duration")]


def assert_reuses_kernels(function, *arguments):
    """Trace `function` afresh. It must call the package's kernels, and trace none of them again.

    JAX reports no trace that lies within another, so this watches for Python to run their bodies.
    """
    wrapper = kernel.jit(lambda: None).__code__
    bodies = {
        item.__wrapped__.__code__
        for name, module in list(sys.modules.items())
        if name.startswith("jaxalt.")
        for item in vars(module).values()
        if getattr(item, "__code__", None) is wrapper
    }
    entered = set()

    def watch(frame, event, _):
        if event == "call":
            entered.add(frame.f_code)

    earlier = sys.getprofile()
    sys.setprofile(watch)
    try:
        # The new lambda keeps JAX from answering the outer call from its cache.
        jax.eval_shape(lambda *values: function(*values), *arguments)
    finally:
        sys.setprofile(earlier)
    assert bodies and wrapper in entered, "No kernel was called."
    traced = sorted(body.co_name for body in bodies & entered)
    assert not traced, f"Traced again: {', '.join(traced)}"
