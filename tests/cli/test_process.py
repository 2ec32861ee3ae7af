"""The command as a process: Ctrl-C, streams that fail, and what reaches the terminal."""

import io
import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import jax
import pytest

import jaxalt as ja
from jaxalt.cli import main
from jaxalt.errors import warn
from jaxalt.examples import FOLDER

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and /dev/full")

ROOT = Path(__file__).parents[2]
FIT = ["fit", str(FOLDER / "class_b_insulation.csv"), "--formula", "arrhenius_c(temp_c)"]
WARNED = [*FIT[:3], "arrhenius_k(temp_c)"]

# Each goes into sitecustomize.py, and sends Ctrl-C at one moment of the run.
PREPARE = """
import gc, os, signal, sys, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(*_):
    os.kill(os.getpid(), signal.SIGINT)
"""
# As in JAX's own hook, an exception raised here is dropped.
IMPORTING = """
def hook(*_):
    if "jax" in sys.modules and hook in gc.callbacks:
        gc.callbacks.remove(hook)
        press()
gc.callbacks.append(hook)
"""
# Whether a shutdown crashes depends on how long XLA runs on, so any shutdown fails the test.
COMPILING = """
import atexit
atexit.register(print, "Python shut down")
def watch(frame, event, _):
    if event == "call" and frame.f_code.co_name == "backend_compile_and_load":
        sys.setprofile(None)
        threading.Timer(0.02, press).start()
def begin(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".csv"):
        sys.setprofile(watch)
sys.addaudithook(begin)
"""
# A call that, like XLA's, never looks for signals. The alarm ends a run that would hang.
BLOCKED = """
import hashlib
def block(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".csv"):
        signal.alarm(30)
        threading.Timer(0.2, press).start()
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
sys.addaudithook(block)
"""
WRITING = "os.fsync = press"


@pytest.fixture
def launch(tmp_path):
    """Run `python -m jaxalt`, or a script like the one that pip installs."""
    entry = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]["jaxalt"]
    module, function = entry.split(":")
    (tmp_path / "jaxalt").write_text(f"from {module} import {function}\nexit({function}())")

    def run(words, *, script=False, custom="", redirect="", **environment):
        (tmp_path / "sitecustomize.py").write_text(PREPARE + custom)
        program = [str(tmp_path / "jaxalt")] if script else ["-m", "jaxalt"]
        path = os.pathsep.join(map(str, (ROOT, tmp_path)))
        return subprocess.run(
            ["sh", "-c", f'exec "$@" {redirect}', "sh", sys.executable, *program, *words],
            env=os.environ | {"PYTHONPATH": path, "PYTHONUNBUFFERED": ""} | environment,
            capture_output=True,
            text=True,
        )

    return run


@pytest.mark.parametrize("script", [False, True])
def test_ctrl_c_while_jax_is_imported(launch, script):
    done = launch(["--version"], script=script, custom=IMPORTING)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


def test_ctrl_c_while_compiling(launch):
    done = launch(FIT, custom=COMPILING, JAX_ENABLE_COMPILATION_CACHE="0")
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


def test_ctrl_c_does_not_wait_for_compiled_code(launch):
    assert launch(FIT, custom=BLOCKED).returncode == 130


def test_ctrl_c_while_writing_leaves_the_old_file_alone(launch, tmp_path):
    (folder := tmp_path / "out").mkdir()
    (page := folder / "fit.html").write_text("old")
    assert launch([*FIT, "--report", str(page), "--overwrite"], custom=WRITING).returncode == 130
    assert list(folder.iterdir()) == [page] and page.read_text() == "old"


def test_importing_the_package_leaves_ctrl_c_alone():
    code = (
        "import jaxalt, jax; assert jax.config.jax_enable_x64;"
        "assert signal.getsignal(signal.SIGINT) is signal.default_int_handler"
    )
    subprocess.run([sys.executable, "-c", PREPARE + code], check=True)


def test_main_leaves_its_host_as_it_was(monkeypatch, tmp_path):
    def state():
        return signal.getsignal(signal.SIGINT), sys.stdout.errors, dict(jax.config.values)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setenv("JAXALT_CACHE", str(tmp_path))
    monkeypatch.setattr("jaxalt.cli.fit.read_data", interrupt)
    before = state()
    assert main(FIT) == 130
    assert state() == before


@pytest.mark.parametrize(
    ("words", "redirect", "reason"),
    [
        (["--help"], ">/dev/full", "No space left on device"),
        (["--version"], ">&-", "it is closed"),
        ([*FIT, "--json"], ">/dev/full", "No space left on device"),
    ],
)
def test_output_that_cannot_be_written(launch, words, redirect, reason):
    done = launch(words, redirect=redirect)
    assert done.returncode == 4
    assert done.stderr == f"error: Cannot write to standard output: {reason}.\n"


@pytest.mark.parametrize("redirect", ["2>/dev/full", "2>&-"])
def test_an_error_that_cannot_be_printed_keeps_its_status(launch, redirect):
    done = launch(["fit", "missing.csv"], redirect=redirect)
    assert (done.returncode, done.stdout) == (2, "")


def test_a_lost_warning_shows_in_the_status(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert main(WARNED) == 4
    printed = capsys.readouterr().out
    assert "40 units" in printed and "warning:" not in printed


def test_a_reader_that_has_left_is_no_error(capsys, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with io.TextIOWrapper(io.FileIO(writer, "w")) as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert main(["--version"]) == 141
    assert not capsys.readouterr().err


CODES = "\x1b[2J\x07\x7f\x9b\u202e\u2066"
SPELLED = r"\x1b[2J\x07\x7f\x9b\u202e\u2066"


def test_escape_codes_are_spelled_out_in_python():
    table = ja.Table({CODES: [CODES], "n": [1]}, CODES, (CODES,))
    assert repr(table).split("\n") == [SPELLED, f"  {SPELLED}  n", f"  {SPELLED}  1", SPELLED]
    assert table.to_dict()["title"] == CODES
    assert table._repr_html_().count(SPELLED) == 4
    assert str(ja.InputError(CODES)) == str(ja.EstimationError(CODES)) == SPELLED
    with pytest.warns(ja.JaxaltWarning) as caught:
        warn(CODES)
    assert str(caught[0].message) == SPELLED


def test_escape_codes_in_a_file_or_an_argument_are_spelled_out(capsys, tmp_path):
    path = tmp_path / f"{CODES}.csv"
    rows = "".join(f"{time},{'ab'[time % 2]}{CODES},1\n" for time in range(1, 9))
    path.write_text(f"time,lot,x{CODES}\n{rows}", encoding="utf-8")

    def check_printed():
        printed = "".join(capsys.readouterr())
        assert r"\x1b[2J" in printed and printed.replace("\n", "").isprintable()

    assert main(["fit", str(path), "--formula", "C(lot)"]) == 0
    check_printed()
    assert main(["fit", str(path), "--sheet", "1"]) == 2
    check_printed()
    with pytest.raises(SystemExit, match="2"):
        main(["fit", str(path), CODES])
    check_printed()
