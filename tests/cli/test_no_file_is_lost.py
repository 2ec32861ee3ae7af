"""Every output of every command, aimed at each file that it must leave alone."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxalt as ja
from jaxalt.cli import main
from jaxalt.cli.plan import _has_varying_stress
from jaxalt.design.sweeps.store import Store
from jaxalt.examples import FOLDER
from jaxalt.report import rendering

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses links and signals")

STUDY = """
model = {dist = "exponential", formula = "s"}
planning = {data = {file = "data.csv", profile = "data.profile.csv"}}
earlier = {data = "earlier.csv"}
goal = {criterion = "mean_life", at = {s = -1}}
size = {units = 20}
checks = {equivalence = false}
[plan]
pattern = "given"
end = 200
group = [{stress = {s = {kind = "steps", levels = [0, 1], changes = [100]}}}]
"""
DEMONSTRATION = """
model = {dist = "exponential", formula = "s"}
demonstration = {reliability = 0.9, time = 100, at = {s = 0}, fixed = {s = -1}}
[plan]
pattern = "given"
end = 200
group = [{stress = {s = {kind = "steps", levels = [0, 1], changes = [100]}}}]
"""
FILES = {
    "data.csv": "time\n30\n80\n110\n120\n150\n",
    "data.profile.csv": "start,s\n0,0\n100,1\n",
    "earlier.csv": "time,s\n90,0\n200,0\n30,1\n60,1\n",
    "use.profile.csv": "start,s\n0,-1\n50,0\n",
    "study.toml": STUDY,
    "shown.toml": DEMONSTRATION,
}
MODEL = ["--dist", "exponential", "--formula", "s"]
USE = ["--use-profile", "use.profile.csv"]
FIT = ["fit", "data.csv", "--profile", "data.profile.csv", *MODEL]
OF_PLANS = ["--report", "--schedule", "--data-sheet"]
# The words, the inputs and the outputs.
COMMANDS = {
    "fit": (
        [*FIT, *USE],
        ["data.csv", "data.profile.csv", "use.profile.csv"],
        ["--report", "--save"],
    ),
    "predict": (["predict", "fit.json", *USE], ["fit.json", "use.profile.csv"], ["--report"]),
    "plan": (
        ["plan", "study.toml"],
        ["study.toml", "data.csv", "data.profile.csv", "earlier.csv"],
        OF_PLANS,
    ),
    "demonstration": (["plan", "shown.toml"], ["shown.toml"], OF_PLANS),
}
OUTPUTS = [(name, flag) for name, (*_, flags) in COMMANDS.items() for flag in flags]
SHEET = ["plan", "shown.toml", "--data-sheet", "s.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    # Plots take most of a report's time, and have their own tests.
    monkeypatch.setattr(rendering, "_picture", lambda plot: {"reason": "Not drawn."})
    for name, text in FILES.items():
        Path(name).write_text(text)
    assert main([*FIT, "--save", "fit.json"]) == 0


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.fixture
def refused(capsys, monkeypatch):
    """Run a command that must stop before its work, and change nothing. Gives its message."""

    def run(*words):
        before = contents()
        capsys.readouterr()
        with monkeypatch.context() as patch:
            for work in ("cli.fit.fit", "cli.predict.load_fit", "study.Study.run"):
                patch.setattr(f"jaxalt.{work}", None)
            patch.setattr("jaxalt.study.DemonstrationStudy.run", None)
            assert main(words) == 2
        assert contents() == before
        return capsys.readouterr().err

    return run


def spellings(name):
    Path(f"soft-{name}").symlink_to(name)
    os.link(name, f"hard-{name}")
    return [name, f"../work/./{name}", os.path.abspath(name), f"soft-{name}", f"hard-{name}"]


@pytest.mark.parametrize(("command", "flag"), OUTPUTS)
def test_no_output_replaces_an_input(command, flag, refused):
    words, inputs, _ = COMMANDS[command]
    for name in inputs:
        for spelling in spellings(name):
            assert "never replaced" in refused(*words, flag, spelling, "--overwrite")
        assert "never replaced" in refused(*words, flag, name)
        assert "Cannot write" in refused(*words, flag, f"absent/../{name}", "--overwrite")
        refused(*words, flag, f"{name}/", "--overwrite")


@pytest.mark.parametrize(("command", "flag"), OUTPUTS)
def test_an_output_is_replaced_until_it_is_edited(command, flag, refused):
    words = [*COMMANDS[command][0], flag, "out"]
    assert main(words) == main(words) == 0
    written = Path("out").read_bytes()
    middle = len(written) // 2
    for edited in (written + b"\n", written[:middle] + b"~" + written[middle + 1 :], written[:-1]):
        Path("out").write_bytes(edited)
        assert "add --overwrite" in refused(*words)
    assert main([*words, "--overwrite"]) == 0
    assert Path("out").read_bytes() == written


@pytest.mark.parametrize(("command", "flag"), OUTPUTS)
def test_no_output_replaces_a_file_of_the_users(command, flag, refused):
    Path("results.csv").write_text("group,units,time,status,temp\n1,5,100,F,85\n")
    Path("other.toml").write_text(STUDY)
    Path("page.html").write_text('<!DOCTYPE html>\n<html lang="en">\n</html>')
    for name in ("results.csv", "other.toml", "page.html"):
        assert "add --overwrite" in refused(*COMMANDS[command][0], flag, name)


@pytest.mark.parametrize("command", COMMANDS)
def test_two_outputs_cannot_share_a_file(command, refused):
    words, _, flags = COMMANDS[command]
    Path("link").symlink_to("out")
    for first, second in itertools.permutations(flags, 2):
        assert "both" in refused(*words, first, "out", second, "link", "--overwrite")
        if first == "--data-sheet":
            assert "both" in refused(*words, first, "s.csv", second, "s.profile.csv")


def test_an_output_of_another_kind_is_kept(refused):
    assert "not a report" in refused(*FIT, "--report", "fit.json")
    assert main(SHEET) == 0
    assert "not a schedule" in refused("plan", "shown.toml", "--schedule", "s.csv")


@pytest.mark.parametrize("key", ["schedule", "data_sheet"])
def test_a_studys_own_outputs_are_guarded(key, refused):
    Path("notes.csv").write_text("mine\n")
    for name in ("data.csv", "data.profile.csv", "earlier.csv", "notes.csv"):
        Path("study.toml").write_text(f'{STUDY}[output]\n{key} = "{name}"')
        assert name in refused("plan", "study.toml")


def test_a_sheets_profile_never_replaces_an_input(refused):
    message = refused("plan", "study.toml", "--data-sheet", "data.txt", "--overwrite")
    assert "data.profile.csv" in message


def test_a_corrected_profile_is_kept(refused):
    assert main(SHEET) == 0
    profile = Path("s.profile.csv")
    profile.write_bytes(profile.read_bytes().replace(b",100,", b",104,"))
    assert "s.profile.csv exists" in refused(*SHEET)
    # A plan at constant stress writes no profile.
    Path("shown.toml").write_text(DEMONSTRATION.split("group")[0] + "group = [{stress = {s = 1}}]")
    assert main(SHEET) == 0 and b",104," in profile.read_bytes()


@pytest.mark.parametrize(
    ("study", "varies"),
    [("adhesive_bond", False), ("bond_strength", False), ("ramp", True), ("inspected_step", True)],
)
def test_whether_a_profile_is_due_is_known_before_the_search(study, varies):
    assert _has_varying_stress(ja.read_study(FOLDER / f"{study}.toml")) == varies


def test_a_sheet_whose_rows_look_like_comments_is_kept(refused):
    assert main(SHEET) == 0
    sheet = Path("s.csv")
    sheet.write_bytes(sheet.read_bytes().replace(b"G1-", b"#").replace(b",,\r", b",50,F\r"))
    assert "s.csv exists" in refused(*SHEET)


def test_other_options_replace_our_outputs_in_a_copied_folder(tmp_path, monkeypatch):
    words = [*SHEET, "--schedule", "when.csv", "--report", "plan.html", "--no-cache"]
    assert main(words) == 0
    monkeypatch.chdir(shutil.copytree(Path(), tmp_path / "copy"))
    before = contents()
    Path("shown.toml").write_text(DEMONSTRATION.replace("[100]", "[50]"))
    assert main(words) == main([*FIT, "--fix", "s=-1", "--save", "fit.json"]) == 0
    for name in ("s.csv", "s.profile.csv", "when.csv", "plan.html", "fit.json"):
        assert Path(name).read_bytes() != before[Path(name)]
    assert Path("when.csv").read_text("utf-8-sig").splitlines()[0] == "group,units,time,action,s"


def test_a_table_with_no_record_is_replaced_only_by_the_same_bytes():
    def drop_records():
        for record in Path().glob(".*.jaxalt"):
            record.unlink()

    assert main(SHEET) == 0
    drop_records()
    assert main(SHEET) == 0
    drop_records()
    profile = Path("s.profile.csv")
    profile.write_bytes(profile.read_bytes().replace(b",100,", b",104,"))
    before = contents()
    assert main(SHEET) == 2 and contents() == before


def test_a_record_never_replaces_another_file():
    Path(".s.csv.jaxalt").symlink_to("data.csv")
    assert main(SHEET) == main(SHEET) == 0
    assert Path("data.csv").read_text() == FILES["data.csv"]


def test_the_report_and_the_fit_of_a_release_with_no_digest_are_replaced():
    words = [*FIT, "--save", "fit.json", "--report", "fit.html"]
    assert main(words) == 0
    for path in (Path("fit.json"), Path("fit.html")):
        lines = path.read_text("utf-8").replace(ja.__version__, "0.2.0").splitlines(keepends=True)
        path.write_text("".join(line for line in lines if 'sha256"' not in line), "utf-8")
    assert main(words) == 0 and "sha256" in json.loads(Path("fit.json").read_text())


def test_an_empty_file_or_a_device_takes_any_output():
    Path("empty").touch()
    assert main([*FIT, "--save", "empty"]) == 0
    assert main([*FIT, "--save", os.devnull, "--report", os.devnull]) == 0


def test_python_calls_have_the_same_guard():
    fit = ja.fit(ja.Model("exponential", "s"), ja.read("data.csv", profile="data.profile.csv"))
    review = ja.read_study("study.toml").run()
    Path("notes.csv").write_text("mine\n")
    before = contents()
    for write in (
        fit.save,
        review.write_schedule,
        review.write_data_sheet,
        lambda path: ja.write_report(fit, path),
    ):
        with pytest.raises(ja.InputError, match="overwrite=True"):
            write("notes.csv")
        with pytest.raises(ja.InputError, match="never replaced"):
            write("data.csv")
    loaded = ja.load_fit("fit.json")
    for name in ("data.profile.csv", "earlier.csv", "fit.json"):
        with pytest.raises(ja.InputError, match="never replaced"):
            ja.write_report(loaded, name, overwrite=True)
    assert contents() == before
    ja.write_report(fit, "notes.csv", overwrite=True)
    assert Path("notes.csv").read_text("utf-8").startswith("<!DOCTYPE")
    ja.fit(loaded.model, loaded.data, fixed={"s": -1}).save("fit.json")
    assert ja.load_fit("fit.json").fixed == ("s",)


def test_a_sweep_keeps_an_archive_that_has_the_name_of_its_own():
    np.savez("inputs.npz", mine=np.arange(3))
    with pytest.raises(ja.InputError, match="holds other files"):
        Store(".").create({}, {"theta": np.ones(2)})
    assert list(np.load("inputs.npz")) == ["mine"]
    os.remove("inputs.npz")
    for _ in range(2):  # as after a crash between the two files
        Store(".").create({}, {"theta": np.ones(2)})
        os.remove("manifest.json")


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_during_a_write_leaves_no_draft(name):
    code = f"""
import os, signal
from jaxalt.atomic import write_atomically
signal.signal(signal.{name}, signal.SIG_DFL)
write_atomically("first", b"")
assert signal.getsignal(signal.{name}) is signal.SIG_DFL
os.remove("first")
os.fsync = lambda _: os.kill(os.getpid(), signal.{name})
write_atomically("fit.json", b"new")
"""
    before = contents()
    environment = os.environ | {"PYTHONPATH": str(Path(ja.__file__).parents[1])}
    done = subprocess.run([sys.executable, "-c", code], env=environment)
    assert done.returncode == -getattr(signal, name) and contents() == before


def test_every_python_call_can_insist_but_not_on_a_study():
    results = [ja.read_study(name).run() for name in ("study.toml", "shown.toml")]
    writes = [write for each in results for write in (each.write_schedule, each.write_data_sheet)]
    for write in (ja.load_fit("fit.json").save, *writes):
        Path("notes.csv").write_text("mine")
        write("notes.csv", overwrite=True)
        assert Path("notes.csv").read_bytes() != b"mine"
        with pytest.raises(ja.InputError, match="never replaced"):
            write("study.toml", overwrite=True)
