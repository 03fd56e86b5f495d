"""Curves that each run records on its own times."""

import io
from pathlib import Path

import numpy as np
import pytest

import designkit
from designkit.files.sheets.curve_files import curve_in
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_runs
from designkit.study.resampling import resample
from designkit.study.response import DONE, FAILED, PENDING, Response

V = Response("v", times=(0.0, 1.0, 2.0), unit="m/s")
STUDY = {"factors": {"x": [0, 1]}, "responses": {"v": {"times": [0, 1, 2]}}}
PAIRS = np.array([[0, 0.5], [0.5, 1], [2, 2.5]])


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        "0,0.5\n0.5,1\n2,2.5",
        "\ufeffTime (s),v (m/s)\r\n0, 0.5\r\n0.5, 1\r\n2, 2.5\r\n",
        "Zeit;Wert\ns;m/s\n0;0,5\n0,5;1\n2;2,5;\n".replace("2,5;", "2,5"),
        "0,0 0,5\n0,5 1,0\n2,0 2,5\n",
        '"t","y"\n"0","0,5"\n"0,5","1"\n"2","2,5"\n',
        "solver 3.1\n3\n# t  v\n 0.0D0  5.0D-1\n% restart\n 5.0D-1  1.0D0\n\n 2.0D0  2.5D0 # end\nDone in 3 s\n",
        "# step time [s] u [m] v [m/s]\n1 0 9 0.5\n2 0.5 9 1\n3 2 9 2.5\n",
        ",t,speed\n0,0,0.5\n1,0.5,1\n2,2,2.5\n",
        "0,1\n0.0,0.5\n0.5,1\n2,2.5\n",
        "v\tt\n0.5\t0\n1\t0.5\n1\t0.5\n\t0.7\n2.5\t2\nnan\t3\n",
        "t,y,\n2,2.5,\n0.5,1,\nt,y,\n0,0.5,\n",
        "0 0.5 2\n0.5 1 2.5\n",
        "v\n0.5\n1.5\n2.5\n",
        "t\tv\n0\t0.5\n0.5\t1\n2\t2.5\n".encode("utf-16"),
        npy(PAIRS),
        npy(PAIRS.T),
    ],
)
def test_every_form_gives_the_same_curve(data):
    values, doubt = curve_in(data.encode() if isinstance(data, str) else data, V)
    assert values.tolist() == pytest.approx([0.5, 1.5, 2.5]) and not doubt


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "has no numbers"),
        (b"0,1\n1.5,2\n", "from 0 to 1.5, not 0 to 2"),
        (b"0,5\n2,2\n0,1\n2,3\n", "go backwards"),
        (b"0,5\n1,nan\n2,3\n", "no finite value at time 1"),
        (b"0,5\n1,****\n2,3\n", "line 2"),
        (b"0 5\n1\n2 3\n", "1 cells in line 2"),
        (b"t,a,b\n0,1,1\n1,1,1\n2,1,1\n", "has 3 columns"),
        (b"t,v (mm/s)\n0,1\n2,1\n", "in mm/s"),
        (npy(PAIRS)[:-5], "cut short"),
        (npy(np.zeros((4, 3))), "4 × 3"),
    ],
)
def test_a_file_without_one_clear_reading_is_refused(data, words):
    with pytest.raises(ValueError, match=words):
        curve_in(data, V)


def test_lost_detail_is_pointed_out_but_noise_and_jumps_are_not():
    t, wanted = np.linspace(0, 2, 2001), np.linspace(0, 2, 41)
    noise = np.random.default_rng(0).normal(0, 0.1, len(t))
    assert not resample(t, np.sin(3 * t) + noise, wanted).doubt
    assert not resample(np.array([0, 0.93, 0.93, 2]), np.array([0, 0, 1, 1.0]), wanted).doubt
    assert "at time 1.025" in resample(t, np.exp(-(((t - 1.025) / 0.01) ** 2)), wanted).doubt
    assert "finer times" in resample(t, np.sin(40 * np.pi * t) + noise / 10, wanted).doubt
    assert "units" in resample(1000 * t, t, wanted).doubt
    assert "no value between" in resample(kept := t[np.abs(t - 1) > 0.4], kept, wanted).doubt


def read(path):
    return load_runs(open_runs([path], designkit.load_study(STUDY))).results["v"]


def test_cells_name_files_from_the_sheet_s_folder_beside_typed_curves(dk):
    Path("lab/raw").mkdir(parents=True)
    dk.write("lab/raw/a.txt", "0 0\n2 4\n")
    dk.write("lab/runs.csv", "x,v@0,v@1,v@2,v\n0,,,,raw\\a.txt\n0.3,1,2,3,\n0.6,,,,failed\n1,,,,\n")
    results = read("lab/runs.csv")
    assert results.status.tolist() == [DONE, DONE, FAILED, PENDING]
    assert results.values[:2].tolist() == [[0, 2, 4], [1, 2, 3]]
    dk.write("lab/runs.csv", "x,v\n0,raw/a.txt\n1,raw/b.txt\n")
    with pytest.raises(designkit.InputError, match=r"row 3, column 'v': there is no file .*b\.txt"):
        read("lab/runs.csv")


def test_a_sheet_of_files_is_guarded_and_can_be_augmented_elsewhere(dk):
    Path("next").mkdir()
    dk.write("study.json", STUDY)
    dk.write("a.txt", "0 0\n2 4\n")
    dk.write("runs.csv", "run;x;v\n1;0,25;a.txt\n2;0,75;failed\n")
    assert "holds results" in dk.refusal("generate-lhd -c study.json -n 4 --method random -o runs.csv")
    dk("generate-lhd -c study.json -n 2 --augment runs.csv --effort quick -o next/runs.csv")
    assert Path("next/runs.csv").read_text().startswith("run;x;v\n1;0,25;../a.txt\n2;0,75;failed\n")
    assert read("next/runs.csv").values[0].tolist() == [0, 2, 4]
