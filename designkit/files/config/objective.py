"""A response's goal, target and limits in the config."""

from designkit.files.config.document import Node
from designkit.study.objective import MAXIMIZE, MINIMIZE, ON_TARGET, Assurance, Objective
from designkit.study.response import Response

OBJECTIVE_KEYS = ("goal", "target", "at_least", "at_most", "quantile")
_IN_ITS_UNITS = ("target", "at_least", "at_most")
_GOALS = {"maximize": MAXIMIZE, "minimize": MINIMIZE, "maximise": MAXIMIZE, "minimise": MINIMIZE}


def read_objective(response: Response, keys: dict[str, Node], node: Node) -> Objective:
    if response.has_many_outputs and any(key in keys for key in OBJECTIVE_KEYS):
        raise node.error(
            f"a {response.form} cannot have a goal or a limit. Give it to its max, min, mean or last value, as in "
            f'peak: {{formula: "max({response.name})", at_most: 2}}.'
        )
    if "goal" in keys and "target" in keys:
        raise node.error("give a goal or a target, not both.")
    numbers = {key: keys[key].number(positive=response.log) for key in _IN_ITS_UNITS if key in keys}
    if "quantile" in keys:
        numbers["quantile"] = _share(keys["quantile"], "0.05")
    goal = _GOALS[keys["goal"].choice(_GOALS)] if "goal" in keys else ON_TARGET if "target" in keys else None
    objective, (low, high) = Objective(goal, **numbers), response.range
    if objective.at_least >= objective.at_most:
        raise node.error("at_least must be less than at_most. For one value, give a target.")
    if objective.at_least > high or objective.at_most < low:
        raise node.error("no value within this range meets the limit.")
    if goal == ON_TARGET and not max(low, objective.at_least) <= objective.target <= min(high, objective.at_most):
        raise node.error("the target must lie within the response's limits and range.")
    return objective


def read_assurance(section: Node) -> Assurance:
    keys = section.mapping()
    chance = _share(keys["chance"], "0.99") if "chance" in keys else None
    return Assurance(chance, "readings" in keys and keys["readings"].truth())


def _share(node: Node, example: str) -> float:
    if not 0 < node.number() < 1:
        raise node.error(f"give a number between 0 and 1, such as {example}.")
    return node.number()
