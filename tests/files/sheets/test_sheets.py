import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import designkit
from designkit.files.sheets.cells import read_runs
from designkit.files.sheets.sheet import parse_sheet

CONFIG = {
    "factors": {"temp": {"low": -10, "high": 2000, "unit": "°C"}, "gas": {"levels": ["Argon", "Né"]}},
    "responses": {"y": {"censor_above": 350}},
    "seed": 0,
}
CLEAN = "run,temp,gas,y\n1,-1.5,Argon,2.25\n2,1200,Né,>300.5\n3,40,Argon,\n4,50,Né,failed\n5,60,Argon,7\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(data, **changes):
    runs = read_runs(
        parse_sheet(
            data.encode() if isinstance(data, str) else data, "runs.csv", designkit.load_study(CONFIG | changes)
        )
    )
    y = runs.results["y"]
    return np.c_[runs.values, y.status, np.nan_to_num(y.values), y.side].tolist()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in sheets.items():
        page = book.create_sheet(title)
        for line in text.splitlines():
            page.append([float(c) if c.lstrip("-").replace(".", "").isdigit() else c or None for c in line.split(",")])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


VARIANTS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")
    },
    "tabs": CLEAN.replace(",", "\t"),
    "german": GERMAN,
    "sep line": "sep=;\r\n" + GERMAN,
    "thousands": GERMAN.replace("1200", "1.200,0"),
    "quoted thousands": CLEAN.replace("1200", '"1,200"'),
    "title": "My study, March\n,,,\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\r"),
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "case": CLEAN.upper(),
    "units": CLEAN.replace("temp", "Temp (deg C)"),
    "slash units": CLEAN.replace("temp", "temp /°C"),
    "units row": CLEAN.replace("\n", "\n,°C,,\n", 1),
    "stray byte": CLEAN.encode() + b"# \xa0\n",
    "minus": CLEAN.replace("-", "−").replace(">", "≥ "),
    "order": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "notes": CLEAN.replace("\n", ',"a, ""b""\nc"\n') + "# the end\n",
    "excel error": CLEAN.replace("failed", "#DIV/0!"),
    "workbook": workbook(notes="nothing here", runs=CLEAN),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_sheets_as_saved(name):
    assert read(VARIANTS[name]) == [
        [-1.5, 0, 1, 2.25, 0],
        [1200, 1, 1, 300.5, 1],
        [40, 0, 0, 0, 0],
        [50, 1, 2, 0, 0],
        [60, 0, 1, 7, 0],
    ]


@pytest.mark.parametrize(
    ("cells", "value", "side"),
    [
        ("350,", 350, 1),
        ("400,", 350, 1),
        ("400,no", 400, 0),
        ("20,1", 20, 1),
        ("20,TRUE", 20, 1),
        (">=20,", 20, 1),
        ("<0.01,", 0.01, -1),
        ("≤1,0", 1, -1),
    ],
)
def test_every_spelling_of_a_bound(cells, value, side):
    assert read(f"temp,gas,y,y_censored\n1,Argon,{cells}\n")[0][3:] == [value, side]


def test_limits_do_not_apply_to_simulator_rows_or_past_the_limit_in_a_test_file():
    assert read("temp,gas,source,y\n1,Argon,simulator,400\n")[0][3:] == [400, 0]
    test = parse_sheet(b"temp,gas,y\n1,Argon,400\n2,Argon,350\n", "", designkit.load_study(CONFIG))
    assert read_runs(test, test=True).results["y"].side.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GERMAN.replace("1200", "1.200"), "row 3, column 'temp'.*thousands"),
        (CLEAN.replace("2.25", "2,25"), "row 2 has 5 cells"),
        (CLEAN.replace("temp", "temp (K)"), "in K"),
        (CLEAN.replace("run", "y"), "columns 1 and 4"),
        (CLEAN.replace("40,Argon", "40,Argn"), "row 4, column 'gas'.*'Argon'"),
        (CLEAN.replace(",40,", ",,"), "row 4, column 'temp'.*empty"),
        (CLEAN.replace("2.25", "2.2.5"), "row 2, column 'y'"),
        (CLEAN.replace("temp", "tmp"), "no column.*'temp'"),
        (CLEAN.replace("failed", '"oops'), "row 5.*never closes"),
        (workbook(runs=CLEAN.replace("2.25", "=1+1")), "row 2, column 'y'.*formula"),
        ('temp,gas,y,note\n1,Argon,1,"5 in\n2,Argon,2,\n3,Argon,3,"2 in\n', "row 2.*quote"),
        (b"PK\x03\x04 cut short", "workbook"),
        ("", "empty"),
        ("temp,gas\n" + "\n" * 600_000, "too many rows"),
    ],
    ids=lambda value: str(value)[-12:],
)
def test_what_is_wrong_or_ambiguous_is_named(text, words):
    with pytest.raises(designkit.InputError, match=words):
        read(text)


