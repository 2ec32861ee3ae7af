"""A command leaves out no answer, note or warning in silence, and says what each limit is."""

import json
import math
import re
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import jaxalt as ja
from jaxalt.analysis import parameter_table
from jaxalt.cli import main
from jaxalt.examples import FOLDER
from jaxalt.report import rendering

CLASS_B = ["fit", str(FOLDER / "class_b_insulation.csv"), "--formula", "arrhenius_c(temp_c)"]
IN_USE = [*CLASS_B, "--at", "temp_c=130"]
ASSAY = ["fit", "assay.csv", "--degradation", "destructive", "--falling"]
MONTHS = np.repeat([0, 6, 12, 18], 3)
ASSAYS = 99 - 0.2 * MONTHS + np.tile([-2.5, 0, 2.5], 4)


@pytest.fixture(autouse=True)
def plots(tmp_path, monkeypatch):
    """The plots of the last report by their titles, not yet drawn."""
    monkeypatch.chdir(tmp_path)
    kept = {}

    def keep(plot):
        kept[plot.title] = plot
        return {"reason": "Not drawn."}

    monkeypatch.setattr(rendering, "_picture", keep)
    rows = "".join(f"{t},{y:.1f}\n" for t, y in zip(MONTHS, ASSAYS, strict=True))
    Path("assay.csv").write_text(f"time,response\n{rows}")
    return kept


