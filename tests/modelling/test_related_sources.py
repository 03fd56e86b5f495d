"""The model of any number of named sources."""

import json

import numpy as np
import pandas as pd
import pytest

import designkit
from designkit.diagnostics import advice
from designkit.errors import InputError
from designkit.gp.features.parameters import Bases, Parameters, Spec, Structure
from designkit.gp.features.relation import CHAIN, SIBLINGS, VERSIONS, Links, Relation
from designkit.gp.kernels import GAUSSIAN, MATERN52
from designkit.gp.observations import Sample
from designkit.gp.random_field import RandomField
from designkit.gp.selection.thinning import informative_rows
from designkit.gp.solvers import solver_for
from designkit.modelling.source_warnings import unchecked_links
from designkit.points import Points

AT = pd.DataFrame(np.random.default_rng(1).random((60, 2)), columns=["a", "b"])


def truth(x):
    return np.sin(6 * x[:, 0]) + np.cos(5 * x[:, 1]) * x[:, 0] + 3


def junk(x):
    return np.cos(4 * x[:, 1] + 2) * np.cos(3 * x[:, 0])


def config(*names, y=None, **more):
    return {"factors": {"a": [0, 1], "b": [0, 1]}, "responses": {"y": y or {}}, "sources": list(names)} | more


def runs(**sources):
    rng, parts = np.random.default_rng(0), []
    for name, (count, function) in sources.items():
        x = (np.argsort(rng.random((count, 2)), axis=0) + 0.5) / max(count, 1)
        parts.append(pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "source": name, "y": function(x)}))
    return pd.concat(parts, ignore_index=True)


def error(predicted, function=truth, column="y_mean"):
    expected = function(AT.to_numpy())
    return np.sqrt(np.mean((predicted[column] - expected) ** 2)) / expected.std()


def reversed_in_other_units(x):
    return 9e4 - 500 * (truth(x) + 0.1 * x[:, 1])


@pytest.fixture(scope="module")
def model():
    table = runs(old=(30, reversed_in_other_units), junk=(15, junk), new=(8, truth))
    return designkit.fit_gp(config("old", "junk", "later", "new"), table)


def small_problem(structure):
    rng = np.random.default_rng(0)
    points = Points.of(np.c_[rng.random((24, 2)), rng.integers(3, size=24) / 2], np.tile([0, 1, 3], 8))
    points.settings[21:] = points.settings[:3]
    data = Sample(points, rng.normal(size=24), np.zeros(24, int), np.full(24, np.nan)).standardised()
    bases = Bases(RandomField.over(points.settings[:6], np.ones(3)))
    parameters = Parameters(Spec("auto", np.zeros((1, 3), int), np.arange(3) == 2), data, structure, bases)
    return data, parameters, rng.normal(-0.5, 0.3, len(parameters.start))


@pytest.mark.parametrize(
    "structure",
    [
        Structure(MATERN52, rank=1, relation=Relation((3, 1, 0), SIBLINGS)),
        Structure(GAUSSIAN, weighted=True, scaled=True, relation=Relation((1, 3, 0), VERSIONS)),
        Structure(MATERN52, input_warped=True, polynomial=True, relation=Relation((3, 1, 0), CHAIN)),
    ],
)
def test_the_gradient_matches_finite_differences(structure):
    data, parameters, vector = small_problem(structure)
    likelihood = solver_for(data).marginal_likelihood(parameters, data)
    steps = 1e-5 * np.eye(len(vector))
    expected = [(likelihood(vector + step).value - likelihood(vector - step).value) / 2e-5 for step in steps]
    assert np.allclose(likelihood(vector).slopes()[0], expected, rtol=1e-4, atol=1e-5)


def test_a_chain_has_the_covariance_of_kennedy_and_ohagan():
    _, parameters, vector = small_problem(Structure(GAUSSIAN, relation=Relation((3, 1, 0), CHAIN)))
    links = next(each for each in parameters.features if isinstance(each, Links))
    vector[parameters.slot(Links)] = links.start(np.array([2.0, 0.0, -0.5]), np.array([0.3, 0.1]))
    prior = parameters.unpack(vector).prior
    at = Points.of(np.zeros((3, 3)), np.array([3, 1, 0]))
    coarse = prior.main.core.variance
    medium = 4 * coarse + 0.3
    expected = [
        [coarse, 2 * coarse, -coarse],
        [2 * coarse, medium, -medium / 2],
        [-coarse, -medium / 2, medium / 4 + 0.1],
    ]
    assert np.allclose(prior.covariance(at, at), expected + np.eye(3))  # each has a level of its own


