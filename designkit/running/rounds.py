"""One round of a loop's thinking: fit to the results so far, say how good that is, and propose more runs."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from designkit.diagnostics.evaluation import evaluation_of, model_if_any
from designkit.diagnostics.progress import Progress
from designkit.diagnostics.requirements import Requirement
from designkit.files.sheets.sheet import Sheet
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.planning.candidates import read_candidates
from designkit.planning.choosing import NothingLeft, build_or_fill_space, choose_batch
from designkit.planning.criterion import Criterion
from designkit.planning.in_use.conditions import Conditions
from designkit.planning.plan import CriterionOptions, Plan
from designkit.planning.sources import choose_by_cost
from designkit.points import TARGET
from designkit.study.costs import Allowance, Costs
from designkit.study.measured import as_run
from designkit.study.problem import Problem
from designkit.study.runs import Runs
from designkit.study.study import Study

_GROWTH = 1.1


class Proposal(NamedTuple):
    values: Array
    source: int


@dataclass
class Rounds:
    study: Study
    response: str | None
    criterion: type[Criterion]
    options: CriterionOptions
    requirements: Sequence[Requirement]
    tests: Runs | None
    candidates: Sheet | None
    replicates: bool
    shared: list[int]
    seed: int
    show: Callable[[dict[str, Any]], None]  # is given each line of the history
    blocks: Mapping[str, str] = field(default_factory=dict)  # the labels of new rows, by header
    costs: Costs = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list)
    unmet: list[str] = field(default_factory=list)  # by the latest model
    is_exhausted: bool = False  # of settings to propose
    _model: Model | None = None
    _fitted: bytes = b""  # what the model and the judgement were of
    _judged: bytes = b""

    @property
    def is_met(self) -> bool:
        return bool(self.requirements and self._judged) and not self.unmet

    def rehearse(self, runs: Runs, source: int) -> None:
        """Refuse now what would be refused only after the design has been run."""
        for requirement in self.requirements:
            requirement.check_spelling()
        plan = Plan(self.study, runs, source, self.response, self.seed, None, self.options)
        self.criterion.refuse(plan, self.study.select(self.response))
        if self.candidates is not None:
            read_candidates(plan, self.candidates)

    def propose(
        self, runs: Runs, count: int, source: int | None, left: Allowance, pending: Array | None = None
    ) -> list[Proposal]:
        """Up to `count` new runs of the `source`, or of those that are worth most for what is `left` to spend.

        Given the values of `pending` rows that `runs` lacks, they are of those.
        """
        self.study = as_run(self.study, runs)
        model = self._fit(runs) if self.criterion.uses_the_model else None
        given = model if model and model.fits else None
        costs = {} if source == TARGET else self.costs
        plan = Plan(
            self.study, runs, source or TARGET, self.response, self.seed, given, self.options, self.shared, costs
        )
        plan, found = plan if source is None else plan.in_whole_plots(), []
        with contextlib.suppress(NothingLeft):
            criterion = build_or_fill_space(self.criterion, plan)
            if source is None:
                values, sources = choose_by_cost(plan, criterion, self.candidates, count, self.replicates, left)
            else:
                candidates = pending if self.candidates is None else read_candidates(plan, self.candidates)
                values = choose_batch(plan, criterion, candidates, count, self.replicates, once=pending is not None)
                sources = np.full(len(values), source)
            criterion.has_converged(self.study.points(values[:1], sources[:1]))
            found = list(map(Proposal, values, sources.tolist()))
        self.is_exhausted = len(found) < count
        return found

    def judge(self, runs: Runs, may_be_last: bool = False) -> None:
        """Validation costs many fits, so unless something hangs on it, it waits until there is much that is new."""
        results = self._results(runs)
        is_news = len(results) >= _GROWTH * len(self._judged)
        if results == self._judged or not (is_news or may_be_last or self.requirements):
            return
        self.study = as_run(self.study, runs)
        model, responses = self._fit(runs), self.study.select(self.response)
        if not model.fits:
            self.unmet, self._judged = [f"{each.text}: there is no model yet" for each in self.requirements], results
            return
        result = evaluation_of(self.study, runs, model, self.tests, responses, {}).result
        names = [each.name for each in responses]
        self.unmet = [failure for each in self.requirements for failure in each.failures(result, names)]
        self._judged, number = results, self.history[-1]["round"] + 1 if self.history else 1
        for name, found in result["responses"].items():
            check = "test" if "test" in found else "loo"
            scores = {key: found.get(check, {}).get(key) for key in ("rmse", "nse", "coverage")}
            line = {"round": number, "runs": int(runs.results[name].done.sum()), "response": name, **scores}
            self.history.append(line | {"check": check, "verdict": found["verdict"]["level"]} | self._best(runs, name))
            self.show(self.history[-1])
        for name, found in result.get("formulas", {}).items():
            if (best := self._best(runs, name)) and self.study.reported(name)[0].objective.goal:
                line = {"round": number, "runs": len(model.formulas[name].training), "response": name}
                line |= dict.fromkeys(("rmse", "nse", "coverage")) | {"check": "formula"}
                self.history.append(line | {"verdict": found["verdict"]["level"]} | best)
                self.show(self.history[-1])

    def _best(self, runs: Runs, name: str) -> dict[str, float | None]:
        """If the config has goals: this response's best result, of the runs that meet the limits."""
        responses = Problem(tuple(each for each in self.study.reported(self.response) if each.objective.is_set))
        names = [goal.name for goal in responses.goals]
        if name not in names:
            return {"best": None} if names else {}
        if Conditions.of(self.study):  # one run's result says little of a setting in use
            return {"best": None}
        best = Progress.of(self.study, runs, responses).best_so_far(names.index(name))[-1]
        return {"best": None if np.isnan(best) else float(best)}

    def _fit(self, runs: Runs) -> Model:
        if self._model is None or self._results(runs) != self._fitted:
            self._model = model_if_any(self.study, runs, None, self.response, self.seed)
            self._fitted = self._results(runs)
        return self._model

    def _results(self, runs: Runs) -> bytes:
        parts = (runs.results[each.name] for each in self.study.select(self.response))
        return b"=" + b"".join(
            np.c_[runs.values, each.values, each.side, each.upper][each.done].tobytes() for each in parts
        )
