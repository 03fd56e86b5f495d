"""What is to be said of a recommended setting in use: its figures, its risk, and the reasons for doubt."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designkit.diagnostics.chances import Chance, is_reached
from designkit.errors import listing
from designkit.modelling.blind_spots import MUCH_FAR, far_from_runs, kind_of_run
from designkit.modelling.failures import FailingRegion
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.objectives.outcome import OutcomeModel
from designkit.planning.in_use.objectives import ObjectivesInUse
from designkit.planning.in_use.reliability import Risk
from designkit.planning.in_use.summary import summary_in_use
from designkit.points import Points

_NODES, _NODES_OF_A_CURVE = 4096, 512
_UNSETTLED = 2.0  # the upper end of the risk's interval, over the risk that is allowed


@dataclass(frozen=True)
class AnswerInUse:
    summaries: dict[str, dict[str, Array]]  # by response
    risk: Risk
    failing: float  # the chance that a run fails
    warnings: list[str]

    @classmethod
    def at(
        cls, setting: Array, model: Model, objectives: ObjectivesInUse, region: FailingRegion | None, chance: float
    ) -> "AnswerInUse":
        """The `objectives` have been checked at this setting."""
        conditions, rng = objectives.conditions, np.random.default_rng(0)
        nodes, few = conditions.sample(_NODES, rng), conditions.sample(_NODES_OF_A_CURVE, rng)
        levels = {each.name: each.objective.quantile for each in objectives.with_goals}
        summaries = {}
        for name, fit in model.tabulated.items():
            own = few if fit.response.times else nodes
            points = conditions.points(setting[None], own.scores)
            summaries[name] = summary_in_use(fit, points, own, conditions.readings, levels.get(name))
        reliability, points = objectives.reliability(setting), conditions.points(setting[None], few.scores)
        risk, failing = reliability.risk(rng), few.weights @ region.chance_of_failure(points) if region else 0.0
        warnings = [
            *_about_conditions(objectives, points, few.weights),
            *_about_risk(reliability.outcomes, risk.chance, chance),
        ]
        return cls(summaries, risk, float(failing), warnings)


def _about_conditions(objectives: ObjectivesInUse, points: Points, weights: Array) -> Iterator[str]:
    study = objectives.conditions.study
    far = np.any([far_from_runs(fit, points) for fit in objectives.fits], axis=0)
    if (share := weights @ far) > MUCH_FAR:
        yield f"About {share:.0%} of the conditions in use are far from any {kind_of_run(objectives.fits[0])}."
    outside = weights @ (np.abs(points.settings - 0.5) > 0.5 + 1e-9)
    if names := [study.factors[k].name for k in objectives.conditions.variation.wobbling if outside[k] > MUCH_FAR]:
        yield f"The wobble often takes {listing(names)} past the range that was studied, where the model extrapolates."


def _about_risk(outcomes: list[OutcomeModel], risk: Chance, chance: float) -> Iterator[str]:
    advice, allowed = f"`next-point ei --chance {chance:g}` sends runs there.", 1 - chance
    yield from (caveat[0].upper() + caveat[1:] for caveat in risk.caveats)
    if risk.upper < allowed / 10:
        return
    if risk.value <= allowed and risk.upper > _UNSETTLED * allowed:
        yield (
            f"The runs do not settle where the limits are broken: the true chance of that may be up to "
            f"{risk.upper:.2g}, where {allowed:.2g} is allowed. {advice}"
        )
    elif risk.value > allowed / 10 and risk.share_far > 0.5:
        yield f"The limits are mostly broken far from any {kind_of_run(outcomes[0].fit)}. {advice}"
    elif not any(is_reached(each) for each in outcomes):
        yield f"No run has reached a limit, so the chance of breaking one is extrapolated. {advice}"
