import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sheet_helpers import read, results, study

import designkit

CONFIG = {
    "factors": {"flow rate": {"low": 0, "high": 2000, "unit": "mL min-1"}, "gas": {"levels": ["dry air", "argon"]}},
    "responses": {"y": {"unit": "deg C"}, "z": {}},
    "seed": 0,
}
FORMS = {
    "left": """\
flow rate  gas      y      z    note
1.5        dry air  2.25   7    2 repeats
1200       argon           8    3 tries
40         argon
50         dry air  > 300       ok
""",
    "right, with titles": """\
# y and z against flow rate and gas
#   flow rate (mL min-1)      gas   y [deg C]   z
  ----------------------  -------  ----------  --
                     1.5  dry air        2.25   7
% a remark
                    1200    argon               8  # checked

                      40    argon
                      50  dry air        >300
""",
    "quoted": '%"flow rate" gas y z\r\n1,5 "dry air" 2,25 7\r\n1200 argon "" 8\r\n40 argon\r\n50 "dry air" >300 ""',
    "other columns and units": """\
Run order  Started           Flow_Rate  gas      y      z
-          -                 mL min-1   -        deg C  -
1          2024-01-02 10:00  1.5        dry air  2.25   7
2          2024-01-02 11:00  1200       argon           8
3                            40         argon
4          2024-01-03 09:00  50         dry air  >300
""",
}


def test_aligned_columns_read_as_the_clean_file(dk):
    rows = [("0.1", "0.7", "1.50"), ("0.3", "0.2", "0.70"), ("0.5", "0.9", "2.30"), ("0.2", "0.45", "1.10")]
    dk.write(
        "runs.dat", "%id   x1     x2     y\n" + "".join(f"{i:<6}{a:7}{b:7}{y}\n" for i, (a, b, y) in enumerate(rows))
    )
    dk.write("runs.csv", "x1,x2,y\n" + "".join(",".join(row) + "\n" for row in rows))
    dk.write("s.yaml", {"factors": {"x1": [0, 1], "x2": [0, 1]}, "seed": 1})
    assert dk("predict -c s.yaml -d runs.dat --grid 2").stdout == dk("predict -c s.yaml -d runs.csv --grid 2").stdout


@pytest.mark.parametrize("form", FORMS)
def test_names_with_spaces_and_empty_cells(form):
    assert read(FORMS[form], CONFIG).values.tolist() == [[1.5, 0], [1200, 1], [40, 1], [50, 0]]
    assert results(FORMS[form], CONFIG) == [2.25, "pending", "pending", ">300"]
    assert results(FORMS[form], CONFIG, "z") == [7, 8, "pending", "pending"]


@pytest.mark.parametrize(
    "text",
    [
        "# x y\n1.000000e-01 5.000000e+00\n2.000000e-01\n",
        "x (mm)  y (s)\n0.1  5\n0.2\n",
        "#x y note\n0.1 5 a long note, with a comma\n0.2\n",
        "x       y\n     0.1       5\n     0.2\n",
        "x y\tnote\n0.1\t 5\n0.2\n",
    ],
)
def test_rows_need_not_line_up(text):
    assert read(text, study()).values.ravel().tolist() == [0.1, 0.2] and results(text, study()) == [5, "pending"]


@pytest.mark.parametrize(
    "text",
    [
        "x y z\n0.125 2.5 3.5\n0.25 2.5\n",
        "x y z\n0.1 2.5 3.5\n0.2 2.5 3.5 4\n",
        "x    y       z\n0.1  939     1\n0.2  1 200\n",
        "x y z\n0.125 2.5 3.5\n0.25  3.5\n",
        "x y z\n1 2 3\n0  3\n",
        "x batch y\n0.125 1 2.5\n0.125000 3\n",
    ],
)
def test_a_row_with_two_readings_is_refused(text):
    with pytest.raises(designkit.InputError, match=r"row 3 has .* under its header"):
        read(text, study(responses=["y", "z"]))


@pytest.mark.parametrize("form", FORMS)
def test_run_append_and_augment_keep_the_old_cells(dk, form):
    dk.write("s.yaml", CONFIG)
    path = dk.write("runs.dat", FORMS[form])
    proposed = dk.table("next-point maxpro -c s.yaml -d runs.dat -n 2 --append")["gas"].tolist()
    assert path.read_bytes().startswith(FORMS[form].encode()) and len(proposed) == 2
    dk("run -c s.yaml -d runs.dat --command 'echo 0.123456789012345 -4'")
    new = 0.123456789012345
    assert results(path.read_bytes(), CONFIG) == [2.25, new, new, ">300", new, new]
    assert results(path.read_bytes(), CONFIG, "z") == [7, 8, -4, -4, -4, -4]
    kept = iter(path.read_text().split())
    assert all(word in kept for word in FORMS[form].split() if word != '""')
    for name in ("more.dat", "more.csv"):
        dk(f"generate-lhd -c s.yaml --augment runs.dat -n 1 -o {name}")
        more = path.with_name(name).read_bytes()
        assert results(more, CONFIG) == [*results(path.read_bytes(), CONFIG), "pending"]
    assert b",gas," in more
    assert "holds results" in dk.refusal("generate-lhd -c s.yaml -n 4 -o runs.dat")


def test_run_adds_a_missing_column(dk):
    dk.write("s.yaml", study())
    path = dk.write("runs.dat", "% id  x\n  1   0.5\n  2   0.25\n")
    dk("run -c s.yaml -d runs.dat --command 'echo {x}'")
    assert results(path.read_bytes(), study()) == [0.5, 0.25] and path.read_text().startswith("% id  x")


NUMBER = st.sampled_from(["1", "25", "0.5", "-3.25", "120", "0.00012345", "1e-05"])
ROW = st.tuples(NUMBER, st.just("") | NUMBER, st.sampled_from(["", "ok", "2 tries", "7"]), st.just("") | NUMBER)


@given(st.lists(ROW, min_size=1, max_size=5), st.sampled_from([str.ljust, str.rjust, str.center]), st.integers(2, 4))
def test_any_aligned_table_is_read_rightly_or_refused(rows, justify, gap):
    table = [("x", "y", "note", "z"), *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    text = "".join((" " * gap).join(map(justify, row, widths)) + "\n" for row in table)
    try:
        runs = read(text, study(responses=["y", "z"]))
    except designkit.InputError:
        assert justify is str.center, text
        return
    found = np.c_[runs.values, runs.results["y"].values, runs.results["z"].values]
    np.testing.assert_array_equal(found, [[float(row[c] or "nan") for c in (0, 1, 3)] for row in rows], text)
