"""Whether a model can be trusted, in plain words."""

from typing import Any

import numpy as np

from designkit.diagnostics.held_out import Check
from designkit.errors import counted
from designkit.modelling.model import Fit

GOOD, ROUGH, POOR = "good", "rough", "poor"
HEADLINES = {
    GOOD: "The model predicts well.",
    ROUGH: "Use the model with care.",
    POOR: "Do not trust this model: it predicts poorly.",
}


def judge(fit: Fit, check: Check | None, unseen: str) -> dict[str, Any]:
    """`unseen` names the check's runs, as in "the test runs"."""
    scores = check.scores() if check else {}
    if check is None or scores["nse"] is None:
        return {"level": POOR, "reasons": ["There are too few different exact results to check it against."]}
    findings = [*_accuracy(check, scores["nse"], unseen), *_honesty(check, scores, unseen)]
    settings, factors = fit.surrogate.distinct_runs, len(fit.study.factors)
    if settings < 3 * factors + 2:
        findings.append(
            (ROUGH, f"{counted(settings, 'setting')} are few for {counted(factors, 'factor')}; aim for {10 * factors}.")
        )
    if check.source == "simulator":
        findings.append((ROUGH, "With fewer than 3 physical results, only the simulator's model could be checked."))
    level = max((level for level, _ in findings), key=[*HEADLINES].index)
    return {"level": level, "reasons": [reason for _, reason in findings]}


def _accuracy(check: Check, nse: float, unseen: str) -> list[tuple[str, str]]:
    explained = f"It explains {np.floor(1000 * nse) / 10:g}% of the variation in {unseen}."
    if nse >= 0.9:
        return [(GOOD, explained)]
    if nse <= 0:
        return [(POOR, f"It predicts {unseen} no better than their average does. Add runs, or try transform: log.")]
    noisy = np.median(check.noise) > np.median(check.forecast.variance)
    advice = "The rest looks like noise, or detail too fine for these runs." if noisy else "More runs should help."
    return [(POOR if nse < 0.5 else ROUGH, f"{explained} {advice}")]


def _honesty(check: Check, scores: dict[str, Any], unseen: str) -> list[tuple[str, str]]:
    findings, coverage = [], scores["coverage"]
    if coverage < min(0.85, 0.95 - 0.5 / np.sqrt(scores["runs"])):
        findings.append(
            (
                POOR if coverage < 0.5 else ROUGH,
                f"Its 95% intervals are too narrow: they hold {coverage:.0%} of {unseen}.",
            )
        )
    if (worst := np.abs(check.standardised[check.side == 0]).max()) > 5 and not check.response.times:
        findings.append(
            (
                ROUGH,
                f"One run is {worst:.0f} standard deviations from its prediction: a typing slip, or a spike or jump.",
            )
        )
    errors = check.eigen_errors
    if errors is not None and len(errors) >= 10 and (large := np.mean(np.abs(errors) > 2)) > 0.3:
        findings.append(
            (ROUGH, f"{large:.0%} of the eigen errors are outside ±2: the response is rougher than the model assumes.")
        )
    if scores.get("bounds_consistent", 1) < 0.8:
        findings.append((ROUGH, "It did not expect several of the censored runs to pass their limits."))
    return findings
