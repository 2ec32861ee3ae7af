import json
import os
import stat
import subprocess
import sys

import numpy as np
import pytest

import jaxalt as ja
from jaxalt.cli import main
from jaxalt.examples import FOLDER

CLASS_B = ["fit", str(FOLDER / "class_b_insulation.csv"), "--formula", "arrhenius_c(temp_c)"]


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def as_json(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=refuse)


def test_the_cable_as_strict_json(capsys):
    files = [str(FOLDER / "cable.csv"), "--profile", str(FOLDER / "cable.profile.csv")]
    asked = ["--at", "kv=12", "--at", "mils=30", "--quantile", "0.01", "--side", "lower"]
    found = as_json(
        capsys, "fit", *files, "--dist", "weibull", "--formula", "log(1000*kv/mils)", *asked
    )
    assert (found["format"], found["units"], found["failures"]) == (1, 21, 15)
    assert found["names"] == ["intercept", "log(1000*kv/mils)", "sigma"] and len(found["se"]) == 3
    np.testing.assert_allclose([found["loglik"], found["theta"][1]], [-104.253233, -19.9459], 1e-6)
    (answer,) = found["answers"]
    assert answer["estimate"] == pytest.approx(2.28658e9, rel=1e-5) and answer["upper"] is None


def test_text_says_what_was_read_and_answers(capsys):
    assert main([*CLASS_B, "--at", "temp_c=130", "--time", "20000", "--fix", "sigma=0.5"]) == 0
    printed = capsys.readouterr()
    assert (
        "40 units: 17 failed, 23 censored" in printed.out and "reliability at 20000" in printed.out
    )
    assert "Fixed, not estimated: sigma" in printed.out and not printed.err


def test_a_repeating_profile_in_use(capsys, tmp_path):
    (tmp_path / "day.csv").write_text("start,temp_c\n0,150\n8,100\n")
    options = ["--use-profile", str(tmp_path / "day.csv"), "--period", "24", "--time", "24000"]
    found = as_json(capsys, *CLASS_B, *options)
    a, energy, sigma = found["theta"]
    exposure = np.dot([8000, 16000], np.exp(-a - energy * 11604.518 / np.array([423.15, 373.15])))
    assert found["answers"][0]["estimate"] == pytest.approx(np.exp(-(exposure ** (1 / sigma))))


def test_warnings_go_to_standard_error_and_into_the_json(capsys):
    assert main([*CLASS_B[:3], "arrhenius_k(temp_c)", "--json"]) == 0
    printed = capsys.readouterr()
    assert "Celsius" in printed.err and "Celsius" in json.loads(printed.out)["warnings"][0]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["fit", "missing.csv"], 2, "missing.csv"),
        ([*CLASS_B, "--dist", "weibul"], 2, "Did you mean 'weibull'"),
        ([*CLASS_B, "--quantile", "0.1"], 2, "temp_c"),
        ([*CLASS_B, "--at", "130"], 2, "NAME=VALUE"),
        ([*CLASS_B, "--at", "temp_c=130", "--level", "95"], 2, "95"),
        ([*CLASS_B[:3], "C(temp_c)"], 3, "no unit with temp_c = 150 failed"),
    ],
)
def test_exit_status_and_cause(capsys, words, status, cause):
    assert main(words) == status
    printed = capsys.readouterr()
    assert cause in printed.err and not printed.out


@pytest.mark.parametrize("words", [[], ["fit"], ["plan"], ["reproduce"]])
def test_help_has_an_example(capsys, words):
    with pytest.raises(SystemExit, match="0"):
        main([*words, "--help"])
    assert f"  jaxalt {''.join(words)}" in capsys.readouterr().out.partition("example")[2]


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"jaxalt {ja.__version__}\n"


@pytest.mark.slow
def test_the_cache_is_private_and_never_changes_a_result(tmp_path):
    def run(cache, *words):
        done = subprocess.run(
            [sys.executable, "-m", "jaxalt", *CLASS_B, "--json", *words],
            env=os.environ | {"JAXALT_CACHE": str(cache)},
            capture_output=True,
            check=True,
        )
        assert not done.stderr
        return done.stdout

    wanted = run(tmp_path, "--no-cache")
    assert not list(tmp_path.iterdir())
    assert run(tmp_path) == wanted
    assert stat.S_IMODE((tmp_path / "compiled").stat().st_mode) == 0o700
    entries = list(tmp_path.glob("compiled/*-cache"))
    assert entries and run(tmp_path) == wanted
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:-200] + bytes(200))
    assert run(tmp_path) == wanted and not any(entry.exists() for entry in entries)
    (tmp_path / "file").touch()
    assert run(tmp_path / "file") == wanted


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("class_b_insulation.csv --at temp_c=130", "its formula (--formula) names it"),
        ("class_b_insulation.csv --formula log(kv)", "a profile (--profile) if it varies"),
        ("class_b_insulation.csv --fix ea=2", "is called 'activation_energy' here"),
    ],
)
def test_a_common_slip_gets_its_own_advice(words, advice, capsys):
    file, *flags = words.split()
    assert main(["fit", str(FOLDER / file), *flags]) == 2
    message = capsys.readouterr().err
    assert advice in message and "Known: none" not in message
