"""A stepped factor on a log scale is log-spaced, however many runs there are."""

import numpy as np
import pytest

import designkit


def study(low=1, high=16, step=1, **rest):
    return {"factors": {"k": {"low": low, "high": high, "step": step, "scale": "log"}, "x": [0, 1]}, "seed": 1} | rest


def assert_log_spaced(design, within, low=1, high=16, step=1):
    values = np.arange(low, high, step)
    expected = np.log((values + step / 2) / low) / np.log(high / low)
    assert np.mean(design["k"].to_numpy()[:, None] < values + step / 2, axis=0) == pytest.approx(expected, abs=within)


@pytest.mark.parametrize("scale", [(1, 16, 1), (1, 100, 1), (0.5, 10, 0.25)])
@pytest.mark.parametrize("runs", [10, 16, 48, 200])
def test_a_latin_hypercube_is_log_spaced_and_judged_latin(scale, runs):
    design = designkit.generate_lhd(study(*scale), runs, method="random")
    assert_log_spaced(design, 1.01 / runs, *scale)
    assert designkit.evaluate(study(*scale), design)["design"]["latin"]


def test_using_each_value_equally_often_is_not_latin():
    design = designkit.generate_lhd(study(), 32, method="random").assign(k=np.arange(32) % 16 + 1)
    assert not designkit.evaluate(study(), design)["design"]["latin"]


def test_an_augmented_design_stays_log_spaced():
    design = designkit.generate_lhd(study(), 40, augment=designkit.generate_lhd(study(), 20, effort="quick"))
    assert_log_spaced(design, 0.02)
    assert designkit.evaluate(study(), design)["design"]["latin"]


@pytest.mark.parametrize(
    "command", ["generate-lhd -n 48 --slices 3", "generate-lhd -n 48 --nested 12", "sliced-u -n 64 --slices 4"]
)
def test_structured_designs_are_log_spaced(dk, command):
    dk.write("study.yaml", study())
    assert_log_spaced(dk.table(f"{command} -c study.yaml"), 0.04)


@pytest.mark.parametrize("method", ["maximin", "maxpro", "discrepancy", "random"])
def test_a_constrained_design_is_log_spaced(method):
    assert_log_spaced(designkit.generate_lhd(study(constraints=["x <= 0.9"]), 80, method=method, effort="quick"), 0.07)


def test_sequential_maxpro_is_log_spaced():
    assert_log_spaced(designkit.next_point("maxpro", study(), runs=48), 0.07)
