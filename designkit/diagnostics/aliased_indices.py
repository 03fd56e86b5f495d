"""Sobol indices of terms that a classical design cannot tell apart. A model shares such an effect out by its prior."""

from dataclasses import dataclass, field

import numpy as np

from designkit.diagnostics.screening import block_numbers, follow_up_in, set_points
from designkit.diagnostics.sobol_intervals import Intervals
from designkit.errors import listing
from designkit.gp.integrals.anova import Anova
from designkit.linear.aliases import MEAN, full_aliases, partial_aliases
from designkit.linear.terms import Term
from designkit.modelling.model import Fit
from designkit.modelling.screens import is_classical

NOTABLE = 0.005  # a share of the variance
_MOST_NAMED, _STRONG = 3, 0.3  # sets of aliases in a warning; a correlation


@dataclass(frozen=True)
class Aliased:
    """Terms have the positions of the study's factors."""

    full: dict[Term, list[Term]] = field(default_factory=dict)  # main effects and interactions that have any
    partly: list[Term] = field(default_factory=list)  # interactions

    @classmethod
    def of(cls, fit: Fit) -> "Aliased":
        """Over every fit that it rests on."""
        found = cls()
        for each in fit.rests_on:
            space, points = set_points(each)
            if not (is_classical(space.factors, points) or follow_up_in(each)):
                continue
            block, positions = block_numbers(each.study, each.training.groups), np.flatnonzero(each.study.settable())
            full = {t: o for t, o in full_aliases(space.factors, points, block).items() if not t.is_square}
            partial = partial_aliases(
                space.factors, points, of=[t for t in full if not t.is_main], least=_STRONG, most=1
            )
            placed = {t: Term(t.name, tuple(positions[list(t.factors)].tolist())) for t in full}
            found.full.update({placed[t]: [placed.get(a, a) for a in o] for t, o in full.items() if o and o != [MEAN]})
            found.partly.extend(placed[term] for term, others in partial.items() if others)
        return found

    @property
    def names(self) -> dict[str, list[str]]:
        return {term.name: [other.name for other in others] for term, others in self.full.items()}

    def has(self, pair: tuple[int, int]) -> bool:
        return any(term.factors == pair for term in self.full)

    def sets(self, anova: Anova) -> list[tuple[float, list[Term]]]:
        """Each set of aliases with its whole share, the largest first, and likewise the terms within it."""
        found = {}
        for term, others in self.full.items():
            terms = sorted([term, *others], key=lambda each: -_share(anova, each))
            found[frozenset(terms)] = (sum(_share(anova, each) for each in terms), terms)
        return sorted(found.values(), key=lambda each: -each[0])

    def warnings(self, anova: Anova) -> list[str]:
        found = []
        if sets := [terms for share, terms in self.sets(anova) if share >= NOTABLE]:
            chains = [listing([term.name for term in terms], 5).replace(", ", " = ") for terms in sets]
            more = f"; and {len(chains) - _MOST_NAMED} more sets" * (len(chains) > _MOST_NAMED)
            found.append(
                f"these terms are aliased, so the runs cannot tell which of a set has the effect: "
                f"{'; '.join(chains[:_MOST_NAMED])}{more}. `designkit effects` lists them, and "
                "`optimal-design --augment` adds runs that tell them apart."
            )
        shares = {term.name: _share(anova, term) for term in self.partly if term not in self.full}
        if mixed := sorted((name for name in shares if shares[name] >= NOTABLE), key=lambda name: -shares[name]):
            found.append(
                f"these interactions are partly aliased with other terms, and may be theirs: {listing(mixed)}."
            )
        return found

    def widen(self, intervals: Intervals, anova: Anova) -> None:
        """In place. An interaction's share may be that of any of its aliases, and so count in other totals."""
        first, total = intervals
        for _, terms in self.sets(anova):
            pairs = {term: _share(anova, term) for term in terms if not term.is_main}
            for k in {k for term in terms for k in term.factors}:
                own = sum(share for term, share in pairs.items() if k in term.factors)
                total[k] += [-own, sum(pairs.values()) - own]
            for term in (term for term in terms if term.is_main):
                first[term.factors[0], 1] += sum(pairs.values())
        for ends in intervals if self.full else ():
            np.clip(ends, 0, 1, out=ends)


def _share(anova: Anova, term: Term) -> float:
    if term.is_main:
        return float(anova.share(anova.first[term.factors[0]]))
    pair = (term.factors[0], term.factors[1]) if term.factors else None
    return float(anova.share(anova.pairs[pair])) if pair in anova.pairs else 0.0
