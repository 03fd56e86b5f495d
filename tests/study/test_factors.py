import re

import numpy as np
import pytest
from helpers import is_latin
from scipy import stats

import designkit

METHODS = ["random", "maximin", "maxpro", "discrepancy"]


def test_a_stepped_log_factor_has_no_float_tails(dk):
    dk.write("study.yaml", "factors: {r: {low: 0.003, high: 0.3, scale: log, step: 0.001}, x: [0, 1]}\nseed: 0")
    dk.write("runs.csv", dk.table("generate-lhd -c study.yaml -n 30").assign(y=lambda r: np.log(r["r"]) + r["x"] ** 2))
    text = dk("generate-lhd -c study.yaml -n 30").stdout + dk("next-point imspe -c study.yaml -d runs.csv -n 3").stdout
    cells = [line.split(",")[1] for line in text.splitlines() if line[0].isdigit()]
    assert len(cells) == 33 and all(re.fullmatch(r"0\.\d{1,3}", c) and 0.003 <= float(c) <= 0.3 for c in cells)
    assert 12 <= sum(float(cell) < 0.03 for cell in cells[:30]) <= 18


@pytest.mark.parametrize("method", METHODS)
def test_levels_are_balanced_and_keep_their_names(dk, method):
    dk.write(
        "study.yaml",
        "factors:\n  a: {levels: [10, 20, 50]}\n  b: {low: 1, high: 4, step: 1}\n  NO: {levels: [NA, no]}\nseed: 0",
    )
    dk(f"generate-lhd -c study.yaml -n 12 --method {method} -o runs.csv")
    for command, n in (
        (f"generate-lhd -c study.yaml -n 12 --method {method}", 12),
        ("generate-lhd -c study.yaml --augment runs.csv -n 12", 24),
    ):
        design = dk.table(command)
        assert design["a"].value_counts().to_dict() == dict.fromkeys([10, 20, 50], n // 3)
        assert design["b"].value_counts().to_dict() == dict.fromkeys([1, 2, 3, 4], n // 4)
        assert design["NO"].value_counts().to_dict() == dict.fromkeys(["NA", "no"], n // 2)
    assert dk.json("evaluate -c study.yaml -d runs.csv")["design"]["latin"]


@pytest.mark.parametrize("seed", range(5))
def test_rounding_to_a_step_keeps_a_design_latin(seed):
    design = designkit.generate_lhd(
        {"factors": {"a": {"low": 0, "high": 1, "step": 0.04}}}, 17, method="random", seed=seed
    )
    assert is_latin(design[["a"]].to_numpy())


@pytest.mark.parametrize(
    ("factor", "distribution"),
    [
        ({"distribution": "normal", "mean": 10, "sd": 2}, stats.norm(10, 2)),
        ({"distribution": {"normal": {"mean": 0, "sd": 1}}, "low": 0, "high": 2}, stats.truncnorm(0, 2)),
        ({"distribution": "lognormal", "mean": np.exp(0.5), "sd": np.sqrt(np.e**2 - np.e)}, stats.lognorm(1)),
        ({"distribution": "triangular", "low": 1, "high": 5, "mode": 2}, stats.triang(0.25, 1, 4)),
    ],
)
def test_distributions_are_stratified_by_probability(factor, distribution):
    study = {"factors": {"a": factor, "b": [0, 1]}, "seed": 0}
    design = designkit.generate_lhd(study, 10)
    assert np.sort(distribution.cdf(design["a"])) == pytest.approx(np.arange(10) / 10 + 0.05, abs=1e-5)
    assert designkit.evaluate(study, design)["design"]["latin"]
