"""Counting what JAX traces and compiles."""

import contextlib

import jax

_events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: _events.append(name))


@contextlib.contextmanager
def nothing_compiles():
    before = len(_events)
    yield
    assert not [name for name in _events[before:] if name.endswith("backend_compile_duration")]
