"""Choosing each run's source by its cost."""

import numpy as np
import pandas as pd
import pytest
from helpers import config, sheet
from scipy.stats import norm

from designkit.planning.criteria.screening_run import log_share
from designkit.surrogates.forecast import Forecast

COSTS = {"old": {}, "cheap": {"cost": 1}, "fine": {"cost": 20}}
QUICK = {"effort": "quick"}


def peak(x):
    return np.sin(9 * x) + x


def study(dk, cheap, fine=(0.05, 0.4, 0.55, 1.0), response=None, sources=COSTS, of_cheap=peak):
    dk.write("s.yaml", config(1, {"goal": "maximize"} | (response or {}), sources=sources, model=QUICK))
    cheap, fine = np.array(cheap, float), np.array(fine)
    rows = [sheet(fine, source="fine", y=peak(fine))]
    rows += [sheet(cheap, source="cheap", y=2 * of_cheap(cheap) + 1)] if len(cheap) else []
    dk.write("runs.csv", pd.concat(rows))
    return "-c s.yaml -d runs.csv --source auto"


@pytest.mark.parametrize(("z", "rho"), [(-1.5, 0.9), (-0.5, 0.5), (-2.0, 0.0), (2.0, 0.9)])
def test_the_worth_of_a_cheap_run_is_that_of_screening_and_then_confirming(z, rho):
    truth, other = np.random.default_rng(0).normal(size=(2, 200_000))
    signal, gain = rho * truth + np.sqrt(1 - rho**2) * other, np.maximum(z + truth, 0)
    rate = max(np.mean(gain * (signal > bar)) / (0.1 + norm.sf(bar)) for bar in np.linspace(-4, 3, 29))
    forecasts = {"y": Forecast(np.array([[z]]), np.ones((1, 1)), np.zeros((1, 1)))}
    found = log_share({"y": np.array([rho])}, forecasts, lambda f: f["y"].log_improvement(0, 1, 1e-12)[:, 0], 0.1)
    assert np.exp(found[0]) / 0.1 == pytest.approx(rate / gain.mean(), rel=0.06)


def test_ei_explores_on_the_cheap_source_and_confirms_a_candidate_on_the_last(dk):
    dk.write("list.csv", sheet(np.linspace(0, 1, 41)))
    first = dk.table(f"next-point ei {study(dk, [0.05, 0.4, 0.55, 1.0])} --candidates list.csv")
    assert first.source[0] == "cheap"
    later = dk.table(f"next-point ei {study(dk, np.linspace(0, 1, 41))} --candidates list.csv -n 2")
    assert later.source.tolist() == ["fine"] * 2 and abs(later.x1[0] - 0.885) < 0.03


def test_ei_leaves_a_useless_source(dk):
    noise = np.random.default_rng(1).normal(size=24)
    options = study(dk, np.linspace(0, 1, 24), np.linspace(0, 1, 8), of_cheap=lambda x: noise)
    assert dk.table(f"next-point ei {options}").source[0] == "fine"


def test_a_source_without_runs_is_tried_at_settings_of_the_last(dk):
    new = dk.table(f"next-point imspe {study(dk, [])} -n 3")
    assert set(new.source) == {"cheap"} and set(new.x1) < {0.05, 0.4, 0.55, 1.0}


@pytest.mark.parametrize("criterion", ["imspe", "contour"])
def test_the_choice_follows_the_costs(dk, criterion):
    for cost, chosen in ((0.05, "fine"), (1e4, "cheap")):
        options = study(dk, [0.05, 0.4, 0.55, 1.0], response={"at_least": 1}, sources=COSTS | {"fine": {"cost": cost}})
        assert dk.table(f"next-point {criterion} {options}").source[0] == chosen


def test_what_cannot_go_by_cost_says_so(dk):
    assert "smmd" in dk.refusal(f"next-point smmd {study(dk, [])}")
    assert "`sources` gives each" in dk.refusal(f"next-point ei {study(dk, [])} --cost 3")
    assert "needs costs" in dk.refusal(f"next-point ei {study(dk, [], sources={'cheap': {}, 'fine': {}})}")
