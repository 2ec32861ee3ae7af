"""Planning problems that many tests share, so that they share compiled code too."""

import numpy as np

import jaxalt as ja

# Ma and Meeker's.
POWER = ja.Model("weibull", "log(kv)")
POWER_THETA = np.array([6 + 9 * np.log(40), -9.0, 0.5])
B10 = ja.Quantile(0.1, at={"kv": 20})
RAMP_BOUNDS = {"start": (0, 39), "rate": (0.005, 0.1)}

# Bai, Kim and Lee's.
DIODE = ja.Model("exponential", "x")
DIODE_THETA = np.log([1300, 150 / 1300])
DIODE_MEAN = ja.MeanLife(at={"x": -1.5})

TWO_LEVEL_BOUNDS = {"low": (20, 40), "share": (0, 1)}


def one_group(stress, **options):
    return ja.Plan(ja.Group({"kv": stress}, **{"end": 2400, **options}))


def ramp(x):
    return one_group(ja.Ramp(x["start"], x["rate"], cap=40))


def two_levels(x):
    return ja.Plan(
        ja.Group({"kv": x["low"]}, share=x["share"], end=2400),
        ja.Group({"kv": 40}, share=1 - x["share"], end=2400),
    )


def simple_step(x):
    return ja.Plan(ja.Group({"x": ja.Steps([0, 1], [x["change"]])}))
