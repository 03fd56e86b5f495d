"""Which goals and limits a command follows: the config's, unless its flags say otherwise."""

from dataclasses import dataclass, replace

from designkit.errors import InputError, listing
from designkit.study.aim import MAXIMIZE, MINIMIZE
from designkit.study.response import Response
from designkit.study.study import Study

_HOW = "such as {goal: maximize}, {target: 12.5} or {at_most: 0.5}"


@dataclass(frozen=True)
class Wishes:
    responses: tuple[Response, ...]  # each with the aim that is followed

    @classmethod
    def of(cls, study: Study, response: str | None, direction: str | None, default: str | None = None) -> "Wishes":
        """`response` picks the one goal, and the limits of the others still hold.

        `direction` is that of a flag. The `default` one is for a response of which nothing at all is asked.
        """
        chosen = study.select(response)
        goals = [each for each in chosen if each.aim.goal]
        if direction is None and not any(each.aim.is_set for each in chosen):
            direction = default
            if default is None:
                raise InputError(
                    f"nothing is asked of {response or 'the responses'}. Give a goal or a limit in the config, {_HOW}."
                )
        if direction is not None:
            only = _the_only_goal(goals or [each for each in chosen if not each.aim.limits] or list(chosen))
            goals = [replace(only, aim=replace(only.aim, goal=direction))]
        by_name = {each.name: each for each in goals}
        aimed = (by_name.get(each.name, replace(each, aim=replace(each.aim, goal=None))) for each in study.responses)
        return cls(tuple(each for each in aimed if each.aim.is_set))

    @property
    def goals(self) -> list[Response]:
        return [each for each in self.responses if each.aim.goal]

    @property
    def limited(self) -> list[Response]:
        return [each for each in self.responses if each.aim.limits]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.responses)

    def __str__(self) -> str:
        goals = " against ".join(each.aim.goal_words(each.name) for each in self.goals) or "a setting"
        within = " and ".join(each.aim.limit_words(each.name) for each in self.limited)
        return f"{goals}, with {within}" if within else goals


def limited_responses(study: Study, response: str | None) -> Wishes:
    """Without their goals. There may be none."""
    chosen = (each for each in study.select(response) if each.aim.limits)
    return Wishes(tuple(replace(each, aim=replace(each.aim, goal=None)) for each in chosen))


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
    if responses[0].times:
        raise InputError("a goal needs a response that is not a curve. Name one with --response.")
    return responses[0]
