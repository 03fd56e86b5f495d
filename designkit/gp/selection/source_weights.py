"""The weights of the sets of sources, and of their models.

Cautious models are weighed against each other, and flexible ones against each other, since the evidence for a flexible
model of a few runs is mostly luck. The cautious ones then keep a share of the whole, as they do with one source.
"""

import numpy as np
from scipy.special import log_softmax, softmax

from designkit.gp import tuning
from designkit.gp.selection.cautious import cautious_share
from designkit.gp.selection.fitter import Candidate
from designkit.gp.selection.linking import Linked, Linker
from designkit.gp.selection.lone_source import Evidence
from designkit.numerics import Array

_MOST_SPLIT = 3.0  # log odds against a set that parts related sources
_HOPELESS = 3.0  # log odds behind the leading set


def leading(linkers: list[Linker], most: int) -> list[Linker]:
    """The sets that are worth more models, by those that they have."""
    logs = _log_chances(linkers) + [each.log_evidence for each in linkers]
    return [linkers[k] for k in np.argsort(-logs, kind="stable")[:most] if logs[k] > logs.max() - _HOPELESS]


def weighed(linkers: list[Linker], unrelated: Evidence, runs: int) -> tuple[list[tuple[Linker, Candidate]], Array]:
    """The joint models, and their weights followed by that of the target alone. It has so many `runs`."""
    sets, none = list(zip(linkers, _log_chances(linkers), strict=True)), np.log(tuning.UNRELATED)
    cautious = [(each, each.cautious, chance + each.cautious.of_target) for each, chance in sets if each.cautious]
    flexible = [
        (each, model, chance + weight)
        for each, chance in sets
        for model, weight in zip(each.flexible, each.log_weights(), strict=True)
    ]
    among_cautious = _normalised([*(log for *_, log in cautious), none + unrelated.cautious])
    among_flexible = _normalised([*(log for *_, log in flexible), none + unrelated.flexible])
    share = 1.0
    if among_flexible.any():
        rival = max([unrelated.cautious, *(model.of_target for _, model, _ in cautious)])
        alone = cautious_share(unrelated.flexible - rival, runs) if among_flexible[-1] else 0.0
        share = float(among_flexible @ [*(_share_beside(each, model) for each, model, _ in flexible), alone])
    parts = share * among_cautious, (1 - share) * among_flexible
    models = [(each, model.candidate) for each, model, _ in cautious + flexible]
    return models, np.r_[parts[0][:-1], parts[1][:-1], parts[0][-1] + parts[1][-1]]


def _normalised(logs: list[float]) -> Array:
    return softmax(logs) if np.isfinite(max(logs)) else np.zeros(len(logs))


def _share_beside(linker: Linker, model: Linked) -> float:
    if linker.cautious is None:
        return 0.0
    return cautious_share(model.candidate.log_evidence - linker.cautious.candidate.log_evidence, len(linker.joint))


def _log_chances(linkers: list[Linker]) -> Array:
    """Of each set, before the target's runs. One source alone is as likely as some group.

    But a set is less likely if it leaves out sources that a larger one shows to be closely related to its own.
    """
    singly = {each.order[0]: each.evidence_of_others for each in linkers if len(each.order) == 2}
    ties = [each.evidence_of_others - sum(singly.get(source, 0.0) for source in each.order[:-1]) for each in linkers]
    is_single, logs = [len(each.order) == 2 for each in linkers], []
    for linker, own in zip(linkers, ties, strict=True):
        wider = max(tie for each, tie in zip(linkers, ties, strict=True) if set(linker.order) <= set(each.order))
        logs.append(
            -np.log(is_single.count(len(linker.order) == 2)) - min((wider - own) / tuning.TEMPERING, _MOST_SPLIT)
        )
    return np.log1p(-tuning.UNRELATED) + log_softmax(logs) if logs else np.zeros(0)
