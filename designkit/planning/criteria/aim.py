"""The goals and limits that `ei` follows."""

from designkit.errors import InputError
from designkit.messages import log
from designkit.planning.plan import Plan
from designkit.points import TARGET
from designkit.study.objective import MINIMIZE
from designkit.study.problem import Problem


def aim_of(plan: Plan) -> Problem:
    """A loop that runs one response only cannot follow the limits of the others."""
    if plan.source != TARGET and not plan.study.sources:
        raise InputError("ei improves the physical response, so it proposes physical runs only, or uses --source auto.")
    problem = Problem.of(plan.study, plan.response, plan.options.direction, default=MINIMIZE)
    if plan.response is None:
        return problem
    unknown = [
        name
        for name in problem.names
        if name != plan.response and not plan.runs.has_results(plan.study.measured_for(name))
    ]
    for name in unknown:
        log.warning(f"{name} has no results, so its limits are not followed.")
    return Problem(tuple(each for each in problem.responses if each.name not in unknown))
