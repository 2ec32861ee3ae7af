"""A step-stress fit, Nelson's cable, against SurPyval's `fit_tvc`."""

import warnings

import numpy as np

import jaxalt as ja
from benchmarks.measure import Row, timed, versus


def _intervals(data: ja.Data) -> dict[str, np.ndarray]:
    """The start-stop rows that SurPyval takes."""
    rows = []
    for unit, (time, profile) in enumerate(zip(data.lower, data.profile, strict=True)):
        starts = data.profiles.start[profile][data.profiles.start[profile] < time]
        field = 1000 * data.profiles.levels["kv"][profile] / data.columns["mils"][unit]
        for start, stop, level in zip(starts, [*starts[1:], time], field, strict=False):
            rows.append((unit, start, stop, stop != data.upper[unit], np.log(level / 1000)))
    i, xl, xr, c, z = np.array(rows).T
    return {"i": i.astype(int), "xl": xl, "xr": xr, "c": c.astype(int), "Z": z[:, None]}


def run() -> list[Row]:
    import surpyval

    warnings.simplefilter("ignore")
    model, data = ja.Model("weibull", "log(1000*kv/mils)"), ja.example("cable")
    rows = _intervals(data)
    ours, theirs = (
        timed(lambda: ja.fit(model, data), 50),
        timed(lambda: surpyval.WeibullAFT.fit_tvc(**rows)),
    )
    _, shape, power = theirs.answer.params
    np.testing.assert_allclose([-power, 1 / shape], ours.answer.theta[1:], rtol=1e-3)
    return [versus("surpyval", ours, theirs, 20)]
