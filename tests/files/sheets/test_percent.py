import openpyxl
import pytest
from sheet_helpers import book, column_book, column_csv, read, results, study

import designkit

PERCENT = {"unit": "%"}


def shown(value, number_format="0%"):
    return value, number_format


def test_percent_cells_and_a_typed_bound_share_one_scale(dk):
    cells = zip([0, 0.15, 0.3, 0.45, 0.6, 0.75, 1], [0.1, 0.25, 0.4, 0.58, 0.72, 0.86, "≥90%"], strict=True)
    data = book(["x", "y"], *([x, shown(y)] for x, y in cells))
    assert results(data, study(PERCENT)) == [10, 25, 40, 58, 72, 86, ">90"]
    dk.write("runs.xlsx", data)
    dk.write("s.yaml", study(PERCENT))
    low, middle, high = dk.table("predict -c s.yaml -d runs.xlsx --grid 3").y_mean
    assert low == pytest.approx(10, abs=3) and middle == pytest.approx(62, abs=3) and high > 88


@pytest.mark.parametrize(
    "data",
    [
        column_book(shown(0.58), shown(0.075, "0.0%;[Red]-0.0%"), "<0.5 %", shown(1), None),
        column_book("58%", "7,5 %", "<0,5%", "100％", None),
        column_csv("58%", "7.5%", "<0.5%", "100%", ""),
        "x;y\n0;58 %\n0,1;7,5\u00a0%\n0,2;≤ 0,5 %\n0,3;100 %\n0,4;\n",
        "x    y\n0    58 %\n0.1  7.5%\n0.2  < 0.5 %\n0.3  100%\n0.4\n",
    ],
    ids=["formatted", "text", "csv", "german", "spaced"],
)
def test_the_unit_alone_sets_a_responses_scale(data):
    for unit in ("%", "wt%", "percent"):
        assert results(data, study({"unit": unit})) == [58, 7.5, "<0.5", 100, "pending"]
    assert results(data, study()) == [0.58, 0.075, "<0.005", 1, "pending"]


def test_numbers_without_the_sign_are_in_the_configs_units():
    assert results(column_book(shown(0.86), 72, 0.5, shown(40, '0"%"')), study(PERCENT)) == [86, 72, 0.5, 40]
    assert results(column_book(shown(0.86), 0.72, 1.02), study()) == [0.86, 0.72, 1.02]
    assert results(column_csv(0.4, 0.9, "<0.1%"), study(PERCENT)) == [0.4, 0.9, "<0.1"]


@pytest.mark.parametrize(
    ("data", "y", "words"),
    [
        (column_book(shown(0.86), 0.72), PERCENT, "row 3, column 'y'.*0.72% or 72%"),
        (column_csv(0.72, 0.8, "≥90%"), PERCENT, "row 2, column 'y'.*percent sign"),
        (column_book(shown(0.86), 72), {}, "row 3, column 'y'.*unit: '%'"),
        (column_csv("86%", ">90"), {}, "row 3, column 'y'.*unit: '%'"),
        (column_csv("86%", "90%"), {"censor_above": 90}, "row 3, column 'y'.*censor_above: 90"),
        ("x,y,y_sd\n0,350,2%\n", {"unit": "MPa"}, "row 2, column 'y_sd'.*share"),
        ("x,y,y_sd (%)\n0,350,2\n", {}, "row 2, column 'y_sd.*share"),
        ("x,y,y_sd\n0,86%,2\n", {}, "row 2, column 'y_sd'.*percentage"),
    ],
    ids=range(8),
)
def test_two_scales_are_refused(data, y, words):
    with pytest.raises(designkit.InputError, match=words):
        read(data, study(y))


@pytest.mark.parametrize(
    ("x", "values"),
    [
        ([0, 1], [0.2, 0.55]),
        ([0, 2], [0.2, 0.55]),
        ([0, 100], [20, 55]),
        ([10, 60], [20, 55]),
        ({"low": 0, "high": 100, "unit": "%"}, [20, 55]),
        ({"low": 0, "high": 1, "unit": "%"}, [0.2, 0.55]),
        ({"levels": [0.2, 0.55]}, [0.2, 0.55]),
        ({"levels": ["55%", "20%"]}, [1, 0]),
    ],
)
def test_a_factor_is_read_on_the_scale_of_its_range(x, values):
    for data in (book(["x"], [shown(0.2)], [shown(0.55)]), "x\n20%\n55%\n"):
        assert read(data, study(x=x)).values[:, 0].tolist() == values


