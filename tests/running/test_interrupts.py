"""Signals, timeouts, full disks and edits while runs are going."""

import os
import signal
from pathlib import Path

import pandas as pd
import pytest
from running_helpers import BASE, ECHO, STUDY, column, deck_study, done, lines, pending, script, start, wait_for

from designkit.files import storage

resource = pytest.importorskip("resource")
HOME = "os.chdir(os.environ['STUDY'])\n"
WAITS = """
print('begun'); open('started', 'a').write(f'{os.getpid()} ')
while not os.path.exists('go'): time.sleep(0.02)
print(7)
"""
TIDIES = "signal.signal(signal.SIGTERM, lambda *_: (time.sleep(0.3), open('tidied', 'w'), print(3), sys.exit(0)))\n"


@pytest.fixture(autouse=True)
def release_the_simulators(dk, monkeypatch):
    monkeypatch.setenv("STUDY", os.getcwd())
    yield
    Path(os.environ["STUDY"], "go").touch()


def is_alive(process):
    try:
        os.kill(int(process), 0)
    except ProcessLookupError:
        return False
    return True


def at_most(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_the_simulators_gently_and_their_logs_survive(dk, number):
    pending(dk, 2)
    arguments, log = BASE + script(dk, TIDIES + WAITS), Path("runs.csv.logs/run-0.log")
    child = start(arguments, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    wait_for(lambda: lines("started") and "begun" in log.read_text())
    child.send_signal(number)
    assert "interrupted" in child.communicate()[1] and child.returncode == 1
    assert Path("tidied").exists() and not is_alive(lines("started")[0]) and column() == ["", ""]
    Path("go").touch()
    dk(arguments)
    assert column() == ["7", "7"] and log.read_text().count("begun") == 2


@pytest.mark.parametrize("ends_first", [True, False])
def test_after_a_kill_a_run_is_finished_recorded_and_not_repeated(dk, ends_first):
    deck_study(dk, HOME + WAITS, {}, runs=[0.1001, 0.2, 0.3])
    child = start(f"run {STUDY} --jobs 2")
    wait_for(lambda: len(lines("started")) == 2)
    child.kill()
    child.communicate()
    dk.write("runs.csv", Path("runs.csv").read_text().replace("0.1001", "0.1"))
    if ends_first:
        Path("go").touch()
        wait_for(lambda: len(list(Path(".runs.csv.running").glob("*.json"))) == 2)
    again = start(f"run {STUDY} --jobs 3")
    wait_for(lambda: len(lines("started")) >= 3)
    Path("go").touch()
    assert ("Entering 2 runs" if ends_first else "Waiting for 2 runs") in again.communicate()[1]
    assert again.returncode == 0 and column() == ["7"] * 3 and len(lines("started")) == 3


def test_a_run_that_outlived_a_kill_can_be_stopped(dk):
    pending(dk, 1)
    child = start(arguments := BASE + script(dk, WAITS))
    wait_for(lambda: lines("started"))
    child.kill()
    child.communicate()
    again = start([*arguments, "--logs", "second"])
    wait_for(lambda: Path("second").exists() and children(again))
    again.terminate()
    again.communicate()
    wait_for(lambda: not is_alive(lines("started")[0]))
    assert len(lines("started")) == 1 and column() == [""]


def children(process):
    return pytest.importorskip("psutil").Process(process.pid).children()


def test_a_timeout_gives_time_to_clean_up_and_then_kills(dk):
    pending(dk, 2)
    stubborn = "sys.argv[1] == '0' and signal.signal(signal.SIGTERM, signal.SIG_IGN)\n"
    dk([*BASE, *script(dk, TIDIES + stubborn + WAITS), "--timeout", "1.5", "--grace", "1.5", "--jobs", "2"], status=1)
    assert Path("tidied").exists() and column() == ["failed"] * 2 and not any(map(is_alive, lines("started")))


def test_a_child_that_is_left_behind_does_not_hold_up_the_run(dk):
    pending(dk, 1)
    dk(
        BASE
        + script(dk, "print(5, flush=True)\nos.fork() and sys.exit()\nwhile not os.path.exists('go'): time.sleep(0.05)")
    )
    assert column() == ["5"]


def test_results_are_journalled_while_the_sheet_is_locked(dk):
    pending(dk, 4)
    with storage.locked("runs.csv"):
        child = start(BASE + ECHO)
        wait_for(lambda: "".join(lines("runs.csv.unsaved")).count("row") == 4)
        child.terminate()
        child.communicate()
        assert done() == 0
    dk([*BASE, "--command", "false"])
    assert column() == ["0", "0.001", "0.002", "0.003"]


def test_choosing_new_runs_does_not_lock_results_out(dk):
    pending(dk, 2)
    with storage.locked("runs.csv", "propose"):
        dk(BASE + ECHO)
    assert done() == 2


def test_output_is_not_cut_short_by_a_full_disk(dk):
    pending(dk, 1)
    command = script(dk, "print('1\\n' * 20_000 + '123456')")
    child = start(BASE + command, preexec_fn=at_most(4096))
    assert child.communicate() and child.returncode == 0 and column() == ["123456"]


def test_a_file_that_a_full_disk_cut_short_is_not_a_result(dk):
    deck_study(dk, "print('.' * 9000)\nos.system('yes 123 > out')", {"y": {"file": "out"}}, runs=[0.5])
    child = start(f"run {STUDY}", preexec_fn=at_most(4097))
    assert "disk is full" in child.communicate()[1] and Path("runs.csv").read_text() == "run,x\n1,0.5\n"


def test_with_no_room_at_all_the_results_are_printed_and_no_more_are_run(dk):
    pending(dk, 9)
    child = start([*BASE, "--command", "echo 4.25"], preexec_fn=at_most(0))
    messages = child.communicate()[1]
    assert child.returncode == 1 and 1 <= messages.count("4.25") <= 2 and "printed above" in messages
    assert ".unsaved" not in messages and not Path("runs.csv.unsaved").exists()


def test_results_find_their_rows_after_a_spreadsheet_rounds_the_settings(dk):
    dk.write("runs.csv", "run,x1,y\n01,0.1234567891,\n02,0.5554321987,\n03,0.8765432198,\n04,0.46,\n")
    dk.write("saved", "run,x1,y\n2,0.56,\n1,0.123457,\n3,0.88654,\n4,0.5,\n")
    body = "os.path.exists('saved') and time.sleep(0.3)\nsys.argv[1] == '0.46' and os.rename('saved', 'runs.csv')"
    waits = "\nwhile os.path.exists('saved'): time.sleep(0.02)\nprint(sys.argv[1])"
    messages = dk([*BASE, *script(dk, body + waits), "--jobs", "4"]).stderr
    assert column() == ["0.5554321987", "0.1234567891", "", ""] and "Filled in" not in messages and "only 2" in messages
    dk.write("runs.csv", pd.read_csv("runs.csv").replace({0.88654: 0.8765, 0.5: 0.46}))
    dk([*BASE, "--command", "false"])
    assert column()[2:] == ["0.8765432198", "0.46"] and not Path("runs.csv.unplaced").exists()


def test_a_result_that_a_crash_left_twice_is_entered_once(dk):
    pending(dk, 1)
    dk.write("runs.csv.unsaved", 2 * '{"row": "run=0 x1=0 #1", "results": {"y": ["4"]}}\n' + '{"row": "run=')
    dk([*BASE, "--command", "false"])
    assert column() == ["4"] and not list(Path().glob("runs.csv.un*"))
