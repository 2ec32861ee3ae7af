"""Cells and columns that could be dropped, or given a value that nobody wrote."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxalt as ja
from jaxalt.errors import JaxaltWarning
from jaxalt.files.read import read
from tests.files.reading import INF, refusal, rows

FRAME = pd.DataFrame({"time": [5, 5, 9], "status": ["F", "F", "S"], "kv": [30, 30, 20]})
UNITS = [(5, 5, 1), (5, 5, 1), (9, INF, 1)]
GROUPS = [(5, 5, 2), (9, INF, 1)]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (FRAME.set_index("status"), UNITS),
        (FRAME.set_index(["kv", "status"]), UNITS),
        (FRAME.set_index("status", append=True), UNITS),
        (FRAME.set_index("status", drop=False), UNITS),
        (FRAME.astype("category").set_index("status", drop=False), UNITS),
        (FRAME.set_index(["kv", "status"])["time"], UNITS),
        (FRAME.assign(count=1).groupby(["time", "status", "kv"]).sum(), GROUPS),
        (FRAME.value_counts(), GROUPS),
    ],
)
def test_a_named_index_is_a_column(source, expected):
    data = read(source)
    assert rows(data) == expected
    assert [*data.columns] == ["kv"]
    assert data.columns["kv"][[0, -1]].tolist() == [30, 20]


def test_an_index_or_a_series_that_could_mean_two_things_is_refused():
    assert 'rename("count")' in refusal(FRAME.groupby(["time", "status"]).size())
    assert "2 columns headed 'time'" in refusal(FRAME.set_index("time").assign(time=1))


@pytest.fixture(params=["plain", "prefixed", "no references", "indented"])
def sheet(request, tmp_path):
    """A workbook of lower and upper limits, from the XML of its cells in one of its spellings."""

    def save(*table, settings='fullCalcOnLoad="1"'):
        header = [f' t="inlineStr"><is><t>{name}</t></is>' for name in ("lower", "upper")]
        body = ""
        for number, cells in enumerate([header, *table], 1):
            written = (f'<c r="{"AB"[at]}{number}"{cell}</c>' for at, cell in enumerate(cells))
            body += f'<row r="{number}">{"".join(written)}</row>'
        space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
        xml = f'<worksheet xmlns="{space}"><sheetData>{body}</sheetData></worksheet>'
        if request.param == "prefixed":
            xml = re.sub("<(/?)", r"<\1x:", xml).replace("xmlns", "xmlns:x")
        elif request.param == "no references":
            xml = re.sub(r' r="\w+"', "", xml)
        elif request.param == "indented":
            xml = re.sub(r"(<(?:f|v|/c)\b)", r"\n  \1", xml)
        openpyxl.Workbook().save(tmp_path / "blank.xlsx")
        with zipfile.ZipFile(tmp_path / "blank.xlsx") as blank:
            parts = {name: blank.read(name).decode() for name in blank.namelist()}
        parts["xl/worksheets/sheet1.xml"] = xml
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', settings)
        with zipfile.ZipFile(tmp_path / "data.xlsx", "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, content)
        return tmp_path / "data.xlsx"

    return save


def number(value):
    return f"><v>{value}</v>"


def formula(saved_value):
    return f"><f>1+1</f><v>{saved_value}</v>"


FIRST = [number(1), number(2)]


@pytest.mark.parametrize(
    "cell",
    ["><f>A3+1</f>", "><f>A3+1</f><v/>", ' t="str"><f>A3+1</f>', ' t="e"><v>#N/A</v>', formula(0)],
)
def test_a_cell_with_no_value_makes_no_survivor(sheet, cell):
    assert re.search("row 3: 'upper' is '[=#]", refusal(sheet(FIRST, [number(3), cell])))


@pytest.mark.parametrize("settings", ['fullCalcOnLoad="true"', 'calcMode="manual" calcOnSave="0"'])
def test_a_zero_that_stands_in_for_a_result_is_refused(sheet, settings):
    path = sheet(FIRST, [formula(0), number(4)], settings=settings)
    assert "row 3: 'lower' is '=formula with no saved value'" in refusal(path)


def test_a_last_row_of_formulas_is_not_dropped(sheet):
    assert "row 3" in refusal(sheet(FIRST, ["><f>A2+1</f>", "><f>B2+1</f>"]))


def test_calculated_formulas_are_read(sheet):
    survivor = [number(5), ' t="str"><f>""</f><v></v>']
    path = sheet(FIRST, [formula(0), formula(4)], survivor, settings="")
    assert rows(read(path)) == [(1, 2, 1), (0, 4, 1), (5, INF, 1)]


def test_values_that_were_given_with_their_formulas_are_read(sheet):
    assert rows(read(sheet(FIRST, [formula(3), formula(4)]))) == [(1, 2, 1), (3, 4, 1)]
    with pytest.warns(JaxaltWarning, match=r"reads as 0 may have another value \(row 3\)"):
        read(sheet([formula(1), number(2)], [formula(0), number(4)]))


def test_every_cell_of_an_uncalculated_array_formula_is_refused(sheet):
    first = [number(1), '><f t="array" ref="B2:B3">A2:A3+1</f><v>0</v>']
    assert "(and 1 more like it)" in refusal(sheet(first, [number(3), number(0)]))


@pytest.mark.parametrize("modes", [("1", "2"), ("1.0", "2.0"), ("wear", "crack")])
@pytest.mark.parametrize("line", ["{time},{code}", "{code},{time}"])
def test_masked_failures_stay_masked_under_any_header(saved, line, modes):
    codes = [modes[0], "", "", modes[1], "", "", modes[0], ""]
    lines = [line.format(time=100 + row, code=code) for row, code in enumerate(codes)]
    data = read(saved("\n".join([line.format(time="time", code="Code"), *lines])))
    assert np.isnan(data.columns["Code"]).tolist() == [not code for code in codes]


def test_a_level_that_heads_a_group_at_each_temperature_is_still_repeated(saved):
    text = "lot,temp,time\n1,85,9\n,,8\n2,,7\n,,6\n1,125,5\n,,4\n2,,3\n,,2"
    assert read(saved(text)).columns["lot"].tolist() == [1, 1, 2, 2, 1, 1, 2, 2]


def test_a_column_that_was_filled_down_is_refused_as_the_mode(saved):
    data = read(saved("time,Code\n5,101\n6,\n7,\n8,102\n9,\n10,"))
    modes = {name: ja.Model("exponential") for name in ("101", "102")}
    with pytest.raises(ja.InputError, match="'Code' were given the value above"):
        ja.fit(ja.Competing(modes, column="Code"), data)
