"""Named sources in configs, sheets and first designs."""

import numpy as np
import pandas as pd
import pytest
from helpers import config, cube, is_latin

import designkit
from designkit.api.arguments import optional_runs

MESHES = {"2023": {}, "coarse": {"cost": 1}, "medium": {"cost": 4}, "Fine": {"cost": 16}}


def test_sources_are_numbered_from_the_last_in_yaml_and_toml(dk):
    dk.write(
        "a.yaml", "factors: {x: [0, 1]}\nsources:\n  2023: null\n  coarse: {cost: 1, noise: none}\n  fine: {noise: .5}"
    )
    dk.write("a.toml", "factors.x = [0, 1]\n[sources]\n2023 = {}\ncoarse = {cost=1, noise='none'}\nfine.noise = 0.5")
    for study in map(designkit.load_study, ("a.yaml", "a.toml")):
        assert [(each.name, each.cost) for each in study.sources] == [("fine", None), ("coarse", 1), ("2023", None)]
        assert study.responses[0].noises == (0.5, 0, None)
        assert designkit.load_study(study.config) == study


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ({"a": 3}, "{cost: 3}"),
        ({"a": {"cost": 0}}, "greater than 0"),
        ({"a": {"costs": 1}}, "Did you mean 'cost'"),
        ({"auto": {}}, "Rename"),
        ({"a": {}, "A ": {}}, "cannot tell"),
        ({"physical": {}, "simulator": {}}, "put the physical one last"),
        ({"a": {"noise": {"z": 1}}}, "unknown key 'z'"),
        ({"a": {"sheet": "x.csv"}, "b": {"sheet": "x.csv"}}, "twice"),
        ({"a": {"simulator": {"copy": "x"}}}, "needs a command"),
    ],
)
def test_a_slip_in_the_section_is_explained(dk, sources, message):
    dk.write("s.yaml", config(1, sources=sources))
    assert message in dk.refusal("generate-lhd -c s.yaml -n 3")


def test_sheets_name_their_sources_as_people_type_them(dk):
    study = designkit.load_study(config(1, sources=MESHES | {"2023": {"sheet": "old.csv"}}))
    dk.write("runs.csv", "x1,Source,y\n.1, COARSE ,1\n.2,2023.0,2\n.3,fine,3\n.4,medium,\n")
    dk.write("old.csv", "x1,y\n1.5,1\n")
    runs = optional_runs(["runs.csv", "old.csv"], study)
    assert [runs.source_names[k] for k in runs.source] == ["coarse", "2023", "Fine", "medium", "2023"]


def test_a_row_of_no_known_source_is_named(dk):
    dk.write("s.yaml", config(1, sources=MESHES))
    command = "next-point maxpro -c s.yaml -d runs.csv"
    dk.write("runs.csv", "x1,source,y\n.1,coarse,1\n.2,meduim,2\n")
    assert all(part in dk.refusal(command) for part in ("runs.csv, row 3", "Did you mean 'medium'"))
    dk.write("runs.csv", "x1,source,y\n.1,,1\n")
    assert "row 2, column 'source': the source is empty" in dk.refusal(command)
    dk.write("runs.csv", "x1,y\n.1,1\n")
    assert "{sheet: runs.csv}" in dk.refusal(command)
    dk.write("runs.csv", "x1,source,y\n.1,fine,1\n")
    assert "never proposed" in dk.refusal(f"{command} --source 2023")
    assert "Did you mean 'coarse'" in dk.refusal(f"{command} --source corse")


def test_new_rows_do_not_go_into_an_old_campaigns_sheet(dk):
    dk.write("s.yaml", config(1, sources=MESHES | {"2023": {"sheet": "old.csv"}}))
    old = dk.write("old.csv", "x1,y\n.5,1\n")
    dk.write("runs.csv", "x1,source,y\n.1,coarse,1\n")
    dk("next-point maxpro -c s.yaml -d runs.csv -d old.csv --append")
    assert pd.read_csv("runs.csv").source.tolist() == ["coarse", "Fine"] and old.read_text() == "x1,y\n.5,1\n"


def test_a_first_design_is_nested_and_has_more_runs_of_the_cheaper(dk):
    dk.write("s.yaml", config(2, sources=MESHES))
    command = "generate-lhd -c s.yaml --method random"
    design = dk.table(f"{command} -n 28")
    coarse, medium, fine = (cube(design[design.source == name]) for name in ("coarse", "medium", "Fine"))
    assert (len(coarse), len(medium), len(fine)) == (16, 8, 4) and is_latin(coarse) and is_latin(fine)
    assert np.array_equal(coarse[:8], medium) and np.array_equal(medium[:4], fine)
    assert "4 Fine, 8 medium and 16 coarse, at a cost of 112" in dk(f"{command} --max-cost 112").stderr
    given = dk.table(f"{command} --counts coarse=5,fine=2")
    assert given.source.value_counts().to_dict() == {"coarse": 5, "Fine": 2}
    assert dk.table(f"{command} -n 3 --source MEDIUM").source.tolist() == ["medium"] * 3
    assert "cost of 21" in dk.refusal(f"{command} --max-cost 20")
    dk.write("runs.csv", design)
    assert len(dk.table(f"{command} --augment runs.csv --counts coarse=2,medium=1")) == 31


def test_designs_for_two_sources_use_the_configs_names_or_say_why_not(dk):
    dk.write("three.yaml", config(2, sources=MESHES))
    dk.write("two.yaml", config(2, sources={"old": {}, "model": {"cost": 1}, "rig": {"cost": 9}}))
    for command in ("anls --levels 4 --nested-levels 2", "generate-lhd -n 4 --nested 2 --method random"):
        assert set(dk.table(f"{command} -c two.yaml").source) == {"model", "rig"}
        assert "two sources" in dk.refusal(f"{command} -c three.yaml")
    assert "two sources" in dk.refusal("combined-design -c three.yaml --physical 3 --simulator 6")
    assert set(dk.table("optimal-design -c three.yaml --method definitive").source) == {"Fine"}
