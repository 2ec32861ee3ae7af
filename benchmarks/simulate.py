"""20,000 censored Weibull tests of 99 units, drawn and refitted, against survreg's fits alone."""

import jax
import numpy as np

import jaxalt as ja
from benchmarks import survreg
from benchmarks.measure import Row, Timed, timed, versus
from benchmarks.problems import ARRHENIUS, BOND_B10, BOND_PLAN, BOND_THETA, bond_test

TESTS, UNITS, TESTS_IN_R = 20_000, 99, 2000


def run() -> list[Row]:
    ours = timed(
        lambda: ja.simulate(ARRHENIUS, BOND_THETA, BOND_PLAN, BOND_B10, n=UNITS, reps=TESTS, seed=0)
    )
    # The same random numbers, so that R fits the very tests that jaxalt drew.
    keys = jax.vmap(jax.random.fold_in, (None, 0))(jax.random.key(0), np.arange(TESTS_IN_R))
    theirs = survreg.fit(
        bond_test(np.array(jax.vmap(lambda k: jax.random.uniform(k, (UNITS,)))(keys)))
    )
    assert ours.answer.converged.all()
    np.testing.assert_allclose(ours.answer.theta[:TESTS_IN_R], theirs.answer, rtol=1e-5)
    scale = TESTS / TESTS_IN_R
    return [versus("survreg", ours, Timed(None, theirs.first * scale, theirs.later * scale), 50)]
