"""What a response is wanted to be: a goal, limits, both or neither."""

import math
from dataclasses import dataclass

MAXIMIZE, MINIMIZE, ON_TARGET = "maximize", "minimize", "target"


@dataclass(frozen=True)
class Assurance:
    """How surely the limits are to be met, as the config's `best` section says. `ei` and the report follow it too."""

    chance: float | None = None
    readings: bool = False


@dataclass(frozen=True)
class Objective:
    """In the response's units."""

    goal: str | None = None  # MAXIMIZE, MINIMIZE or ON_TARGET
    target: float = math.nan
    at_least: float = -math.inf
    at_most: float = math.inf
    quantile: float | None = None  # over what varies in use, by which the goal is judged; None for the mean

    @property
    def limits(self) -> list[float]:
        return [limit for limit in (self.at_least, self.at_most) if math.isfinite(limit)]

    @property
    def is_set(self) -> bool:
        return bool(self.goal or self.limits)

    def goal_words(self, name: str) -> str:
        name = name if self.quantile is None else f"{100 * self.quantile:g}% quantile of {name}"
        words = {MAXIMIZE: f"the greatest {name}", MINIMIZE: f"the least {name}"}
        return words.get(str(self.goal), f"{name} nearest {self.target:g}")

    def limit_words(self, name: str) -> str:
        if len(self.limits) == 2:
            return f"{name} from {self.at_least:g} to {self.at_most:g}"
        return f"{name} at {'most' if self.limits[0] == self.at_most else 'least'} {self.limits[0]:g}"
