"""A recommendation as the user gets it: the settings, what is expected there, and the caveats."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.diagnostics.caveats import model_caveats
from designkit.diagnostics.correlated_runs import correlated_runs
from designkit.diagnostics.evaluation import Evaluation
from designkit.diagnostics.group_findings import level_variance
from designkit.diagnostics.held_out import Check
from designkit.errors import InputError, counted, listing
from designkit.files.model_file import plain
from designkit.files.tables import Columns
from designkit.messages import log
from designkit.modelling.blind_spots import far_from_runs, kind_of_run
from designkit.modelling.failures import failed_runs
from designkit.modelling.formulas import undefined_part
from designkit.modelling.model import Fit, Model
from designkit.modelling.predictions import model_columns
from designkit.numerics import Array, squared_distances
from designkit.objectives.objectives import Objectives
from designkit.planning.in_use.answer import AnswerInUse
from designkit.planning.in_use.conditions import Conditions, say_what_varies
from designkit.planning.in_use.objectives import ObjectivesInUse
from designkit.planning.in_use.recommending import RecommenderInUse
from designkit.planning.in_use.summary import by_column
from designkit.planning.kept_holds import keeping_what_was_held, screen_caveats
from designkit.planning.labels import Labels
from designkit.planning.printed_front import percentage
from designkit.planning.recommending import Recommender
from designkit.planning.window import Window
from designkit.points import Points
from designkit.study.factor import Factor
from designkit.study.problem import Problem
from designkit.study.study import Study

USUAL_CHANCE, _ALONG_A_TRADE_OFF = 0.95, 10
_RISKY, _NEAR = 0.1, 0.05  # a chance that a run fails; a distance on the unit cube
_ONLY_IN_USE = ("quantile", "variation_sd", "model_sd")
_UNSURE = 0.5  # a predicted sd, as a share of the results' own


@dataclass(frozen=True)
class Request:
    count: int | None = None  # by default one setting, or several along a trade-off
    chance: float = USUAL_CHANCE
    readings: bool = False
    window: bool = False
    among_runs: bool = False
    candidates: Array | None = None


@dataclass(frozen=True)
class Recommendation:
    study: Study
    model: Model
    problem: Problem
    request: Request
    objectives: Objectives
    values: Array  # NaN for a factor that is not chosen
    chances: Array  # of meeting the limits, and of not failing where failed runs mark a region
    warnings: list[str]
    in_use: Sequence[AnswerInUse] = ()  # for each setting, if anything varies
    windows: Sequence[Window] = ()

    @property
    def points(self) -> Points:
        return self.objectives.in_full(self.study.points(self.values))

    def summaries(self, fit: Fit) -> dict[str, Array]:
        """By the suffix of its column, (settings, times)."""
        if not self.in_use:
            return fit.summarise(fit.surrogate.predict(self.points))
        each = [answer.summaries[fit.response.name] for answer in self.in_use]
        return {key: np.vstack([found[key] for found in each]) for key in each[0]}

    def columns(self, labels: Labels) -> Columns:
        leading, trailing = model_columns(self.model, self.points)
        figures, added = self._figures_in_use()
        leading, trailing = ([(name, figures.get(name, cells)) for name, cells in part] for part in (leading, trailing))
        own = [*self._settings(), *leading, ("p_feasible", self.chances.tolist())]
        return [*labels.after(own, self.values), *trailing, *added, *self._window_columns()]

    def _settings(self) -> Columns:
        pairs = zip(self.study.factors, self.values.T, strict=True)
        return [(factor.header, _cells(factor, column)) for factor, column in pairs if not factor.calibration]

    def _figures_in_use(self) -> tuple[dict[str, list[float]], Columns]:
        """Those that take the place of the figures at one point, by column; and the columns that only they have."""
        figures, added = dict[str, list[float]](), Columns()
        for fit in self.model.tabulated.values() if self.in_use else ():
            summaries = self.summaries(fit)
            figures |= {name: cells.tolist() for name, cells in by_column(fit, summaries).items()}
            own = by_column(fit, {key: summaries[key] for key in _ONLY_IN_USE if key in summaries})
            added += [(name, figures[name]) for name in own]
        risks = [answer.risk.describe() for answer in self.in_use if self.problem.constrained]
        return figures, added + [(key, [risk[key] for risk in risks]) for key in (risks[0] if risks else ())]

    def _window_columns(self) -> Columns:
        if not self.windows:
            return []
        ends = {
            "low": np.array([each.low for each in self.windows]),
            "high": np.array([each.high for each in self.windows]),
        }
        return [
            (f"{factor.name}_{end}", _cells(factor, values[:, k]))
            for k, factor in enumerate(self.study.factors)
            if not factor.calibration
            for end, values in ends.items()
        ]

    def describe(self) -> dict[str, Any]:
        summaries = {fit.response.name: self.summaries(fit) for fit in self.objectives.fits}
        rows = [
            {
                "factors": {name: cells[row] for name, cells in self._settings()},
                "responses": {
                    name: {key: part[row, 0] for key, part in each.items()} for name, each in summaries.items()
                },
                "p_feasible": chance,
            }
            | (self.in_use[row].risk.describe() if self.in_use and self.problem.constrained else {})
            for row, chance in enumerate(self.chances)
        ]
        return plain(
            {
                "aim": str(self.problem),
                "has_limits": bool(self.problem.constrained),
                "settings": rows,
                "warnings": self.warnings,
                "in_use": bool(self.in_use),
            }
        )


def _cells(factor: Factor, values: Array) -> Sequence[Any]:
    return values.tolist() if np.isnan(values).any() else factor.cells(values)


def recommend(
    study: Study, model: Model, problem: Problem, checks: Mapping[str, Check | None], request: Request
) -> Recommendation:
    """`checks` are the responses' validations."""
    say_what_varies(study, problem, request.readings)
    recommender = _recommender(study, Objectives.of(model, problem), request)
    count = request.count or (_ALONG_A_TRADE_OFF if len(problem.goals) > 1 else 1)
    values = recommender.undominated(recommender.settings(count))
    if not (isinstance(recommender, RecommenderInUse) or request.among_runs or request.candidates is not None):
        values = keeping_what_was_held(recommender, values)
    windows = [window for row in values if request.window and (window := recommender.window(row))]
    warnings = _about_windows(values, windows) if request.window else []
    values = np.array([each.setting for each in windows]) if windows else values
    objectives, region, in_use = recommender.objectives, recommender.region, []
    if isinstance(recommender, RecommenderInUse):
        in_use = [AnswerInUse.at(row, model, recommender.exact_at(row), region, request.chance) for row in values]
        chances, failing = np.array([(1 - each.risk.chance.value, each.failing) for each in in_use]).T
    else:
        chances = np.exp(objectives.prospects(study.points(values)).log_chance)
        failing = np.zeros(len(values)) if region is None else region.chance_of_failure(study.points(values))
    measured = [each.name for each in study.measured_for(problem.names)]
    warnings += [
        f"{name}: {caveat}"
        for name in measured
        for caveat in model_caveats(checks[name], "this answer", request.readings)
    ]
    warnings += filter(None, (undefined_part(fit, *study.domain.nodes()) for fit in objectives.fits if study.formulas))
    if chances.max() < request.chance:
        what = "choice" if request.among_runs or request.candidates is not None else "setting"
        warnings.append(
            f"No {what} has a {100 * request.chance:g}% chance of meeting the limits; "
            f"this is the likeliest, at {percentage(chances.max())}. `next-point ei` looks for one."
        )
    warnings += _caveats(study, objectives, objectives.in_full(study.points(values)), failing)
    warnings += screen_caveats(objectives)
    warnings += correlated_runs(study, list(model.fits.values())) if in_use else ()
    warnings += dict.fromkeys(warning for each in in_use for warning in each.warnings)
    chances = chances * (1 - failing)
    return Recommendation(study, model, problem, request, objectives, values, chances, warnings, in_use, windows)


