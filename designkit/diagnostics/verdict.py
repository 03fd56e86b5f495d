"""Whether a model can be trusted, in plain words. The headline names the worst fault."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from designkit.diagnostics import advice
from designkit.diagnostics.group_findings import about_few_blocks, level_variance, too_few_plots
from designkit.diagnostics.held_out import Check
from designkit.diagnostics.measured_noise import MeasuredNoise, measured_noise
from designkit.diagnostics.screening import about_a_screen, is_of_a_screen
from designkit.diagnostics.signs.sign import Sign
from designkit.diagnostics.suspects import Suspect
from designkit.diagnostics.tally_check import TallyCheck
from designkit.errors import counted, listing
from designkit.modelling.blind_spots import MUCH_FAR, blind_spots, far_from, kind_of_run, share_far_from_runs
from designkit.modelling.confounding import confounded
from designkit.modelling.fit_warnings import fit_warnings
from designkit.modelling.model import Fit
from designkit.modelling.source_warnings import unchecked_links
from designkit.points import TARGET
from designkit.study.kinds import NUMBER

GOOD, ROUGH, POOR = LEVELS = "good", "rough", "poor"
_GOOD_NSE, _USABLE_NSE = 0.9, 0.5
_SAFE_NSE = 0.8  # what the NSE over the whole factor space must still reach, if these runs were lucky
_RUNS_TO_SHOW_LIMITS = 10  # per factor
_LUCK = 2.0  # standard errors of the mean squared error
_ENOUGH_TEST_RUNS = 10  # with fewer, the runs left out have their say as well
_MOSTLY_NOISE = 0.5  # of the squared errors
_SCREEN = "These runs are a screen: use them to choose factors, and not yet to predict."
_MOST_LISTED, _MOST_TEST_RUNS = 8, 2000


class Finding(NamedTuple):
    level: str
    fault: str  # completes the headline; empty if there is none
    reason: str


@dataclass(frozen=True)
class Evidence:
    fit: Fit
    left_out: Check | None
    test: Check | None
    suspects: list[Suspect]
    test_suspects: list[Suspect]
    mpv: float
    signs: list[Sign] = field(default_factory=list)

    @property
    def has_known_cause(self) -> bool:
        """Whether something was found that comes before any general advice."""
        return bool(self.all_suspects) or any(sign.is_serious for sign in self.signs)

    @property
    def unknown(self) -> float:
        """The mean posterior variance, without any that is only of the level of an average block."""
        return max(self.mpv - level_variance(self.fit), 0.0)

    @property
    def all_suspects(self) -> list[Suspect]:
        return [*self.suspects, *self.test_suspects]


def judge(evidence: Evidence) -> dict[str, Any]:
    fit, test = evidence.fit, evidence.test
    checks = {}
    if test is not None and test.about["independent"] and test.modelled_nse is not None:
        checks["the test runs"] = test
    tested = bool(checks) and test is not None and _speaks_for_the_space(fit, test)
    if not tested and evidence.left_out is not None and evidence.left_out.modelled_nse is not None:
        checks[f"{evidence.left_out.about.get('left_out', 'runs')} left out"] = evidence.left_out
    findings = [*_suspects(fit, evidence.all_suspects), *_groups(fit)]
    findings += [Finding(ROUGH, sign.fault, sign.reason) for sign in evidence.signs if sign.is_serious]
    if is_a_screen := not tested and is_of_a_screen(fit):
        findings.append(Finding(ROUGH, _SCREEN, about_a_screen(fit)))
    for unseen, check in checks.items():
        findings += [_accuracy(evidence, check, unseen), *_honesty(fit, check, unseen)]
    if not checks:
        findings.append(
            Finding(POOR, "it cannot be checked", "There are too few different exact results to check it against.")
        )
    if not tested and unchecked_links(fit):  # the fit's own warning gives the reason
        findings.append(Finding(ROUGH, f"there are too few runs of {fit.study.source_names[TARGET]} to check it", ""))
    findings += _reach(fit, tested or is_a_screen)
    is_number = fit.response.kind == NUMBER
    if is_number and not tested and checks and all(finding.level == GOOD for finding in findings):
        findings += _luck(evidence, list(checks.values())[-1])
    reasons = [finding.reason.rstrip() for finding in findings if finding.reason]
    reasons += [*(_sentence(warning, fit) for warning in fit_warnings(fit)), *about_few_blocks(fit)]
    reasons += [sign.reason for sign in evidence.signs if not sign.is_serious]
    if is_number and evidence.left_out is not None and (uneven := advice.for_uneven_noise(fit, evidence.left_out)):
        reasons.append(uneven)
    if test is not None and not test.about["independent"]:
        reasons.append("The test runs were fitted, so they give no verdict. Test on settings that it has not seen.")
    level = max((finding.level for finding in findings), key=LEVELS.index)
    worst = findings[0] if evidence.has_known_cause else next(each for each in findings if each.level == level)
    headline = _SCREEN if is_a_screen and not evidence.has_known_cause else _headline(level, worst.fault)
    return {"level": level, "headline": headline, "reasons": reasons}


def judge_formula(levels: dict[str, str], undefined: str, doubts: tuple[str, ...] = ()) -> dict[str, Any]:
    """The verdict on a formula, from the levels of its responses' verdicts and a sentence on where it is undefined."""
    level = max([*levels.values(), ROUGH if undefined or doubts else GOOD], key=LEVELS.index)
    worst = [name for name, each in levels.items() if each == level]
    if level == GOOD:
        headline = f"It is calculated from {listing(worst)}, predicted well." if worst else "It is calculated exactly."
    else:
        own = "it is undefined in places" if undefined else "what it takes of a curve or a field is poorly predicted"
        headline = _headline(level, f"see the verdict on {listing(worst)}" if worst else own)
    return {"level": level, "headline": headline, "reasons": [*filter(None, [undefined]), *doubts]}