def test_the_config_can_settle_the_decimal_mark():
    assert read(GERMAN.replace("1200", "1.200"), sheet={"decimal": ","})[1][0] == 1200


@pytest.mark.parametrize("options", [{"decimal": ","}, {"encoding": "cp1251"}, {"name": "Data"}])
@pytest.mark.parametrize("name", ["new.csv", "new.xlsx"])
def test_new_sheets_read_back_under_the_configs_options(dk, options, name):
    study = {"factors": {"ж": [1, 2]}, "sheet": options, "seed": 0}
    design = designkit.generate_lhd(study, 4, output=name)
    assert designkit.evaluate(study, name)["design"]["latin"] and designkit.evaluate(study, design)["design"]["latin"]


def test_copying_to_another_form_keeps_numbers_and_labels(dk):
    dk.write("s.yaml", {"factors": {"x": [0, 1]}, "sheet": {"decimal": ","}, "seed": 0})
    dk.write("old.csv", "x;y;id\n0,1;2.500;007\n0,5;>1,5;1e3\n")
    dk("generate-lhd -c s.yaml --augment old.csv -n 1 -o new.xlsx")
    assert list(openpyxl.load_workbook("new.xlsx").active.values)[1:3] == [(0.1, 2500, "007"), (0.5, ">1.5", "1e3")]


def test_rows_and_flags_that_may_be_misread_are_named(dk):
    dk.write("runs.csv", "run,x,y,y_censored\n# 1,0,5\n2,0.2,0.01,1\n3,0.5,2\n4,0.9,3\n")
    dk.write("s.yaml", {"factors": {"x": [0, 1]}, "responses": {"y": {"censor_below": 0.01}}})
    messages = dk("fit-gp -c s.yaml -d runs.csv").stderr
    assert "row 2 starts with '# '" in messages and "type <0.01" in messages
    dk.write("s.yaml", {"factors": {"x": [0, 1]}, "responses": {"y": {"censored_column": "Runout"}}})
    assert "Runout" in dk.refusal("fit-gp -c s.yaml -d runs.csv")


def test_standard_input_and_worksheets(dk):
    dk.write("study.yaml", CONFIG)
    dk.write("book.xlsx", workbook(first=CLEAN.replace("2.25", "9"), second=CLEAN))
    expected = dk("fit-gp -c study.yaml -d -", stdin=CLEAN).stdout
    assert dk("fit-gp -c study.yaml -d book.xlsx --sheet second").stdout == expected
    assert "--sheet" in dk("fit-gp -c study.yaml -d book.xlsx").stderr


@pytest.mark.parametrize("ending", [b"\r\n", b""])
def test_appending_keeps_the_old_bytes_and_their_style(dk, ending):
    old = GERMAN.replace("\n", "\r\n").encode("cp1252").rstrip() + ending
    dk.write("study.yaml", CONFIG)
    path = dk.write("runs.csv", old)
    dk("next-point maxpro -c study.yaml -d runs.csv -n 4 --append")
    new = path.read_bytes()
    assert new.startswith(old) and path.with_suffix(".csv.bak").read_bytes() == old and new.count(b"\r\n") == 10
    added = new[len(old) :].strip()
    assert (
        added.startswith(b"6;") and b"N\xe9;" in added and b"," in added and b"." not in added and len(read(new)) == 9
    )


def test_appending_to_a_workbook(dk):
    dk.write("study.yaml", CONFIG)
    path = dk.write("book.xlsx", workbook(notes="keep me", runs=CLEAN))
    dk("next-point maxpro -c study.yaml -d book.xlsx -n 2 --append")
    assert read(path.read_bytes())[:5] == read(CLEAN) and len(read(path.read_bytes())) == 7
    assert openpyxl.load_workbook(path)["notes"]["A1"].value == "keep me"


JUNK = st.binary(max_size=3) | st.sampled_from(
    [b'"', b",", b";", b"\n", b"\r", b">", b"e999", b"nan", b"-", b"\xff\xfe", b"source,", b"slice,"]
)


@given(st.sampled_from(sorted(VARIANTS)), st.lists(st.tuples(st.integers(0, 110), st.integers(0, 3), JUNK), max_size=3))
def test_any_damaged_sheet_is_read_or_refused_and_never_shortened(dk, name, damage):
    data = VARIANTS[name] if isinstance(VARIANTS[name], bytes) else VARIANTS[name].encode()
    for at, cut, junk in damage:
        data = data[:at] + junk + data[at + cut :]
    dk.write("study.yaml", CONFIG)
    dk.write("at.csv", "temp,gas\n7,Argon\n")
    path = dk.write("runs.csv", data)
    dk("next-point maxpro -c study.yaml -d runs.csv --candidates at.csv --append", status=(0, 2))
    assert name == "workbook" or path.read_bytes().startswith(data.rstrip(b"\x1a"))
