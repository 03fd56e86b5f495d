import pandas as pd
import pytest
from sheet_helpers import book, column_book, column_csv, read, results, study

import designkit

GERMAN = ["939,5", "1.116,3", "1.331,8", "1.447", "1.452,1"]


def test_text_in_a_workbook_follows_its_columns_marks():
    data = book(["x", "y"], *zip(["0,05", "0,25", "0,45", "0,65", "0,85"], GERMAN, strict=True))
    assert results(data, study()) == [939.5, 1116.3, 1331.8, 1447, 1452.1]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (column_csv(*GERMAN[3:]), [1447, 1452.1]),
        (column_book(*GERMAN[3:], 1.447), [1447, 1452.1, 1.447]),
        (column_book("1,452.1", ">1,500"), [1452.1, ">1500"]),
        (column_book(939.5, ">1,500"), [939.5, ">1500"]),
        (column_book(0.95, ">1.500"), [0.95, ">1.5"]),
        (column_book("2,5", "1,447"), [2.5, 1.447]),
        (column_csv("2,5", 3.25, 1.447), [2.5, 3.25, 1.447]),
        (column_csv(939, 1.447), [939, 1.447]),
        ("x;y\n0,5;2.5\n0,7;1.447\n", [2.5, 1.447]),
    ],
    ids=range(9),
)
def test_each_column_has_its_own_convention(data, expected):
    assert results(data, study()) == expected


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (column_book("939,5", "1.447"), {}),
        (column_book(939.5, "1.447"), {}),
        (column_book(0.95, ">1,447"), {}),
        (column_csv("939,5", 1.447), {}),
        (column_csv("939,5", 1.447, 1200.5), {}),
        ("x;y\n0,5;939.5\n0,7;1,447\n", {}),
        ("x\ty\n0\t939\n1\t1.447\n", {}),
        ("x;y\n0,5;2.5\n0,7;1.447\n", {"decimal": ","}),
    ],
    ids=range(8),
)
def test_a_number_with_two_readings_is_refused(data, options):
    with pytest.raises(designkit.InputError, match=r"row 3, column 'y'.*thousands. Retype it as 1447"):
        read(data, study(sheet=options))


def test_the_unit_does_not_hide_the_mark_and_noise_has_a_mark_too():
    runs = read('x,y,y_sd\n0.5,"1.452,1 N","0,5"\n0.7,1.447 N,"1,250"\n', study({"unit": "N"})).results["y"]
    assert runs.values.ravel().tolist() == [1452.1, 1447] and runs.sd.tolist() == [0.5, 1.25]


def test_a_reading_that_rests_on_size_alone_is_announced(dk):
    dk.write("runs.xlsx", column_book(939.5, ">1,500"))
    dk.write("s.yaml", study())
    assert "is read as 1500" in dk("next-point maxpro -c s.yaml -d runs.xlsx").stderr
    dk.write("s.yaml", study(sheet={"decimal": "."}))
    assert "is read as" not in dk("next-point maxpro -c s.yaml -d runs.xlsx").stderr


def test_a_data_frame_of_text():
    model = designkit.fit_gp(study(), pd.DataFrame({"x": [0.1, 0.3, 0.5, 0.7, 0.9], "y": GERMAN}))
    assert model.fits["y"].training.values[3, 0] == 1447


@pytest.mark.parametrize(
    "data", ["x;y\n0,5;2.5\n0,7;\n", "x\ty\n0\t939\n1\t\n", column_book("1.452,1", None)], ids=range(3)
)
@pytest.mark.parametrize("printed", [1.447, ">1.447"])
def test_what_run_writes_reads_back(dk, data, printed):
    dk.write("s.yaml", study())
    path = dk.write("runs", data)
    dk(f"run -c s.yaml -d runs --command 'echo {printed}'")
    assert results(path.read_bytes(), study())[1] == printed