def test_it_learns_from_one_source_and_sets_another_aside(model):
    found, predicted = model.describe()["y"]["sources"], designkit.predict(model, AT)
    assert [each["status"] for each in found.values()] == ["used", "set aside", "too few runs"]
    assert found["old"]["scale"] == pytest.approx(-1 / 500, rel=0.2) and found["old"]["correlation"] < -0.9
    assert error(predicted) < 0.05
    assert np.mean(np.abs(predicted["y_mean"] - truth(AT.to_numpy())) < 2 * predicted["y_sd"]) > 0.85


def test_each_source_is_predicted_in_its_own_units(model):
    assert error(designkit.predict(model, AT, source="old"), reversed_in_other_units) < 0.05
    assert error(designkit.predict(model, AT, source="junk"), junk) < 0.2


def test_covariances_across_sources_agree_with_predictions_and_with_conditioning(model):
    surrogate, points = model.fits["y"].surrogate, Points.of(AT.to_numpy()[:8], np.arange(8) % 4)
    covariance, forecast = surrogate.covariance(points), surrogate.predict(points)
    sds = np.sqrt(covariance.diagonal())
    assert np.linalg.eigvalsh(covariance / np.outer(sds, sds)).min() > -1e-6
    assert np.allclose(sds / np.sqrt(forecast.variance[:, 0]), 1, atol=0.4)
    after = surrogate.condition_on(points).predict(points)
    assert np.allclose(after.mean, forecast.mean, atol=0.1 * sds[:, None])
    assert (after.variance < 0.2 * forecast.variance).all()


def test_leaving_a_run_out_matches_a_model_without_it(model):
    fit = model.fits["y"]
    rows = np.array([0, 35, 50])  # one of each source
    left_out = fit.surrogate.leave_out([rows])
    without = fit.with_runs(fit.training[np.setdiff1d(np.arange(53), rows)]).surrogate.predict(fit.points[rows])
    assert np.allclose(left_out.mean, without.mean, atol=0.05 * np.sqrt(without.variance))


def test_a_useless_source_hardly_moves_the_predictions():
    table = runs(old=(15, junk), new=(22, truth))
    both = designkit.fit_gp(config("old", "new"), table)
    own = table[table["source"] == "new"].drop(columns="source")
    alone = designkit.predict(designkit.fit_gp({"factors": config()["factors"], "responses": ["y"]}, own), AT)
    assert both.describe()["y"]["sources"]["old"]["status"] == "set aside"
    assert (np.abs(designkit.predict(both, AT)["y_mean"] - alone["y_mean"]) < 0.3 * alone["y_sd"]).all()


def test_with_one_run_of_the_target_the_intervals_are_wide_and_it_warns(caplog):
    fitted = designkit.fit_gp(config("old", "new"), runs(old=(20, lambda x: truth(x) + 0.3 * junk(x)), new=(1, truth)))
    predicted = designkit.predict(fitted, AT)
    assert "assumed to be much like old" in caplog.text and error(predicted) < 0.6
    assert predicted["y_lower"].le(truth(AT.to_numpy())).all() and predicted["y_upper"].ge(truth(AT.to_numpy())).all()


def test_a_censored_log_response_in_other_units():
    table = runs(old=(25, lambda x: 1e3 * truth(x)), new=(9, truth))
    table["y"] = [">3.5" if s == "new" and y > 3.5 else y for s, y in zip(table["source"], table["y"], strict=True)]
    study = config("old", "new", y={"transform": "log", "censor_above": 3.5}, model={"effort": "quick"})
    assert (table["y"] == ">3.5").any() and error(designkit.predict(designkit.fit_gp(study, table), AT)) < 0.15


def test_a_curve():
    table = runs(old=(25, lambda x: 2 * truth(x)), new=(6, truth))
    table = table.assign(**{f"y@{t}": t * table["y"] for t in (1, 2)}).drop(columns="y")
    fitted = designkit.fit_gp(config("old", "new", y={"times": [1, 2]}, model={"effort": "quick"}), table)
    assert error(designkit.predict(fitted, AT), column="y@1_mean") < 0.1
    assert fitted.describe()["y"]["sources"]["old"]["status"] == "used"


def test_the_commands_say_what_was_learnt(dk):
    dk.write("study.json", json.dumps(config("junk", "old", "new", model={"effort": "quick"})))
    dk.write("runs.csv", runs(junk=(8, junk), old=(20, truth), new=(4, truth)).to_csv(index=False))
    summary = dk("fit-gp -c study.json -d runs.csv -o model.json")
    assert "old tells about new and follows it closely" in summary.stdout + summary.stderr
    text = dk("evaluate -c study.json -d runs.csv -m model.json").stdout
    assert "Sources of y" in text and "junk shows no sign" in text
    with open("model.json") as file:
        document = json.load(file)
    document["responses"]["y"]["averages"][0][0]["sources"] = [0, 7]
    dk.write("model.json", json.dumps(document))
    assert "damaged" in dk.refusal("predict -m model.json --grid 2")