def _speaks_for_the_space(fit: Fit, test: Check) -> bool:
    points, mass = fit.study.domain.nodes()
    tested = fit.study.points(test.runs.settings[test.exact][:_MOST_TEST_RUNS])
    return len(tested) >= _ENOUGH_TEST_RUNS and float(mass @ far_from(fit.study, tested, points)) <= MUCH_FAR


def _headline(level: str, fault: str) -> str:
    if level == GOOD:
        return "The model predicts well."
    return f"{'Use the model with care' if level == ROUGH else 'Do not trust this model'}: {fault}."


def _sentence(warning: str, fit: Fit) -> str:
    """The name of a factor or a source keeps its case."""
    names = tuple(
        name + after for name in (*(f.name for f in fit.study.factors), *fit.study.source_names) for after in " ,"
    )
    return warning if warning.startswith(names) else warning[0].upper() + warning[1:]


def _suspects(fit: Fit, suspects: list[Suspect]) -> Iterator[Finding]:
    fault = f"{counted(len(suspects), 'result')} look{'s' if len(suspects) == 1 else ''} wrong"
    for each in suspects[:_MOST_LISTED]:
        at = "" if each.time is None else f" at time {each.time:g}"
        at += "" if each.cell is None else f" in cell {list(each.cell)}"
        yield Finding(
            ROUGH,
            fault,
            f"{each.place} has {each.value:.6g}{at}, where the other runs predict {each.expected:.4g} "
            f"({each.lower:.4g} to {each.upper:.4g}). It looks like {each.guess}.",
        )
    if suspects:
        more = [each.place for each in suspects[_MOST_LISTED:]]
        also = f"So do {listing(more)}. " if more else ""
        remedy = "Correct a slip, and type 'failed' in place of a penalty value."
        otherwise = f"If a result is right, the response has a spike or a jump there. {advice.for_decades(fit)}"
        yield Finding(ROUGH, fault, f"{also}{remedy} {otherwise}".rstrip())


