"""The kinds of reading that a response can have, and the settings that only numbers can use."""

import math

from designkit.study.response import Response

NUMBER, BINARY, COUNT = "number", "binary", "count"
FIELD = "field"  # a kind in the config only: its readings are numbers
RANGES = {BINARY: (0.0, 1.0), COUNT: (0.0, math.inf)}
NOUNS = {BINARY: "pass/fail results", COUNT: "counts"}


def obstacle(response: Response, kind: str) -> str:
    """The response's first setting that passes or counts cannot have, as in the config; empty if there is none."""
    (low, high), objective = RANGES[kind], response.objective
    numbers = (objective.at_least, objective.at_most, objective.target)
    settings = {
        "times": response.times,
        "transform: log": response.log,
        "censor_above": response.censor_above is not None,
        "censor_below": response.censor_below is not None,
        "censored_column": response.censored_column,
        "noise": response.noise is not None or response.varying_noise,
        "inputs": response.inputs,
        f"a range other than {low:g} to {high:g}": response.range not in ((-math.inf, math.inf), (low, high)),
        f"a limit or target outside {low:g} to {high:g}": any(
            each is not None and math.isfinite(each) and not low <= each <= high for each in numbers
        ),
    }
    return next((name for name, is_set in settings.items() if is_set), "")