def _recommender(study: Study, objectives: Objectives, request: Request) -> Recommender:
    if conditions := Conditions.of(study, request.readings):
        study, objectives = conditions.of_settings, ObjectivesInUse.over(objectives, conditions, request.chance)
    listed = objectives.finished() if request.among_runs else request.candidates
    if listed is not None and not len(listed := study.allowed(listed)):
        kind = "finished run" if request.among_runs else "candidate"
        raise InputError(f"no {kind} is within the ranges and constraints{' and as held' if study.held else ''}.")
    kind_of_search = RecommenderInUse if conditions else Recommender
    return kind_of_search(study, objectives, request.chance, listed, request.among_runs)


def _about_windows(values: Array, windows: Sequence[Window]) -> list[str]:
    if not windows:
        return ["There is no window, since no setting has the chance that was asked for."]
    if np.array_equal(values, [each.setting for each in windows], equal_nan=True):
        return []
    return [
        "The best setting is hemmed in by the limits, so the window lies beside it, and this is its nearest setting."
    ]


def _caveats(study: Study, objectives: Objectives, points: Points, failing: Array) -> Iterator[str]:
    def which(rows: Array) -> str:
        return "this setting" if len(rows) == 1 else f"{rows.sum()} of these {counted(len(rows), 'setting')}"

    if (far := np.any([far_from_runs(fit, points) for fit in objectives.fits], axis=0)).any():
        yield f"Far from any {kind_of_run(objectives.fits[0])}: {which(far)}. Confirm by a run before relying on it."
    for each in objectives.with_goals:
        forecast = each.surrogate.predict(points)
        variance = forecast.variance[:, 0] - level_variance(each.fit)  # an unknown level does not move the optimum
        if (unsure := variance > (_UNSURE * each.surrogate.spread) ** 2).any() and not far.any():
            yield f"{each.name} is very uncertain at {which(unsure)}. Confirm by a run before relying on it."
        if (each.utility(forecast) > each.ceiling).any():
            yield f"The optimum of {each.name} is past its censoring limit, so its place and size are extrapolated."
    control = study.settable()
    failed = study.points(failed_runs(objectives.fits)).settings[:, control]
    gaps = squared_distances(points.settings[:, control], failed, study.space.nominal[control])
    risky = gaps.min(axis=1, initial=np.inf) < _NEAR**2
    risky |= failing > _RISKY
    if risky.any():
        figure = f" The chance of that is up to {failing.max():.0%}." if failing.max() > _RISKY else ""
        yield f"Runs have failed near {which(risky)}, and one there may fail too.{figure}"


def recommendation_in(evaluation: Evaluation, study: Study, response: str | None) -> Recommendation | None:
    """For a report: None unless the config asks something of the responses, and each of those has a model."""
    if not study.control_factors or not any(each.objective.is_set for each in study.reported(response)):
        return None
    problem = Problem.of(study, response, None)
    if missing := [name for name in problem.names if name not in evaluation.model.reported]:
        if evaluation.model.fits:
            log.info(f"No setting is recommended, since that needs a model of {listing(missing)} too.")
        return None
    checks = {name: each.left_out for name, each in evaluation.evidence.items()}
    request = Request(chance=study.assurance.chance or USUAL_CHANCE, readings=study.assurance.readings)
    return recommend(study, evaluation.model, problem, checks, request)