def _groups(fit: Fit) -> Iterator[Finding]:
    for block, factor in confounded(fit.study, fit.training):  # the fit's own warning gives the reason
        yield Finding(ROUGH, f"the effect of {factor} cannot be told from that of {block}", "")
    if reason := too_few_plots(fit):
        yield Finding(ROUGH, "there are too few whole plots", reason)


def _skill(evidence: Evidence, check: TallyCheck, unseen: str) -> Finding:
    """Chance alone keeps passes and counts from being foretold, so the model has only to beat the base rate."""
    if check.skill <= 0:
        reason = f"It predicts {unseen} no better than the base rate. "
        causes = "The factors matter little, or the settings are too few to predict between."
        return Finding(POOR, "it cannot tell how the factors act", reason + causes)
    reason = f"Its log score on {unseen} is {check.skill:.0%} better than that of the base rate."
    if not check.is_clearly_skilled:
        return Finding(ROUGH, "there are too few runs to be sure of it", f"{reason} That could be luck. Add runs.")
    points, mass = evidence.fit.study.domain.nodes()
    means = evidence.fit.surrogate.predict(points).mean[:, 0]
    if (unknown := (own := evidence.unknown) / (own + mass @ (means - mass @ means) ** 2)) > 1 - _SAFE_NSE:
        reason += f" About {unknown:.0%} of the response's variation is still unknown. Add runs."
        return Finding(ROUGH, "its predictions are rough", reason)
    return Finding(GOOD, "", reason)


def _accuracy(evidence: Evidence, check: Check, unseen: str) -> Finding:
    if isinstance(check, TallyCheck):
        return _skill(evidence, check, unseen)
    nse, scale = check.modelled_nse or 0.0, "On the log scale it" if check.response.log else "It"
    within = "" if check.shifts is None else ", apart from the shifts between blocks"
    explained = f"{scale} explains {np.floor(1000 * nse) / 10:g}% of the variation in {unseen}{within}."
    if nse >= _GOOD_NSE:
        return Finding(GOOD, "", explained)
    if nse <= 0:
        explained = f"{scale} predicts {unseen} no better than their average does."
    noise = measured_noise(check, evidence.fit.training)
    if noise is not None and not evidence.has_known_cause:
        return _accuracy_beside_noise(evidence.fit, check, noise, explained)
    remedy = "" if evidence.has_known_cause else advice.for_accuracy(evidence.fit, check)
    reason = f"{explained} {remedy}".rstrip()
    if nse < _USABLE_NSE:
        return Finding(POOR, "it predicts poorly", reason)
    return Finding(ROUGH, "its predictions are rough", reason)


def _accuracy_beside_noise(fit: Fit, check: Check, noise: MeasuredNoise, explained: str) -> Finding:
    """Noise that has been measured is no fault of the model, which is judged on the rest."""
    nse, is_mostly_noise = noise.nse or check.modelled_nse or 0.0, noise.share > _MOSTLY_NOISE
    reason = (
        f"{explained} Noise that {noise.basis} (sd {np.sqrt(noise.variance):.3g}) is {noise.share:.0%} of its error."
    )
    if noise.nse is not None:
        reason += f" Without that, it explains about {np.floor(100 * nse):g}% of the response's variation."
    if nse >= _GOOD_NSE:
        return Finding(GOOD, "", reason)
    remedy = f"{advice.more_runs(fit, check)} {'' if is_mostly_noise else advice.for_decades(fit)}".rstrip()
    if nse < _USABLE_NSE:
        fault = "noise hides what the factors do, if anything" if is_mostly_noise else "it predicts poorly"
        return Finding(POOR, fault, f"{reason} {remedy}")
    fault = "there are too few runs to average out the noise" if is_mostly_noise else "its predictions are rough"
    return Finding(ROUGH, fault, f"{reason} {remedy}")


