"""Formulas of a curve's peak, mean and last value."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import designkit
from designkit.modelling.formulas import with_formulas
from designkit.numerics import Z95
from designkit.points import Points
from designkit.surrogates.splines import spline

TIMES = np.linspace(0, 1, 11) ** 1.5
FORMULAS = {
    "peak": ("max(v)", lambda v, x: v.max(axis=-1)),
    "size": ("max(abs(v))", lambda v, x: np.abs(v).max(axis=-1)),
    "mean": ("mean(v)", lambda v, x: np.sum((v[..., 1:] + v[..., :-1]) / 2 * np.diff(TIMES), axis=-1)),
    "overshoot": ("max(v) - last(v)", lambda v, x: v.max(axis=-1) - v[..., -1]),
    "mixed": ("max(min(v), -9) * a + max(v)", lambda v, x: v.min(axis=-1) * x + v.max(axis=-1)),
}
STUDY = {
    "factors": {"a": [0, 1], "b": [0, 1]},
    "responses": {"v": {"times": TIMES.tolist(), "noise": "none"}}
    | {name: {"formula": text} for name, (text, _) in FORMULAS.items()},
    "model": {"effort": "quick"},
}


def curves(x):
    return (1 + x[:, :1]) * np.sin((3 + 4 * x[:, 1:]) * TIMES) + np.sin(5 * x[:, :1])


@pytest.fixture(scope="module")
def model():
    x = np.c_[np.linspace(0, 1, 12), np.arange(12) * 5 % 12 / 11]
    runs = pd.DataFrame(np.c_[x, curves(x)], columns=["a", "b", *(f"v@{t:.12g}" for t in TIMES)])
    return with_formulas(designkit.fit_gp(study := designkit.load_study(STUDY), runs), study)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_forecast_agrees_with_draws_of_the_whole_curve(model, name):
    x, rng = np.array([[0.5, 0.95], [0.13, 0.2], [0.9, 0.45]]), np.random.default_rng(0)
    drawn = FORMULAS[name][1](model.fits["v"].surrogate.draws(Points.of(x), 4000, rng), x[:, 0])
    surrogate, sd = model.reported[name].surrogate, drawn.std(axis=0)
    surrogate = replace(
        surrogate, inner=tuple(replace(each, widening=1.0, least_share=0.0) for each in surrogate.inner)
    )
    forecast, own = surrogate.predict(Points.of(x)), surrogate.draws(Points.of(x), 2000, rng)[:, :, 0]
    assert (np.abs(forecast.mean[:, 0] - drawn.mean(axis=0)) < 0.15 * sd).all()
    for variance in (forecast.variance[:, 0], own.var(axis=0), surrogate.covariance(Points.of(x)).diagonal()):
        assert np.sqrt(variance) == pytest.approx(sd, rel=0.15)
    for z, share in ((-Z95, 0.025), (Z95, 0.975)):
        assert (np.abs(forecast.quantile(z)[:, 0] - np.quantile(drawn, share, axis=0)) < 0.6 * sd).all()


def test_the_best_setting_under_a_limit_on_the_peak_meets_it(model):
    aims = {"mean": {"formula": "mean(v)", "goal": "maximize"}, "peak": {"formula": "max(v)", "at_most": 2}}
    best = designkit.best(model, study=STUDY | {"responses": {"v": STUDY["responses"]["v"]} | aims})
    found = curves(best[["a", "b"]].to_numpy()[:1])
    grid = curves(np.random.default_rng(0).random((20_000, 2)))
    most = FORMULAS["mean"][1](grid[grid.max(axis=1) <= 2], 0).max()
    assert found.max() <= 2.02 and FORMULAS["mean"][1](found, 0)[0] > 0.85 * most


def ringing(x, times):
    return (1 + x) * np.exp(-2 * times) * np.cos(7 * times)


@pytest.mark.parametrize(("noise", "runs"), [("none", 4), ("estimate", 8)])
def test_what_a_spline_with_many_knots_loses_is_in_the_intervals(noise, runs):
    times, x, at = np.linspace(0, 1, 41), np.linspace(0, 1, runs)[:, None], np.array([[0.1], [0.45], [0.8]])
    responses = {"v": {"times": times.tolist(), "noise": noise}, "peak": {"formula": "max(v)"}}
    responses["end"] = {"formula": "last(v)"}
    study = designkit.load_study({"factors": {"a": [0, 1]}, "responses": responses, "model": {"effort": "quick"}})
    sheet = pd.DataFrame(np.c_[x, ringing(x, times)], columns=["a", *study.responses[0].columns()])
    fits, truth = with_formulas(designkit.fit_gp(study, sheet), study).reported, ringing(at, times)
    assert len(fits["v"].surrogate.reduction.knots) > len(times) / 2
    for name, values in {"v": truth, "peak": truth[:, :1], "end": truth[:, -1:]}.items():
        forecast = fits[name].surrogate.predict(Points.of(at))
        assert (np.abs(forecast.mean - values) < Z95 * np.sqrt(forecast.variance)).all()


def test_noise_is_not_taken_for_a_splines_loss():
    times, rng = np.linspace(0, 1, 41), np.random.default_rng(0)
    basis, smooth = spline(times, np.linspace(0, 1, 25)), ringing(np.linspace(0, 1, 20)[:, None], times)
    losses = [basis.loss(smooth + rng.normal(0, 0.05, smooth.shape)) for _ in range(50)]
    assert sum(detail.any() for detail, _ in losses) <= 2
