"""Which terms to fit: those that the runs can tell apart, and of the rest those that the results call for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designkit.linear.aliases import MEAN, full_aliases
from designkit.linear.box_meyer import ACTIVE
from designkit.linear.estimates import LEVEL, estimate
from designkit.linear.mixed import span, without
from designkit.linear.screen import Screen
from designkit.linear.terms import INTERACTIONS, MAIN, QUADRATIC, Term, independent_columns
from designkit.numerics import Array

_NEARLY_ORTHOGONAL, _TOLERABLE = 2.0, 10.0  # variance inflation factors
_SPARE = 3  # degrees of freedom that terms must leave, unless they are nearly orthogonal
_MOST_ADDED = 20
_ALIKE = 0.9  # a correlation
Chains = dict[Term, dict[Term, float]]  # by the term that is fitted: its full aliases, each as a multiple of its column


@dataclass(frozen=True)
class Choice:
    terms: list[Term]
    chains: Chains
    selected: list[Term]  # those that the results chose
    left_out: list[Term]  # main effects, and terms that were asked for, which the runs cannot estimate


def choose_terms(screen: Screen, chances: Array, kind: str | None) -> Choice:
    chains = _chains(screen, chances)
    mains = [term for term in chains if term.is_main]
    terms = _estimable_mains(screen, mains, chances)
    pairs = [term for term in chains if not term.is_main and not term.is_square]
    squares = [term for term in chains if term.is_square]
    curvature = squares if screen.is_centre.any() else []
    if _can_estimate(screen, terms + curvature):
        terms += curvature
    squares = [term for term in squares if term not in terms]
    wanted = {MAIN: [], INTERACTIONS: pairs}.get(str(kind), pairs + squares)
    if kind and _can_estimate(screen, terms + wanted):
        terms += wanted
    for tier in [] if kind else [pairs + squares, *([pairs] * bool(squares))]:
        if _suits(screen, terms + tier):
            terms += tier
            break
    likely = [t for t in wanted if t not in terms and any(_is_active(each, chances) for each in (t, *chains[t]))]
    selected = _selected(screen, terms, likely)
    order = {term: k for k, term in enumerate(screen.mains + screen.interactions + screen.squares)}
    terms = sorted(terms + selected, key=order.__getitem__)
    named = {each for term in terms for each in (term, *chains[term])}
    asked = screen.mains + (screen.interactions if kind in (INTERACTIONS, QUADRATIC) else [])
    asked += screen.squares if kind == QUADRATIC else []
    return Choice(terms, chains, selected, [term for term in asked if term not in named and term not in screen.unfit])


def _is_active(term: Term, chances: Array) -> bool:
    return bool((chances[list(term.factors)] > ACTIVE).all())


def _chains(screen: Screen, chances: Array) -> Chains:
    """Each is named after its term of lowest order, and among those after the likeliest."""
    second = sorted(
        screen.interactions + screen.squares, key=lambda t: (t.is_square, -round(chances[list(t.factors)].prod(), 3))
    )
    order = [term for term in screen.mains + second if term not in screen.unfit]
    aliases, places = full_aliases(screen.factors, screen.points), {term: k for k, term in enumerate(order)}
    if screen.is_centre.any():
        aliases |= dict.fromkeys(screen.squares, screen.squares)
    chains: Chains = {}
    named: set[Term] = set()
    for term in order:
        if term not in named and (term.is_main or MEAN not in aliases.get(term, ())):
            later = sorted(
                {each for each in aliases.get(term, ()) if each in places} - named - {term}, key=places.__getitem__
            )
            chains[term] = {each: size for each in later if (size := _multiple(screen, each, term))}
            named |= {term, *chains[term]}
    return chains


def _multiple(screen: Screen, alias: Term, term: Term) -> float:
    """Of the term's columns that the alias's are; 0 if they are not one, as when it is only a part of the term."""
    rows = ~screen.is_centre | term.is_square
    own, other = (screen.column(each)[rows] - screen.column(each)[rows].mean(axis=0) for each in (term, alias))
    if own.shape != other.shape or abs(np.sum(own * other)) < _ALIKE * np.linalg.norm(own) * np.linalg.norm(other):
        return 0.0
    return float(np.sum(own * other) / np.sum(own**2))


def _estimable_mains(screen: Screen, mains: list[Term], chances: Array) -> list[Term]:
    """With too few runs, the least likely are left out."""
    terms: list[Term] = []
    if _can_estimate(screen, mains):
        return list(mains)
    for term in sorted(mains, key=lambda term: -chances[term.factors[0]]):
        terms += [term] * _can_estimate(screen, [*terms, term])
    return terms


def _can_estimate(screen: Screen, terms: Sequence[Term]) -> bool:
    return len(terms) < len(screen) and bool(independent_columns(screen.matrix(terms)).all())


def _suits(screen: Screen, terms: Sequence[Term]) -> bool:
    """Whether the design serves these terms well, within its blocks. One that is confounded with them costs nothing."""
    if not _can_estimate(screen, terms):
        return False
    fixed, columns = span(np.hstack([screen.matrix([]), *screen.block_shifts])), screen.matrix(terms)[:, 1:]
    within = without(fixed, columns)
    sizes = np.linalg.norm(within, axis=0)
    varies = sizes > 1e-6 * np.linalg.norm(columns, axis=0)
    values, vectors = np.linalg.eigh((within.T @ within)[np.ix_(varies, varies)] / np.outer(*[sizes[varies]] * 2))
    inflation = np.max(vectors**2 @ (1 / np.maximum(values, 1e-12)), initial=1)
    spare = len(screen) - fixed.shape[1] - varies.sum()
    return bool(inflation <= (_TOLERABLE if spare >= _SPARE else _NEARLY_ORTHOGONAL))


def _selected(screen: Screen, terms: list[Term], candidates: list[Term]) -> list[Term]:
    """By forward selection, up to the last that is significant at Bonferroni's level. An earlier one may be masked."""
    path: list[Term] = []
    kept, y = 0, screen.weighted(screen.y)
    while len(path) < _MOST_ADDED:
        fitted = span(np.hstack([screen.matrix(terms + path), *screen.block_shifts]))
        residual, spare, gains = without(fitted, y), len(y) - fitted.shape[1], {}
        for candidate in (each for each in candidates if each not in path):
            columns = screen.weighted(screen.column(candidate))
            new = span(without(fitted, columns), float(np.linalg.norm(columns)))
            if new.shape[1] == columns.shape[1] <= spare - _SPARE * (not screen.is_known):
                gains[candidate] = np.mean((residual @ new) ** 2)
        best = sorted(gains, key=lambda term: -round(gains[term] / max(residual @ residual, 1e-300), 9))
        if (term := next((each for each in best if _can_estimate(screen, [*terms, *path, each])), None)) is None:
            break
        path.append(term)
        if estimate(screen, terms + path).effects[term].p_value < LEVEL / len(gains):
            kept = len(path)
    return path[:kept]
