"""Terms that a design cannot tell apart, among main effects, interactions of two factors, squares and blocks.

The correlation of two terms is that of their columns. Where either has several, it is the root of the share of the
smaller term that the larger one explains, so it is 1 when one lies wholly within the other.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from designkit.linear.strata import indicators
from designkit.linear.terms import QUADRATIC, Term, can_curve, coded, has_contrasts, row_products, terms_of
from designkit.numerics import Array, blocks
from designkit.study.factor import Factor

MEAN = Term("mean", ())  # the alias of a term that never changes, as a square in a two-level design
BLOCKS = Term("block", ())
FULL = 0.99  # and not 1, since settings may be typed in as they came out
_NEAR = 0.05  # of the range that was run: so far from an end, or twice that from the middle, still counts as there
_NOTHING = 1e-6
_WIDEST = 64  # columns of an interaction; one with more is in nobody's model


def full_aliases(factors: Sequence[Factor], points: Array, block: Array | None = None) -> dict[Term, list[Term]]:
    """For every term of a quadratic, the others that are the same column. They may include `MEAN` and `BLOCKS`."""
    found: dict[Term, list[Term]] = {term: [] for term in terms_of(factors, QUADRATIC)}
    columns = _Columns(factors, points, block)
    for term in columns.constant:
        found[term] = [MEAN]
    for term, row in columns.correlations(list(found)):
        found[term] = [columns.terms[j] for j in np.flatnonzero(np.abs(row) >= FULL)]
    return found


def partial_aliases(
    factors: Sequence[Factor],
    points: Array,
    block: Array | None = None,
    *,
    of: Sequence[Term] | None = None,
    least: float = 0.3,
    most: int | None = None,
) -> dict[Term, dict[Term, float]]:
    """For every term, or those `of`, at `most` so many others whose correlation with it is from `least` up to `FULL`.

    The strongest come first. A correlation has a sign if both terms have one column.
    """
    found: dict[Term, dict[Term, float]] = {term: {} for term in (terms_of(factors, QUADRATIC) if of is None else of)}
    columns = _Columns(factors, points, block)
    for term, row in columns.correlations(list(found)):
        sizes = np.abs(row).round(9)
        kept = np.flatnonzero((sizes >= max(least, _NOTHING)) & (sizes < FULL))
        kept = kept[np.argsort(-sizes[kept], kind="stable")][:most]
        found[term] = dict(zip((columns.terms[j] for j in kept), row[kept].tolist(), strict=True))
    return found


def centre_runs(factors: Sequence[Factor], points: Array) -> Array:
    """A mask of the centre points of a two-level design, at any unordered levels. Other designs have none."""
    inner = [~_at_ends(u) for factor, u in zip(factors, points.T, strict=True) if not factor.nominal]
    inner = [each for each in inner if each.any()]
    if not inner or not all(np.array_equal(each, inner[0]) for each in inner):
        return np.zeros(len(points), bool)
    ordered = points[:, [not factor.nominal for factor in factors]]
    is_between = ~np.column_stack([_at_ends(u) for u in ordered.T])[inner[0]].all(axis=0)
    is_one_setting = (np.ptp(ordered[inner[0]], axis=0) <= 2 * _NEAR * np.ptp(ordered, axis=0))[is_between].all()
    # One factor at three levels beside others at two is a mixed design, and its middle level is no centre point.
    could_be = sum(can_curve(factor) and not factor.hard_to_change for factor in factors)
    return inner[0] & bool(is_one_setting and 2 * len(inner) > could_be)


def _at_ends(u: Array) -> Array:
    return np.asarray(np.minimum(u - u.min(), u.max() - u) <= _NEAR * np.ptp(u))


class _Columns:
    """An orthonormal basis of each term, apart from the mean.

    Centre points count only for squares. At unordered levels they would set aliases slightly apart, which is of no use.
    """

    def __init__(self, factors: Sequence[Factor], points: Array, block: Array | None) -> None:
        own = [_about_the_middle(factor, u) for factor, u in zip(factors, points.T, strict=True)]
        corners, every = ~centre_runs(factors, points), np.ones(len(points), bool)
        bases = {
            term: _basis(row_products([own[k] for k in term.factors]), every if term.is_square else corners)
            for term in terms_of(factors, QUADRATIC)
            if term.is_main or np.prod([own[k].shape[1] for k in term.factors]) <= min(_WIDEST, len(points) - 2)
        }
        self.constant = [term for term, basis in bases.items() if not basis.shape[1]]
        if block is not None:
            bases[BLOCKS] = _basis(indicators(block), corners)
        self.bases = {term: basis for term, basis in bases.items() if basis.shape[1]}
        self.terms = list(self.bases)

    def correlations(self, terms: Sequence[Term]) -> Iterator[tuple[Term, Array]]:
        """Each of these that varies, and its correlations with all `self.terms`, which is 0 with itself."""
        if not (terms := [term for term in terms if term in self.bases]):
            return
        every, positions = np.hstack(list(self.bases.values())), {term: j for j, term in enumerate(self.terms)}
        widths = np.array([basis.shape[1] for basis in self.bases.values()])
        starts = np.cumsum(widths) - widths
        for part in blocks(len(terms), every.shape[1] * widths.max()):
            products, start = np.hstack([self.bases[term] for term in terms[part]]).T @ every, 0
            for term in terms[part]:
                own = products[start : (start := start + self.bases[term].shape[1])]
                row = np.sqrt(np.add.reduceat(np.sum(own**2, axis=0), starts) / np.minimum(widths, len(own)))
                row = np.where((widths == 1) & (len(own) == 1), own[0, starts], row)
                row[positions[term]] = 0
                yield term, row


def _about_the_middle(factor: Factor, u: Array) -> Array:
    """From −1 to 1 over the values that were run, so that the config's ranges do not tie a product to its factors."""
    columns = coded(factor, u)
    if has_contrasts(factor):
        seen = np.unique(columns, axis=0)
        return columns - seen.mean(axis=0)
    if _at_ends(u).all():
        return np.sign(columns - (columns.max() + columns.min()) / 2)
    return (2 * columns - columns.max() - columns.min()) / np.ptp(columns)


def _basis(columns: Array, rows: Array) -> Array:
    """It is 0 outside the `rows`."""
    centred = (columns - columns[rows].mean(axis=0)) * rows[:, None]
    if centred.shape[1] == 1:
        length = np.linalg.norm(centred)
        return centred / length if length > _NOTHING else centred[:, :0]
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return left[:, sizes > _NOTHING]
