"""A study puts its data into its own unit of time, and gives advice that it can follow."""

import numpy as np
import pytest

import jaxalt as ja
from jaxalt.examples import FOLDER

CLASS_B = (FOLDER / "class_b_insulation.csv").read_text()
STUDY = """
format = 1
{top}
[model]
dist = "weibull"
formula = "arrhenius_c(temp_c)"
[planning]
data = "planning.csv"
[earlier]
data = "earlier.csv"
[goal]
criterion = "quantile"
p = 0.1
at = {{ temp_c = 130 }}
[plan]
pattern = "compromise"
stress = {{ temp_c = [130, 220] }}
end = 400
[size]
units = 40
"""


@pytest.fixture
def study(tmp_path):
    def read(top="", planning="Hours", earlier=CLASS_B):
        (tmp_path / "planning.csv").write_text(CLASS_B.replace("time", planning))
        (tmp_path / "earlier.csv").write_text(earlier)
        (tmp_path / "study.toml").write_text(STUDY.format(top=top))
        return ja.read_study(tmp_path / "study.toml")

    return read


@pytest.mark.parametrize(("unit", "hours"), [("days", 24), ("wk", 168), ("1000 h", 1000)])
def test_planning_data_are_put_into_the_unit_of_the_study(study, unit, hours):
    with pytest.warns(ja.JaxaltWarning, match=f"planning.csv from h to {unit}"):
        found = study(f'time_unit = "{unit}"')
    life = np.exp(ja.Quantile(0.1, {"temp_c": 130}).value(found.model, found.theta))
    assert life * hours == pytest.approx(949.9 * 24, rel=1e-4)


def test_with_no_unit_of_its_own_a_study_takes_that_of_its_first_data(study):
    with pytest.warns(ja.JaxaltWarning, match="earlier.csv from days to h"):
        study(earlier=CLASS_B.replace("time", "Days"))


def test_cycles_are_not_hours(study):
    with pytest.raises(ja.InputError, match=r"in cycles in planning.csv, but in hours"):
        study('time_unit = "hours"', "Cycles")


@pytest.mark.parametrize(
    ("earlier", "advice"),
    [
        ("time,temp_c\n5,150\n7,150\n9,150\n", r"put it in the model, as offset\(...\)"),
        ("how long (h),temp_c\n5,150\n", 'columns = {"time" = "HEADER"}'),
    ],
)
def test_advice_names_no_flag(study, earlier, advice):
    with pytest.raises((ja.InputError, ja.EstimationError), match=advice) as caught:
        study(earlier=earlier)
    assert "--" not in str(caught.value) and "fixed=" not in str(caught.value)


def test_a_warning_names_no_flag(study):
    rows = CLASS_B.replace("count", "how many")
    with pytest.warns(ja.JaxaltWarning, match='columns = {"count" = ""}') as caught:
        study(earlier=rows)
    assert "--" not in str(caught[0].message)
