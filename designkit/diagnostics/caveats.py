"""Why an answer that rests on a model may be wrong."""

from collections.abc import Iterable, Iterator, Mapping

from designkit.diagnostics.cross_validation import cross_validate, validate_quickly
from designkit.diagnostics.held_out import Check
from designkit.diagnostics.measured_noise import signal_nse
from designkit.diagnostics.tally_check import TallyCheck
from designkit.modelling.model import Fit, Model

WEAK_NSE = 0.7  # a left-out NSE under this leaves more variation unexplained than most answers can bear
_LOW_COVERAGE = 0.75  # of 95% intervals
_CLEAR_NSE, _CLEAR_COVERAGE, _AMPLE_RUNS = 0.99, 0.85, 6  # the last is for each factor


def validations(model: Model, names: Iterable[str]) -> dict[str, Check | None]:
    """By name, of the measured responses among these and of those that the formulas among them rest on."""
    names = list(dict.fromkeys(each.response.name for name in names for each in model.reported[name].rests_on))
    clear = {name: check for name in names if (check := _if_beyond_doubt(model.fits[name]))}
    others = [name for name in names if name not in clear]
    return clear | dict(zip(others, cross_validate([model.fits[name] for name in others]), strict=True))


def _if_beyond_doubt(fit: Fit) -> Check | None:
    """A quick check, if it is so good that the refits of a full one would find nothing to warn of."""
    if fit.kind != "kriging" or len(fit.study.distinct(fit.training.settings)) < _AMPLE_RUNS * len(fit.study.factors):
        return None
    scores = check.scores() if (check := validate_quickly(fit)) else {}
    return check if (scores.get("nse") or 0) > _CLEAR_NSE and (scores["coverage"] or 0) >= _CLEAR_COVERAGE else None


def fit_caveats(fit: Fit, checks: Mapping[str, Check | None], answer: str, readings: bool = False) -> Iterator[str]:
    """The caveats of its own model, or of those that a formula rests on."""
    for each in fit.rests_on:
        for caveat in model_caveats(checks[each.response.name], answer, readings):
            yield caveat if each is fit else f"for {each.response.name}, {caveat}"


def model_caveats(check: Check | None, answer: str, readings: bool = False) -> Iterator[str]:
    if check is None or (nse := signal_nse(check, readings)) is None:
        yield f"there are too few different results to check the model, so {answer} may mean nothing."
    elif isinstance(check, TallyCheck):
        if check.skill <= 0:
            yield f"the model predicts runs left out no better than the base rate, so {answer} may mean little."
    elif nse < WEAK_NSE:
        yield f"the model is weak (left-out NSE {nse:.2f}), and {answer} can be no better. evaluate says why."
    elif (coverage := check.scores()["coverage"]) is not None and coverage < _LOW_COVERAGE:
        yield f"the model's 95% intervals held only {coverage:.0%} of the runs left out, so {answer} may be too sure."
