"""Curves and fields that `run` keeps as files."""

import shutil
import sys
from pathlib import Path

import pandas as pd

SIMULATOR = """
import sys
x = float(sys.argv[1])
open("v.txt", "w").write("t v\\n" + "".join(f"{t} {x * t}\\n" for t in (0, 0.3, 1.1, 2 if x < 1 else 1.5)))
open("s.csv", "w").write(f"{x},1\\n2,3\\n" if x < 1 else "diverged\\n")
"""
RUN = "run -c study.json -d runs.csv"


def prepare(dk, output, sheet="run;x\n1;0,25\n2;0,5\n3;1\n"):
    script = str(dk.write("sim.py", SIMULATOR).absolute())
    simulator = {"command": [sys.executable, "-S", script, "{x}"], "outputs": {"v": output, "s": {"file": "s.csv"}}}
    responses = {"v": {"times": [0, 1, 2]}, "s": {"kind": "field"}}
    dk.write("study.json", {"factors": {"x": [0, 1]}, "responses": responses, "simulator": simulator})
    dk.write("runs.csv", sheet)


def cells(name):
    return pd.read_csv("runs.csv", sep=";")[name].tolist()


def test_files_outlast_the_run_folders_and_an_old_view(dk):
    prepare(dk, {"file": "v.txt"}, blank := "run;x;v;s\n1;0,25;;\n2;0,5;;\n3;1;;\n")
    said = dk(RUN, status=1).stderr
    assert "v.txt has times from 0 to 1.5, not 0 to 2" in said and "s.csv" in said
    curves, fields = cells("v"), cells("s")
    assert curves[2] == fields[2] == "failed"
    shutil.rmtree("runs.csv.runs")
    assert Path(curves[1]).read_text().endswith("2 1.0\n") and Path(fields[0]).read_text() == "0.25,1\n2,3\n"
    dk.write("runs.csv", blank)
    dk("restore -c study.json -d runs.csv")
    assert (cells("v"), cells("s")) == (curves, fields)


def test_a_new_result_never_replaces_an_earlier_file(dk):
    prepare(dk, {"file": "v.txt", "column": "v", "time": "t", "keep": True}, "run;x\n1;0,25\n")
    dk(RUN)
    (first,), before = cells("v"), Path("runs.csv").read_bytes()
    dk(RUN + " --reread")
    assert Path("runs.csv").read_bytes() == before
    dk.write("runs.csv.runs/1/v.txt", "t v\n0 7\n2 7\n")
    dk(RUN + " --reread --force")
    assert Path(cells("v")[0]).read_text() == "time,value\n0.0,7.0\n2.0,7.0\n"
    assert Path(first).read_text().endswith("2.0,0.5\n")


def test_a_result_that_cannot_be_stored_is_entered_by_the_next_command(dk):
    prepare(dk, {"file": "v.txt"}, "run;x\n1;0,25\n")
    obstacle = dk.write("runs.csv.files", "")
    assert "the same command again" in dk(RUN, status=(1, 2)).stderr
    obstacle.unlink()
    assert "left by the last command" in dk(RUN).stderr
    assert Path(cells("v")[0]).is_file() and not Path("runs.csv.runs/1/attempt-1").exists()
    assert "needs a folder" in dk.refusal(RUN + " --command true")


def writing(dk, texts, **hints):
    """A study whose run number k writes the kth text, which is both its field and its curve."""
    script = dk.write("sim.py", f"import sys; open('my out.txt', 'w').write({texts!r}[int(float(sys.argv[1]))])")
    outputs = {name: {"file": "my out.txt", **hints} for name in "vs"}
    simulator = {"command": [sys.executable, "-S", str(script.absolute()), "{x}"], "outputs": outputs}
    responses = {"v": {"times": [0, 0.5, 1]}, "s": {"kind": "field"}}
    dk.write("study.json", {"factors": {"x": [0, 9]}, "responses": responses, "simulator": simulator})


def failed(name):
    return [cell == "failed" for cell in cells(name)]


def test_a_file_that_is_cut_inside_its_last_number_fails(dk):
    whole = "0 1.50e-03\n0.5 2.50e-03\n1 3.50e-03"
    writing(dk, texts := [whole, whole[:-4], "0 1.5\n0.5 2.25\n1 3.1", whole + "\n# step 3"])
    dk.write("runs.csv", "run;x\n1;0\n2;1\n3;2\n4;3\n")
    assert "may be cut short: '1 3.50'" in dk(RUN, status=1).stderr
    assert failed("v") == failed("s") == [False, True, True, False]
    writing(dk, texts, final_newline=False)
    dk(RUN + " --reread")
    assert not any(failed("v") + failed("s"))


def test_a_field_of_an_odd_shape_fails_but_an_odd_first_one_fails_no_others(dk):
    whole, half = "0 1\n0.5 2\n1 3\n", "0 1\n1 2\n"
    writing(dk, [half, whole, whole, half])
    dk.write("runs.csv", "run;x\n1;0\n2;1\n3;2\n")
    assert "3 × 2, and not 2 × 2 like an earlier run's" in dk(RUN).stderr
    dk.write("runs.csv", Path("runs.csv").read_text() + "4;3;;\n")
    writing(dk, [half, whole, whole, whole + "2 4\n"])
    assert "4 × 2, and not 3 × 2 like other runs'" in dk(RUN, status=1).stderr
    assert failed("s") == [False, False, False, True] and not any(failed("v"))
    dk(RUN + " --reread")
    assert not any(failed("s"))