@pytest.fixture
def as_json(capsys):
    def run(*words):
        capsys.readouterr()
        assert main([*words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def page():
    return Path("page.html").read_text("utf-8")


def drawn(plot):
    plot.draw(ax=(ax := Figure().subplots()))
    return ax


def test_a_default_quantile_that_does_not_exist_is_explained(as_json, capsys):
    found = as_json(*ASSAY, "--threshold", "95", "--report", "page.html")
    # 2.5% are below 95 at time 0.
    sigma = 2.5 * math.sqrt(2 / 3)
    times = [(4 + sigma * NormalDist().inv_cdf(p)) / 0.2 for p in (0.1, 0.5)]
    assert [answer["estimate"] for answer in found["answers"]] == pytest.approx(times)
    (missing,) = found["unanswered"]
    assert missing["quantity"] == "time to 1% failed" and "at time 0" in missing["reason"]
    assert main([*ASSAY, "--threshold", "95"]) == 0
    for text in (capsys.readouterr().out, page()):
        assert "Not given: time to 1% failed. Under" in text and "time to 10% failed" in text
    assert main([*ASSAY, "--threshold", "95", "--quantile", "0.01"]) == 3


def test_a_fit_is_printed_when_no_default_answer_exists(as_json, capsys):
    Path("use.csv").write_text("start,temp_c\n0,130\n10,130\n")
    words = [*CLASS_B, "--use-profile", "use.csv", "--report", "page.html"]

    def refuse(*_, **__):
        raise ja.AccuracyError("Out of reach.")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ja.Fit, "quantile", refuse)
        found = as_json(*words)
        assert main(words) == 0
    assert found["answers"] == [] and len(found["unanswered"]) == 3
    for text in (capsys.readouterr().out, page()):
        assert text.count("Out of reach.") == 3 and "Log-likelihood" in text


def test_a_row_that_one_mode_lacks_is_explained(as_json):
    rng = np.random.default_rng(0)
    weak = np.where(rng.random(80) < 0.3, rng.exponential(1, 80), np.inf)
    wear = rng.exponential(30, 80)
    data = ja.read({"time": np.minimum(weak, wear), "mode": np.where(weak < wear, "weak", "wear")})
    modes = {"weak": ja.Model("exponential", limited=True), "wear": ja.Model("exponential")}
    ja.fit(ja.Competing(modes), data).save("fit.json")
    found = as_json("predict", "fit.json", "--quantile", "0.1", "--quantile", "0.5", "--mean")
    missing = [(row["mode"], row["quantity"]) for row in found["unanswered"]]
    assert missing == [("weak", "time to 50% failed"), ("weak", "mean life")]
    assert [row.get("mode") for row in found["answers"]] == [None] * 3 + ["weak"] + ["wear"] * 3


def test_limits_that_a_parameter_lacks_cost_no_answer(as_json, capsys, monkeypatch):
    def refuse(*_):
        raise ja.EstimationError("No convergence.")

    monkeypatch.setattr(parameter_table, "limits_on", refuse)
    words = [*IN_USE, "--quantile", "0.1", "--method", "lr"]
    found = as_json(*words)
    assert found["answers"][0]["lower"] > 0 and "No convergence." in found["warnings"][0]
    assert {row[side] for row in found["parameters"] for side in ("lower", "upper")} == {None}
    assert main(words) == 0
    text = capsys.readouterr().out
    assert "Not given: limits on the parameters" in text and "Wald" not in text
    assert main([*CLASS_B, "--method", "lr"]) == 3


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_cautious_and_hopeful_limits_stand_apart(side, as_json, capsys):
    words = [*IN_USE, "--time", "20000", "--hazard", "20000", "--life", "20000"]
    found = as_json(*words, "--side", side)
    both = as_json(*words, "--level", "0.9")
    for one, two in zip(found["answers"], both["answers"], strict=True):
        assert one[side] == pytest.approx(two[side]) and "outlook" not in two
    of_life, of_rate = ("cautious", "hopeful") if side == "lower" else ("hopeful", "cautious")
    assert [row["outlook"] for row in found["answers"]] == [of_life, of_rate, of_rate, of_life]
    assert "hopeful" in found["warnings"][0] and both["warnings"] == []
    assert main([*words, "--side", side]) == 0
    tables = capsys.readouterr().out.split("\n\n")
    (rates,) = (table for table in tables if "FIT" in table)
    assert f"{side} limit, which is the {of_rate} one" in rates and "reliability" not in rates


def test_which_limit_is_cautious_follows_the_model(as_json):
    Path("thick.csv").write_text("time,mm\n1,1\n12,1\n9,2\n30,2\n")
    thick = ["fit", "thick.csv", "--dist", "exponential", "--formula", "mm", "--life", "2"]
    assert as_json(*thick, "--side", "upper")["answers"][0]["outlook"] == "cautious"
    falling = as_json(*ASSAY, "--threshold", "90", "--response-at", "9", "--side", "lower")
    assert falling["answers"][0]["outlook"] == "cautious" and falling["warnings"] == []


def test_a_report_plots_the_quantile_that_was_asked_for(plots, as_json):
    (answer,) = as_json(*IN_USE, "--quantile", "0.0001", "--report", "page.html")["answers"]
    labels = drawn(plots["Life against temp_c"]).get_legend_handles_labels()[1]
    assert {"0.01% failed", "50% failed"} <= {*labels} and "10% failed" not in labels
    assert "0.01%" in next(label for label in labels if "Wald" in label)
    (best,) = (line for line in drawn(plots["Profile likelihood"]).lines if "Estim" in line._label)
    assert best.get_xdata()[0] == pytest.approx(answer["estimate"])
    assert drawn(plots["Probability plot"]).get_ylim()[0] < 0.0001
    assert drawn(plots["Reliability in use"]).get_xlim()[0] == pytest.approx(answer["estimate"])
    assert "time to 10% failed" not in page()


@pytest.mark.slow
def test_a_report_has_the_models_notes(as_json):
    rng = np.random.default_rng(0)
    rows = [
        f"{unit},{t},{(rate * t + rng.normal(0, 0.1)) * (t > 0):.3f}\n"
        for unit, rate in enumerate(rng.lognormal(0, 0.3, 6))
        for t in range(5)
    ]
    Path("wear.csv").write_text("unit,time,response\n" + "".join(rows))
    words = ["fit", "wear.csv", "--degradation", "repeated", "--threshold", "5"]
    notes = as_json(*words, "--report", "page.html")["notes"]
    assert any("time 0" in note for note in notes) and all(note in page() for note in notes)


def test_no_control_character_reaches_a_report(plots):
    name = "a\x1b[2J\x07\x9b\u202eb"
    data = ja.read({"time": [2, 3, 5, 7, 8, 9], "mode": [name, "wear"] * 3})
    model = ja.Competing({mode: ja.Model("exponential") for mode in (name, "wear")})
    ja.write_report(ja.fit(model, data), "page.html")
    texts = [text.get_text() for text in drawn(plots["Reliability"]).findobj(Text)]
    for text in (page(), "".join(texts)):
        assert r"a\x1b[2J" in text and not re.search("[\x1b\x07\x9b\u202e]", text)


@pytest.mark.parametrize(
    ("table", "formula", "sign"),
    [
        ("time,pcs tested\n5,10\n9,1\n12,1\n20,3\n", "1", "pcs tested"),
        ("time,temp\n5,400 K\n9,400 K\n12,380 K\n7,380 K\n", "arrhenius_c(temp)", "kelvin"),
    ],
)
def test_a_saved_fit_gives_the_fits_warnings(table, formula, sign, as_json):
    Path("data.csv").write_text(table)
    words = ["fit", "data.csv", "--dist", "exponential", "--formula", formula]
    warnings = as_json(*words, "--save", "fit.json")["warnings"]
    assert any(sign in warning for warning in warnings)
    assert as_json("predict", "fit.json")["warnings"] == warnings
    with pytest.warns(ja.JaxaltWarning, match=sign):
        loaded = ja.load_fit("fit.json")
    ja.write_report(loaded, "page.html")
    assert sign in page().partition('id="warnings"')[2].partition("</section>")[0]


def test_a_saved_fit_gives_the_readers_warnings(as_json, capsys):
    Path("data.csv").write_text("failures,survivors\n5,20\n9,20\n12,20\n")
    warnings = as_json("fit", "data.csv", "--dist", "exponential", "--save", "fit.json")["warnings"]
    assert "two units" in warnings[0] and as_json("predict", "fit.json")["warnings"] == warnings
    assert main(["predict", "fit.json"]) == 0 and "for `jaxalt fit`" in capsys.readouterr().err


def test_a_saved_fit_with_none_of_the_newer_keys_opens():
    ja.fit(ja.Model("exponential"), ja.read({"time": [2, 4]})).save("fit.json")
    content = json.loads(Path("fit.json").read_text())
    del content["sha256"], content["data"]["doubts"], content["data"]["stress_units"]
    Path("fit.json").write_text(json.dumps(content))
    assert ja.load_fit("fit.json").theta == pytest.approx([math.log(3)])


def test_a_saved_fit_of_9_gb_is_refused(capsys):
    with open("fit.json", "wb") as file:
        file.truncate(9 * 10**9)
    assert main(["predict", "fit.json"]) == 2 and "too large" in capsys.readouterr().err
    Path("fit.json").unlink()
