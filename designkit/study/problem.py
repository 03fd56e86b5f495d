"""Which goals and limits a command follows: the config's, unless its flags say otherwise."""

from dataclasses import dataclass, replace

from designkit.errors import InputError, listing
from designkit.study.objective import MAXIMIZE, MINIMIZE
from designkit.study.response import Response
from designkit.study.study import Study

_HOW = "such as {goal: maximize}, {target: 12.5} or {at_most: 0.5}"


@dataclass(frozen=True)
class Problem:
    responses: tuple[Response, ...]  # each with the objective that is followed

    @classmethod
    def of(cls, study: Study, response: str | None, direction: str | None, default: str | None = None) -> "Problem":
        """`response` picks the one goal, and the limits of the others still hold.

        `direction` is that of a flag. The `default` one is for a response of which nothing at all is asked.
        """
        chosen = study.reported(response)
        goals = [each for each in chosen if each.objective.goal]
        if direction is None and not any(each.objective.is_set for each in chosen):
            direction = default
            if default is None:
                raise InputError(
                    f"nothing is asked of {response or 'the responses'}. Give a goal or a limit in the config, {_HOW}."
                )
        if direction is not None:
            only = _the_only_goal(goals or [each for each in chosen if not each.objective.limits] or list(chosen))
            goals = [replace(only, objective=replace(only.objective, goal=direction))]
        by_name = {each.name: each for each in goals}
        outcome = (
            by_name.get(each.name, replace(each, objective=replace(each.objective, goal=None)))
            for each in study.reported()
        )
        return cls(tuple(each for each in outcome if each.objective.is_set))

    @property
    def goals(self) -> list[Response]:
        return [each for each in self.responses if each.objective.goal]

    @property
    def constrained(self) -> list[Response]:
        return [each for each in self.responses if each.objective.limits]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.responses)

    def __str__(self) -> str:
        goals = " against ".join(each.objective.goal_words(each.name) for each in self.goals) or "a setting"
        within = " and ".join(each.objective.limit_words(each.name) for each in self.constrained)
        return f"{goals}, with {within}" if within else goals


def constrained_responses(study: Study, response: str | None) -> Problem:
    """Without their goals. There may be none."""
    chosen = (each for each in study.reported(response) if each.objective.limits)
    return Problem(tuple(replace(each, objective=replace(each.objective, goal=None)) for each in chosen))


def check_chance(chance: float) -> None:
    if not 0 < chance < 1:
        raise InputError(f"--chance must be between 0 and 1, such as 0.99, not {chance:g}.")


def direction_of(maximize: bool, minimize: bool) -> str | None:
    if maximize and minimize:
        raise InputError("give either maximize or minimize, not both.")
    return MAXIMIZE if maximize else MINIMIZE if minimize else None


def _the_only_goal(responses: list[Response]) -> Response:
    if len(responses) > 1:
        raise InputError(
            f"which of {listing([each.name for each in responses])} is to be improved? Name it with --response, or "
            f"leave out any --maximize or --minimize and give each its own aim in the config, {_HOW}."
        )
    if responses[0].has_many_outputs:
        raise InputError(
            f"a goal needs a response that is not a {responses[0].form}. Name one with --response, or add one such as "
            f'peak: {{formula: "max({responses[0].name})"}} to the config.'
        )
    return responses[0]
