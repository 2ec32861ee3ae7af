"""The reference lab files, through the command line: the right fit, or advice that leads to it."""

import json
import re
import shlex

import numpy as np
import pytest

import jaxalt as ja
from jaxalt.analysis.data_checks import check_data
from jaxalt.cli import main
from jaxalt.model.parts import inputs_of
from tests.reference import cases

# What the engineer knows and the file does not say.
KNOWN = {"--end T": "--end 10000", "-1=MEANING": "-1=skip"}
KNOWN |= {"0=MEANING": "0=censored", "1=MEANING": "1=failed"}
STEPS = "step_a.durations.csv"


@pytest.fixture
def run(shared, capsys, monkeypatch):
    monkeypatch.chdir(shared / "data/more/lab")

    def fit(case, *flags):
        profile = ["--profile", case["profile"]] if "profile" in case else []
        model = ["--dist", case["dist"], "--formula", case["formula"]]
        status = main(["fit", case["file"], *model, *profile, *flags, "--json"])
        printed = capsys.readouterr()
        return json.loads(printed.out) if status == 0 else None, printed.err

    return fit


def is_right(result, case):
    return (
        result is not None
        and "loglik" in case
        and (result["units"], result["failures"]) == (case["units"], case["failures"])
        and abs(result["loglik"] - case["loglik"]) < 1e-5
        and np.allclose(result["theta"], case["theta"], rtol=1e-5, atol=1e-5)
    )


def advised_flags(message):
    """Those of the first remedy that the message offers."""
    for placeholder, value in KNOWN.items():
        message = message.replace(placeholder, value)
    if function := re.search(r"write (\S+) in its place", message):
        return ["--formula", function[1]]
    remedy = re.search(r"\((--[^()]*)\)(?: and codes=.*? \((--[^()]*)\))?", message)
    return shlex.split(" ".join(remedy.groups("")).replace("FILE", STEPS))


@pytest.mark.parametrize("case", cases("lab.json"))
def test_lab_file(run, case):
    result, said = run(case)
    if "says" not in case:
        assert is_right(result, case) and not said
    elif not is_right(result, case):
        assert re.search(case["says"], said)
        if "loglik" in case:
            result, said = run(case, *advised_flags(said))
            assert is_right(result, case) and not said
    if "mend" in case:
        result, said = run(case, *case["mend"])
        assert is_right(result, case) and not said


def test_no_clean_set_raises_a_warning(shared):
    """Warnings are errors here. Leaving a stress out of the formula is no fault of the file."""
    fits = json.loads((shared / "reference/fits.json").read_text()).values()
    for case in (case for case in fits if case["file"].startswith("real/")):
        profile = shared / "data" / case["profile"] if case.get("profile") else None
        data = ja.read(shared / "data" / case["file"], profile=profile)
        for formula in (case["formula"], "1"):
            check_data(inputs_of(ja.Model("weibull", formula)), data)
