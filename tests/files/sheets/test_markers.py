import numpy as np
import pandas as pd
import pytest
from sheet_helpers import book, column_book, column_csv, read, results, study

import designkit

MARKERS = {"failed": [-1, "crashed", "1e300"], "pending": ["PENDING", "NA", -999]}
CONFIG = study(sheet=MARKERS)


@pytest.mark.parametrize(
    "data",
    [
        column_csv(2, "-1.00", " Crashed", "1E+300", "pending", "NA", -999, "failed", ">-1"),
        column_book(2, -1, "crashed", 1e300, "PENDING", "na", (-999, "0.00"), "#N/A", ">-1"),
        column_book("2,0", "-1,0", (-1, "0%"), (-0.01, "0%"), "PENDING", "NA", "−999,0", "nan", ">-1"),
    ],
    ids=["csv", "workbook", "commas and percent"],
)
def test_the_configs_values_add_to_the_usual_ones(data):
    assert results(data, CONFIG) == [2, *["failed"] * 3, *["pending"] * 3, "failed", ">-1"]


def test_markers_are_not_results_noise_or_settings():
    config = study({"transform": "log"}, x=[-1, 1], sheet=MARKERS)
    data = "x,y,y_sd\n-1,-1,-1\n0,2,0.5\n1,-999,PENDING\n,PENDING,\n"
    assert results(data, config) == ["failed", 2, "pending"] and read(data, config).values[0, 0] == -1
    np.testing.assert_array_equal(read(data, config).results["y"].sd, [np.nan, 0.5, np.nan])


@pytest.mark.parametrize("options", [{"failed": [-1], "pending": ["-1.0"]}, {"failed": [""]}, {"pending": ["failed"]}])
def test_contradictory_markers_are_refused(options):
    with pytest.raises(designkit.InputError, match=r"sheet\.(failed|pending)"):
        designkit.load_study(study(sheet=options))


def test_run_fills_pending_cells_and_retries_failed_ones(dk):
    dk.write("s.yaml", CONFIG)
    path = dk.write("runs.csv", "x,y\n0.1,PENDING\n0.2,-1\n0.3,crashed\n0.4,-999\n0.5,7\n")
    dk("run -c s.yaml -d runs.csv --command 'echo {x}'")
    assert path.read_text() == "x,y\n0.1,0.1\n0.2,-1\n0.3,crashed\n0.4,0.4\n0.5,7\n"
    assert "2 of 2" in dk("run -c s.yaml -d runs.csv --retry-failed --command 'echo -1.0'", status=1).stderr
    dk("run -c s.yaml -d runs.csv --retry-failed --command 'echo {x}'")
    assert results(path.read_bytes(), CONFIG) == [0.1, 0.2, 0.3, 0.4, 7]


def test_the_journal_enters_results_over_markers(dk):
    dk.write("s.yaml", CONFIG)
    path = dk.write("runs.csv", "x,y\n0.1,-999\n")
    dk.write("runs.csv.unsaved", {"row": "run= x=0.1 #1", "results": {"y": ["5"]}})
    dk("run -c s.yaml -d runs.csv --command 'echo 6'")
    assert path.read_text() == "x,y\n0.1,5\n"


def test_only_pending_cells_may_be_overwritten(dk):
    dk.write("s.yaml", CONFIG)
    dk.write("runs.csv", "x,y\n0.1,PENDING\n0.2,-999.0\n")
    dk("generate-lhd -c s.yaml -n 3 -o runs.csv")
    dk.write("runs.csv", "x,y\n0.1,PENDING\n0.2,-1\n")
    assert "holds results" in dk.refusal("generate-lhd -c s.yaml -n 3 -o runs.csv")


def test_frames_test_sheets_and_model_files(dk):
    frame = pd.DataFrame({"x": np.linspace(0, 1, 7), "y": [1, 2, -1, 4, -999, 6, 7.0]})
    model = designkit.fit_gp(CONFIG, frame, output="m.json")
    assert model.fits["y"].training.values.ravel().tolist() == [1, 2, 4, 6, 7]
    dk.write("test.csv", column_csv("crashed", 1.75, -1, 3.25, "PENDING", 4.75, "1e300"))
    assert dk.json("evaluate -m m.json --test test.csv")["responses"]["y"]["test"]["runs"] == 3


@pytest.mark.parametrize(
    ("listed", "flags"),
    [([0], ["0.0", 1, ""]), ([0], [False, True, None]), (["Censored"], ["censored ", "Failed", ""]), ([2], [2, 1, 0])],
)
def test_the_listed_flags_replace_the_usual_ones(listed, flags):
    data = book(["x", "y", "status"], *([0, 5, flag] for flag in flags))
    assert results(data, study({"censored_column": "status"}, sheet={"censored": listed})) == [">5", 5, 5]


ROWS = "0,1,{}\n0.5,2,{}\n1,4,{}\n"


@pytest.mark.parametrize(
    ("config", "data", "words"),
    [
        (study(sheet={"censored": ["Runout"]}), "x,y,censored\n" + ROWS.format("Runout", "Runot", "Broke"), "'Runot'"),
        (study(sheet={"censored": [0]}), "x,y,status\n" + ROWS.format(0, 1, 1), "no flag column"),
        (study(sheet={"encoding": "cp1251"}), column_book(1, 2, 4), "encoding cp1251 has no effect"),
        (study(sheet={"encoding": "cp1251"}), column_csv(1, 2, 4).encode("utf-16"), "byte-order mark"),
        (study(sheet={"name": "Data"}), column_csv(1, 2, 4), "'Data' has no effect"),
        (study(sheet={"decimal": "."}), column_csv(1, "2,5", 4), "read with the other"),
        (study({"times": [1, 2], "censored_column": "c"}), "x,y@1,y@2\n" + ROWS.format(1, 2, 3), "cannot be censored"),
        (study({"column": "Yield"}), "x,y,Yield (g)\n" + ROWS.format(1, 2, 3), "not 'Yield (g)'"),
        (study({"column": "Yield"}), "x,a,b\n" + ROWS.format(1, 2, 3), "no column 'Yield'"),
        (study({"unit": "s"}), "x,y,b\nmm,min,\n" + ROWS.format(1, 2, 3), "y in min"),
    ],
    ids=range(10),
)
def test_a_setting_without_effect_gets_a_warning(dk, config, data, words):
    dk.write("s.yaml", config)
    dk.write("runs", data)
    assert words in dk("next-point maxpro -c s.yaml -d runs").stderr


def test_settings_that_are_used_get_none(dk):
    dk.write("s.yaml", study({"censored_column": "event"}, sheet=MARKERS | {"censored": [0], "encoding": "cp1251"}))
    dk.write("runs.csv", "x,y,event\n" + ROWS.format(0, 1, 1) + "0.7,PENDING,\n")
    for command in ("next-point maxpro", "run --command 'echo 3'"):
        assert "warning" not in dk(f"{command} -c s.yaml -d runs.csv").stderr.lower()
