"""What a fit learnt of each named source: whether it tells about the last one, as data and in a sentence."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from designkit.errors import counted
from designkit.gp.selection.weighing import between_runs
from designkit.numerics import Array
from designkit.points import FEWEST_TARGET_RUNS, TARGET, Points
from designkit.surrogates.basis import BasisExpansion
from designkit.surrogates.named_sources import NamedSources
from designkit.surrogates.source_member import SourceMember
from designkit.surrogates.surrogate import Surrogate

USED, UNSURE, SET_ASIDE, ASSUMED, UNTRIED = "used", "unsure", "set aside", "assumed", "too few runs"
_LIKELY, _UNLIKELY = 0.8, 0.25  # chances that a source is related
_CLOSE, _MUCH, _LITTLE = 0.95, 0.5, 0.2  # correlations
_RUNS_FOR_NOISE = 200


def source_findings(surrogate: Surrogate, runs: Points, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """By name, in the config's order, for each source but the last. Empty if the model is not one of named sources."""
    parts = surrogate.coefficients if isinstance(surrogate, BasisExpansion) else (surrogate,)
    named = [part for part in parts if isinstance(part, NamedSources)]
    if not named:
        return {}
    sizes = np.mean(surrogate.basis**2, axis=0) if isinstance(surrogate, BasisExpansion) else np.ones(1)
    shares, probes = sizes * [part.spread**2 for part in named], between_runs(runs).settings
    is_checked = len(runs[runs.is_target].distinct_rows()) >= FEWEST_TARGET_RUNS
    found = {}
    for source in range(len(names) - 1, TARGET, -1):
        own = runs[runs.source == source]
        links = np.average([_link(part, source, probes) for part in named], axis=0, weights=shares + 1e-300)
        chance, correlation, scale = links.tolist()
        if source in named[0].parts[0].untried:
            entry: dict[str, Any] = {"status": UNTRIED} | dict.fromkeys(("chance", "correlation", "scale", "noise_sd"))
        else:
            noise = surrogate.thinned().predict(own[:_RUNS_FOR_NOISE]).noise
            entry = {"status": _status(chance, correlation) if is_checked else ASSUMED, "chance": chance}
            entry |= {"correlation": correlation, "scale": scale, "noise_sd": float(np.sqrt(np.median(noise)))}
        entry = {"runs": len(own)} | entry
        found[names[source]] = entry | {"found": _sentence(names[source], names[TARGET], entry)}
    return found


def _link(part: NamedSources, source: int, probes: Array) -> Array:
    """The chance that it is related; its correlation with the target; and the target's slope on it, if it is."""
    related = [member for member in part.parts if source in member.sources]
    if not related:
        return np.zeros(3)
    weights = np.array([member.weight for member in related])
    correlation, slope = weights @ [_moments(member, source, probes) for member in related]
    return np.array([min(weights.sum(), 1), correlation, slope / weights.sum() / part.units.sizes[source]])


def _moments(member: SourceMember, source: int, probes: Array) -> tuple[float, float]:
    """Of how the two vary over the probes, by the covariance that was learnt."""

    def about_the_mean(one: int, other: int) -> float:
        covariance = member.process.prior.covariance(Points.of(probes, one), Points.of(probes, other))
        return float(covariance.diagonal().mean() - covariance.mean())

    shared, own, theirs = about_the_mean(TARGET, source), about_the_mean(TARGET, TARGET), about_the_mean(source, source)
    return (shared / np.sqrt(own * theirs), shared / theirs) if min(own, theirs) > 0 else (0.0, 0.0)


def _status(chance: float, correlation: float) -> str:
    if chance < _UNLIKELY or abs(correlation) < _LITTLE:
        return SET_ASIDE
    return USED if chance >= _LIKELY and abs(correlation) >= _MUCH else UNSURE


def _sentence(name: str, target: str, entry: dict[str, Any]) -> str:
    status, correlation = entry["status"], entry["correlation"]
    if status == UNTRIED:
        runs = f"only {counted(entry['runs'], 'result')}" if entry["runs"] else "no results yet"
        return f"{name} has {runs}, and is not learnt from until it has {FEWEST_TARGET_RUNS} settings."
    if status == ASSUMED:
        return f"{name} is assumed to be much like {target}, which has too few runs to check that."
    if status == SET_ASIDE:
        return f"{name} shows no sign of telling about {target}, and is set aside."
    if status == UNSURE:
        return f"{name} may tell about {target}, but the runs do not show it clearly, so it counts for less."
    how = "follows it closely" if correlation > _CLOSE else "moves with it" if correlation > 0 else "moves against it"
    return (
        f"{name} tells about {target} and {how}: the correlation is {correlation:.2f}, and {target} changes by about "
        f"{entry['scale']:.2g} for each 1 in {name}."
    )