@pytest.mark.parametrize(("y", "sd"), [(PERCENT, 1.5), ({}, 0.015)])
def test_noise_is_on_its_results_scale(y, sd):
    for data in (book(["x", "y", "y_sd"], [0, shown(0.86), shown(0.015, "0.0%")]), "x,y,y_sd\n0,86%,1.5%\n"):
        assert read(data, study(y)).results["y"].sd.tolist() == [sd]


def test_a_scale_that_the_config_does_not_state_is_announced(dk):
    dk.write("runs.csv", "x,y,y_sd\n20%,10%,0.02\n50%,40%,0.02\n80%,86%,0.02\n")
    dk.write("s.yaml", study(x=[0, 100]))
    messages = dk("fit-gp -c s.yaml -d runs.csv -o m.json").stderr
    assert "86% is read as 0.86" in messages and "80% is read as 80" in messages
    assert "80% is read as 80" in dk("predict -m m.json --at runs.csv").stderr
    dk.write("s.yaml", study(PERCENT, x={"low": 0, "high": 100, "unit": "%"}))
    messages = dk("fit-gp -c s.yaml -d runs.csv").stderr
    assert "type 2%" in messages and "86%" not in messages


@pytest.mark.parametrize(("y", "printed"), [(PERCENT, "37.25"), ({}, "0.3725"), (PERCENT, "37.25%"), ({}, "37.25%")])
def test_run_writes_percentages(dk, y, printed):
    dk.write("s.yaml", study(y))
    dk.write("runs.xlsx", column_book(shown(0.86), shown(None), None))
    text = dk.write("runs.csv", "x;y\n0,1;86%\n0,2;\n")
    dk(f"run -c s.yaml -d runs.xlsx -d runs.csv --command 'echo {printed}'")
    cells = openpyxl.load_workbook("runs.xlsx").active["B"][1:]
    assert [(c.value, c.number_format) for c in cells] == [(0.86, "0%"), (0.3725, "0.00%"), (0.3725, "0.00%")]
    assert text.read_text() == "x;y\n0,1;86%\n0,2;37,25%\n"


def test_run_respects_a_format_on_empty_cells_and_warns_of_a_wrong_scale(dk):
    dk.write("s.yaml", study(PERCENT))
    path = dk.write("runs.xlsx", column_book(shown(None), shown(None)))
    dk("run -c s.yaml -d runs.xlsx --command 'echo >90'")
    assert results(path.read_bytes(), study(PERCENT)) == [">90", ">90"]
    dk.write("s.yaml", study())
    dk.write("runs.csv", column_csv("86%", ""))
    assert "7200%" in dk("run -c s.yaml -d runs.csv --command 'echo 72'").stderr


@pytest.mark.parametrize("x", [[0, 1], [0, 100], {"low": 0, "high": 100, "unit": "%"}])
def test_added_settings_read_back_in_every_form(dk, x):
    config = study(PERCENT, x=x)
    dk.write("s.yaml", config)
    path = dk.write("runs.xlsx", book(["x", "y"], [shown(0.2), shown(0.1)], [shown(0.55), "≥90%"]))
    proposed = dk.table("next-point maxpro -c s.yaml -d runs.xlsx -n 2 --append").x.tolist()
    before = read(path.read_bytes(), config).values[:, 0].tolist()
    assert before[2:] == proposed
    assert all(c.value <= 1 and "%" in c.number_format for c in openpyxl.load_workbook(path).active["A"][1:])
    copied = dk("generate-lhd -c s.yaml --augment runs.xlsx -n 1").stdout
    assert read(copied, config).values[:4, 0].tolist() == before and results(copied, config)[:2] == [10, ">90"]


def test_a_lone_fraction_among_bare_percentages_is_pointed_out(dk):
    dk.write("runs.csv", "x,y\n0.1,65\n0.4,0.72\n0.6,80\n0.9,86%\n")
    dk.write("s.yaml", study(PERCENT))
    assert "'0.72' is read as 0.72%" in dk("fit-gp -c s.yaml -d runs.csv -o m.json").stderr
