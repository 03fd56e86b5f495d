"""Each source's own simulator, and loops that keep to a cost."""

import pandas as pd
from helpers import config
from running_helpers import STUDY, column

import designkit

MESHES = {"coarse": {"cost": 0.1}, "medium": {"cost": 0.3}, "fine": {"cost": 1}}
QUICK = {"effort": "quick"}


def spent():
    runs = pd.read_csv("runs.csv").dropna()
    return round(runs.source.map({name: each["cost"] for name, each in MESHES.items()}).sum(), 9)


def test_each_row_is_run_by_its_own_sources_simulator(dk):
    dk.write("a.in", "y = {{x1}}\n")
    sources = {
        "old": {},
        "coarse": {"cost": 1},
        "medium": {"cost": 2, "simulator": {"command": "echo z = 7{x1}", "outputs": {"y": {"pattern": "z = (.*)"}}}},
        "slow": {"cost": 3, "simulator": {"command": "sleep 30"}, "timeout": 0.05},
        "rig": {"cost": 9, "simulator": "none"},
    }
    shared = {"command": "cat a", "templates": "a.in", "outputs": {"y": {"pattern": "y = (.*)"}}}
    dk.write("study.yaml", config(1, sources=sources, simulator=shared))
    dk.write("runs.csv", "x1,source\n" + "".join(f"0.5,{name}\n" for name in sources))
    said = dk(f"run {STUDY}", status=1).stderr
    assert column() == ["", "0.5", "70.5", "failed", ""] and "rig has no simulator: runs.csv, row 6" in said
    assert "no simulator" in dk.refusal(f"run {STUDY} --source rig")
    dk.write("runs.csv", pd.read_csv("runs.csv").replace({"70.5": "3"}))
    dk(f"run {STUDY} --reread --force --source medium")
    assert column()[1:3] == ["0.5", "70.5"]


def test_one_simulator_for_two_sources_must_be_told_which(dk):
    dk.write("study.yaml", config(1, sources={"1": {"cost": 1}, "2": {"cost": 2}}))
    dk.write("runs.csv", "x1,source\n0.5,1\n0.5,2.0\n")
    assert "would be run alike" in dk.refusal(f"run {STUDY} --command 'echo {{x1}}'")
    dk(f"run {STUDY} --command 'echo {{source}}'")
    assert column() == ["1", "2"]


def test_a_cluster_takes_what_a_source_does_not_change():
    sources = {"a": {}, "b": {"cluster": {"cores": 8}}}
    fine, coarse = designkit.load_study(config(1, sources=sources, cluster={"kind": "slurm", "jobs": 5})).sources
    assert [(each.cluster.cores, each.cluster.jobs) for each in (coarse, fine)] == [(1, 5), (8, 5)]


def test_a_loop_keeps_to_its_cost_ends_on_the_last_source_and_resumes(dk):
    dk.write("study.yaml", config(3, sources=MESHES, model=QUICK))
    command = f"loop {STUDY} --function hartmann --criterion ei --source auto --method random --batch 9 --max-cost"
    said = dk(f"{command} 5.3").stderr
    assert 4.3 < spent() <= 5.3 and column("source")[-1] == "fine" and f"at a cost of {spent():g}, of 5.3" in said
    before = column()
    dk(f"{command} 5.3")
    assert column() == before


def test_pending_and_failed_rows_are_run_only_while_they_can_be_paid_for(dk):
    dk.write("study.yaml", config(3, sources={"old": {"sheet": "old.csv"}} | MESHES, model=QUICK))
    dk.write("old.csv", "x1,x2,x3,y\n.5,.5,.5,1\n")
    dk.write("runs.csv", "x1,x2,x3,source,y\n0,0,0,fine,failed\n.1,.1,.1,fine,\n.2,.2,.2,fine,\n.3,.3,.3,coarse,\n")
    dk(f"loop {STUDY} -d old.csv --function hartmann --criterion maxpro --retry-failed --max-cost 2.1")
    assert [bool(cell) for cell in column()] == [True, True, False, True] and column()[0] == "failed"


def test_a_loop_stops_for_a_source_that_a_person_runs(dk):
    sources = {"model": {"cost": 1, "simulator": {"command": "echo {x1}"}}, "rig": {"cost": 5}}
    dk.write("study.yaml", config(1, sources=sources, model=QUICK))
    assert "no simulator" in dk.refusal(f"loop {STUDY} --max-cost 50")
    said = dk(f"loop {STUDY} --source auto --max-cost 50 --initial 6 --method random").stderr
    assert [bool(cell) for cell in column()] == [True] * 3 + [False] * 3 and "Left for you" in said