def test_what_cannot_have_several_sources_is_refused():
    table = runs(a1=(4, truth), a2=(4, truth), new=(4, truth))
    with pytest.raises(InputError, match="cannot have several sources"):
        designkit.fit_gp(config("a1", "a2", "new", y={"kind": "binary"}), table.assign(y=1 * (table["y"] > 3)))
    calibrated = config("a1", "a2", "new") | {
        "factors": {"a": [0, 1], "b": {"low": 0, "high": 1, "role": "calibration"}}
    }
    with pytest.raises(InputError, match="one simulator against one physical"):
        designkit.fit_gp(calibrated, table.assign(b=table["b"].where(table["source"] != "new")))


def test_an_archive_is_thinned_to_runs_that_include_those_beside_the_new_ones():
    settings = np.random.default_rng(0).random((2010, 2))
    rows = informative_rows(Points.of(settings, np.repeat([0, 2, 1], [5, 5, 2000])), 300)
    nearest = 10 + np.linalg.norm(settings[:5, None] - settings[10:], axis=2).argmin(axis=1)
    assert len(rows) == 300 and {*range(10), *nearest} <= set(rows)


def test_a_warped_model_of_more_runs_than_the_links_are_judged_on(monkeypatch):
    monkeypatch.setattr("designkit.gp.selection.linking.SCREENING_RUNS", 30)
    table = runs(old=(36, lambda x: np.exp(2 * truth(x))), new=(6, lambda x: 1.1 * np.exp(2 * truth(x))))
    fitted = designkit.fit_gp(config("old", "new"), table)
    assert any(member.scale.warp for member in fitted.fits["y"].surrogate.members)
    assert error(designkit.predict(fitted, AT), lambda x: 1.1 * np.exp(2 * truth(x))) < 0.15


QUICK = {"model": {"effort": "quick"}}


def plane(x):
    return 2 * x[:, 0] + x[:, 1]


@pytest.fixture(scope="module")
def of_five():
    table = runs(old=(12, lambda x: 0.9 * plane(x)), new=(5, plane))
    return designkit.fit_gp(config("old", "new", **QUICK), table)


def test_a_link_that_rests_on_few_runs_comes_with_a_warning(of_five, model, caplog):
    designkit.predict(model, AT)
    assert "too few to check" not in caplog.text
    designkit.predict(of_five, AT)
    assert "new has results at fewer than 8 settings, too few to check how it is related to old" in caplog.text


def test_few_runs_cannot_vouch_for_a_link_but_test_runs_can(of_five):
    def verdict(**more):
        return designkit.evaluate(of_five.study, model=of_five, **more)["responses"]["y"]["verdict"]

    alone = verdict()
    assert alone["level"] == "rough" and "too few runs of new" in alone["headline"]
    assert any(reason.startswith("new has results") and "Add runs of new" in reason for reason in alone["reasons"])
    assert verdict(test=AT.assign(y=plane(AT.to_numpy())))["level"] == "good"


@pytest.mark.parametrize("count", [3, 5])
def test_only_the_last_source_can_have_run_every_setting(count):
    study = config("old", "new", **QUICK) | {"factors": {"a": {"low": 0, "high": 4, "step": 1}}}
    a = np.r_[0:5, [0, 2, 4, 1, 3][:count]]
    table = pd.DataFrame({"a": a, "source": ["old"] * 5 + ["new"] * count, "y": np.sqrt(a) + (np.arange(len(a)) > 4)})
    fit = designkit.fit_gp(study, table).fits["y"]
    assert unchecked_links(fit) == (["old"] if count < 5 else [])
    assert advice._all_were_run(fit) == (count == 5)


def test_an_old_campaign_that_is_not_given_is_missed(caplog):
    study = config(**QUICK) | {"sources": {"old": {"sheet": "old.csv"}, "new": {}}}
    designkit.fit_gp(study, runs(new=(5, plane)))
    assert "No result of old is used. To learn from it, give old.csv too" in caplog.text


def test_a_response_that_a_source_lacks_is_named():
    table = runs(old=(5, plane), new=(4, plane))
    table["z"] = table["a"].where(table["source"] == "new")
    fitted = designkit.fit_gp(config("old", "new", **QUICK) | {"responses": ["y", "z"]}, table)
    with pytest.raises(InputError, match=r"old has no results for z.*--response"):
        designkit.predict(fitted, AT, source="old")


@pytest.mark.parametrize("names", [("fine", "coarse"), ("coarse", "fine")])
def test_sources_in_the_wrong_order_get_a_warning(names, caplog):
    designkit.load_study(config() | {"sources": {name: {"cost": 60 if name == "fine" else 1} for name in names}})
    assert ("coarse, which costs less than fine" in caplog.text) == (names[-1] == "coarse")