def _honesty(fit: Fit, check: Check, unseen: str) -> Iterator[Finding]:
    scores, narrow = check.scores(), "its intervals are too narrow"
    coverage = scores["coverage"]
    if coverage < min(0.85, 0.95 - 0.5 / np.sqrt(scores["runs"])):  # over two standard errors short
        reason = f"Its 95% intervals are too narrow: they hold {coverage:.0%} of {unseen}."
        reason = f"{reason} {advice.for_narrow_intervals(fit)}".rstrip()
        if coverage >= 0.5:
            yield Finding(ROUGH, narrow, reason)
        else:
            yield Finding(POOR, "its intervals are far too narrow, whatever its accuracy", reason)
    errors = check.about.get("eigen_errors", [])
    if len(errors) >= _ENOUGH_TEST_RUNS and (large := np.mean(np.abs(errors) > 2)) > 0.3:
        reason = f"{large:.0%} of the eigen errors are outside ±2: the response is rougher than the model assumes."
        yield Finding(ROUGH, narrow, reason)
    if scores.get("bounds_consistent", 1) < 0.8:
        reason = "It did not expect several of the censored runs to pass their limits."
        yield Finding(ROUGH, "it misses censored runs", reason)
    if check.about.get("source") == "simulator":
        reason = "With fewer than 3 physical settings, only the simulator's model could be checked."
        yield Finding(ROUGH, "it could not be checked against physical results", reason)
    if check.about.get("source") == "others":
        reason = "With fewer than 3 settings of the last source, only the models of the others could be checked."
        yield Finding(ROUGH, "it could not be checked against results of the last source", reason)


def _reach(fit: Fit, size_is_judged: bool) -> Iterator[Finding]:
    """Runs left out can only vouch for the region that the runs are in."""
    spots, partly = blind_spots(fit.study, fit.points), "the runs cover only part of the factor space"
    for warning in spots.warnings:
        yield Finding(ROUGH, partly, _sentence(warning, fit))
    if not spots.warnings and (share := share_far_from_runs(fit)) > MUCH_FAR:
        yield Finding(ROUGH, partly, f"About {share:.0%} of the factor space is far from any {kind_of_run(fit)}.")
    ends, open_range = fit.describe().get("levels_off"), not np.isfinite(fit.response.range).all()
    if ends and open_range and len(fit.training) < _RUNS_TO_SHOW_LIMITS * len(fit.study.factors):
        reason = "It takes the response to level off at {:.4g} and {:.4g}, on few runs. If it must, give its range."
        yield Finding(ROUGH, "it assumes limits that the config does not give", reason.format(*ends))
    if not size_is_judged and (few := advice.for_few_settings(fit)):
        yield Finding(ROUGH, "there are too few runs to be sure of it", few)


def _luck(evidence: Evidence, check: Check) -> Iterator[Finding]:
    """A few runs can all be easy ones, and an even design has few in the corners, where a model is worst."""
    values, squares, unknown = check.levelled[check.exact], np.mean(check.errors[check.exact] ** 2, 1), evidence.unknown
    variance = values.var(axis=0).mean()
    unlucky = squares.mean() + _LUCK * squares.std() / np.sqrt(max(len(squares) - 1, 1))
    low = 1 - max(unlucky, unknown + squares.mean()) / variance
    if (noise := measured_noise(check, evidence.fit.training)) is not None and noise.signal is not None:
        unlucky *= noise.error / squares.mean()
        low = max(low, 1 - max(unlucky, unknown + noise.error) / noise.signal)
    if low < _SAFE_NSE:
        reason = (
            f"These runs may flatter it: over the whole factor space it could explain as little as {max(low, 0):.0%}."
        )
        remedy = advice.more_runs(evidence.fit, check)
        yield Finding(ROUGH, "there are too few runs to be sure of it", f"{reason} {remedy}")
