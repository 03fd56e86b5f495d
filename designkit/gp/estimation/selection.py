"""From results to the models that explain them, with their weights."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from designkit.cores import on_all_cores
from designkit.gp.estimation import moves, search
from designkit.gp.estimation.averaging import representatives
from designkit.gp.estimation.extremes import scale_reaching_extremes
from designkit.gp.estimation.fitter import Candidate, Fitter
from designkit.gp.estimation.parameters import Bases, Form, Parameters, Spec
from designkit.gp.estimation.plain import fit_plain
from designkit.gp.features.source_ratio import ALIKE, SCALED, UNRELATED, Link
from designkit.gp.field import Field
from designkit.gp.kernels import FAMILIES, GAUSSIAN, MATERN52
from designkit.gp.observations import Observations, Sample, Scale
from designkit.gp.process import Hyperparameters, Process
from designkit.gp.trend import independent_powers
from designkit.messages import progress
from designkit.numerics import Array


@dataclass(frozen=True)
class Effort:
    steps: int  # of Newton's method, for the search among flexible models
    passes: int
    members: int  # of the average, at most
    carried: int  # models that go on from a subset of the runs to a larger one


EFFORTS = {
    "brief": Effort(steps=150, passes=1, members=3, carried=2),  # where there are many to fit
    "normal": Effort(steps=700, passes=2, members=6, carried=4),
    "thorough": Effort(steps=4000, passes=4, members=12, carried=8),
}
_FEWEST_RUNS = 8  # distinct ones, for a flexible model; with fewer there is nothing to learn its features from
_SCREENING_RUNS = 300  # more runs than this are approached through growing subsets
_MANY_RUNS = 1000  # from here on fewer models are carried
_PARALLEL_ENTRIES = 2e7  # runs² × processes that may be at work together, which takes about 2 GB
_STILL_IN_THE_RACE = 0.15  # log evidence per run by which a plain model may trail on a subset
_MANY_FACTORS, _KEPT_FACTORS, _COSTLY = 30, 25, 3e6  # the last is runs² × factors
_OTHER_UNITS = 0.1  # a source with less than this share of the pooled spread is not in the other's units
_CLEARLY_RELATED = 15.0  # log evidence
_STRETCH, _REFIT_STEPS = 7, 20
_MISFIT_SD = 0.05  # fitted noise of this share of the results' sd is as likely to be detail that the model misses


@dataclass(frozen=True)
class Estimated:
    """One member of an average, before it is given the runs."""

    hyper: Hyperparameters
    scale: Scale
    weight: float = 1.0
    source: bool | None = None  # if it is fitted to one of two sources alone: whether that is the physical one


def fit(spec: Spec, sample: Sample) -> list[Estimated]:
    """One plain model if the effort is quick, and otherwise the likely ones, the most representative first."""
    data = sample.standardised()
    if _is_constant(sample):  # keep values near the prior's own
        parameters = Parameters(spec, data, Form(FAMILIES.get(spec.kernel, MATERN52)))
        hyper = parameters.unpack(parameters.start - 1)
        return [Estimated(replace(hyper, noise=0.0), data.scale)]
    effort = EFFORTS[spec.effort] if _is_flexible(spec, data) else None
    ranked = _candidates(spec, sample, effort)
    if _are_unrelated(spec, sample, ranked):
        return _fit_apart([spec], [sample])[0]
    return [_plain(ranked[0])] if effort is None else _average(ranked, effort)


def _are_unrelated(spec: Spec, sample: Sample, ranked: list[Candidate]) -> bool:
    """The joint fit gives an unrelated source only a plain model, so credit it with what a flexible one gains."""
    margin = min((each.cost for each in ranked if each.form.link.kind == UNRELATED), default=np.inf) - ranked[0].cost
    if not 0 < margin < _CLEARLY_RELATED:
        return margin <= 0
    spec, own = _alone(spec, sample, physical=True)
    if _is_constant(own):
        return False
    alone = _candidates(spec, own, EFFORTS["brief"] if _is_flexible(spec, own.standardised()) else None)
    plain = (each.cost for each in alone if each.form == Form(each.form.family, noisy=each.form.noisy))
    return margin < min(plain, default=alone[0].cost) - alone[0].cost


def _alone(spec: Spec, sample: Sample, physical: bool) -> tuple[Spec, Sample]:
    own = sample.of_source(physical)
    powers = independent_powers(own.points.settings, spec.powers) if len(spec.powers) > 1 else spec.powers
    powers = powers if len(powers) < len(own.standardised()) else powers[:1]
    return replace(spec, two_sources=False, powers=powers, varying_noise=spec.varying_noise and physical), own


def _fit_apart(specs: list[Spec], samples: list[Sample]) -> list[list[Estimated]]:
    """A simulator that tells nothing of the physical response must not shape its model in any way."""
    found: list[list[Estimated]] = [[] for _ in samples]
    for physical in (True, False):
        pairs = [_alone(spec, sample, physical) for spec, sample in zip(specs, samples, strict=True)]
        own = (
            [fit(*pairs[0])]
            if len(pairs) == 1
            else _fit_stretch([spec for spec, _ in pairs], [each for _, each in pairs])
        )
        for members, average in zip(found, own, strict=True):
            members += [replace(member, source=physical) for member in average]
    return found


def _average(ranked: list[Candidate], effort: Effort) -> list[Estimated]:
    return [_flexible(candidate, weight) for candidate, weight in representatives(ranked, effort.members)]


def _is_constant(sample: Sample) -> bool:
    return not np.ptp(sample.y) and not sample.side.any()


def _is_flexible(spec: Spec, data: Observations) -> bool:
    return spec.effort != "quick" and np.sum(data.side == 0) + spec.runs_left_out >= _FEWEST_RUNS


def fit_series(specs: list[Spec], samples: list[Sample]) -> list[list[Estimated]]:
    """For a curve's coefficients. Neighbours are much alike, so each stretch of them shares one search."""
    stretches = np.array_split(np.arange(len(samples)), -(-len(samples) // _STRETCH))
    tasks = [partial(_fit_stretch, [specs[i] for i in each], [samples[i] for i in each]) for each in stretches]
    return [fitted for stretch in on_all_cores(tasks, most_at_once=room_for(len(samples[0]))) for fitted in stretch]


def _fit_stretch(specs: list[Spec], samples: list[Sample]) -> list[list[Estimated]]:
    first = int(np.argmax([sample.y.std() for sample in samples]))
    spec, sample = specs[first], samples[first]
    if spec.effort == "thorough" or _is_constant(sample):
        return [fit(*pair) for pair in zip(specs, samples, strict=True)]
    effort = EFFORTS["brief"] if _is_flexible(spec, sample.standardised()) else None
    ranked = {first: _candidates(spec, sample, effort)}
    if _are_unrelated(spec, sample, ranked[first]):
        return _fit_apart(specs, samples)
    for i in sorted(range(len(samples)), key=lambda i: abs(i - first))[1:]:
        if not _is_constant(samples[i]):
            known = search.varied(ranked[min(ranked, key=lambda j: abs(j - i))], EFFORTS["brief"].members)
            fitter = Fitter(specs[i], samples[i], bases=known[0].estimate.parameters.bases)
            for candidate in known:
                fitter.fit(candidate.form, candidate, steps=_REFIT_STEPS)
            if effort:
                search.polish(fitter, widely=False)
            ranked[i] = fitter.ranked()
    found = {i: _average(each, effort) if effort else [_plain(each[0])] for i, each in ranked.items()}
    return [found.get(i) or fit(specs[i], samples[i]) for i in range(len(samples))]


def room_for(runs: int) -> int:
    """How many fits of this size memory allows at once."""
    return int(_PARALLEL_ENTRIES / max(runs, 1) ** 2)


def _candidates(spec: Spec, sample: Sample, effort: Effort | None) -> list[Candidate]:
    data = sample.standardised()
    order = _mixed_order(data, np.arange(len(data)))
    sizes = [len(order)]
    while sizes[0] > max(_SCREENING_RUNS, 5 * len(spec.nominal)):
        sizes.insert(0, max(sizes[0] * 2 // 5, _SCREENING_RUNS * 2 // 3))
    bases = Bases(noise=Field.over(data.points.settings, np.ones(len(spec.nominal))) if spec.varying_noise else None)
    with progress(len(sizes) + 1, "Searching for a model") as bar:
        fitter = Fitter(spec, sample, np.sort(order[: sizes[0]]), bases)
        _first_models(fitter, Fitter(spec, sample, np.sort(order[:_MANY_RUNS]), bases))
        bar.update()
        if effort is not None:
            relevance = np.sqrt(_relevance(fitter.ranked()[0]))  # the root, since it is only a first guess
            fitter.bases = replace(bases, amplitude=Field.over(fitter.data(None).points.settings, relevance))
            _start_from_the_simulator(fitter, effort)
            search.search(fitter, effort.steps, effort.passes)
        for size in sizes[1:]:
            bar.update()
            fitter = _grow(fitter, np.sort(order[:size]), effort)
    return fitter.ranked()


def _mixed_order(data: Observations, rows: Array) -> Array:
    """A fixed shuffle in which a scarce source comes early."""
    keys, physical = np.random.default_rng(0).random(len(rows)), data.points.physical[rows]
    return rows[np.argsort(keys * np.where(physical, physical.sum(), (~physical).sum()))]


def _first_models(fitter: Fitter, larger: Fitter) -> None:
    """Product kernels cost too much in many factors, so then a radial one picks those that they are to have."""
    spec, factors = fitter.spec, len(fitter.spec.nominal)
    base = Form(MATERN52, noisy=spec.has_a_sensor(fitter.data(None)))
    if spec.may_link and spec.degree:
        base = replace(base, link=Link(ALIKE, spec.degree))
    scaled, physical = Link(SCALED, spec.degree), fitter.data(None).points.physical
    if (
        spec.may_link
        and physical.sum() >= moves.FEWEST_TO_LINK
        and min(scaled.spreads(fitter.data(None))) < _OTHER_UNITS
    ):
        base = replace(base, link=scaled)
    free = spec.kernel == "auto" and spec.lengthscales is None
    costly = factors > _MANY_FACTORS and len(larger) ** 2 * factors > _COSTLY
    if free and costly and (radial := larger.fit(replace(base, rank=0))):
        fitter.fit(radial.form, radial)
        fitter.fit(replace(radial.form, family=GAUSSIAN), radial)
        base = replace(base, ignored=tuple(sorted(np.argsort(-_relevance(radial))[_KEPT_FACTORS:].tolist())))
    fit_plain(fitter, base)
    if spec.two_sources:
        search.climb(fitter, fitter.ranked()[0], [moves.simulator_noise, moves.other_link], np.inf)
        leader = fitter.ranked()[0].form
        if (better := replace(base, link=leader.link, noisy_simulator=leader.noisy_simulator)) != base:
            fit_plain(fitter, better)
    if base.noisy:
        search.climb(fitter, fitter.ranked()[0], [moves.less_noise], np.inf)


def _start_from_the_simulator(fitter: Fitter, effort: Effort) -> None:
    """A few physical runs must not lead the search away from what it would find on the simulator's alone."""
    data, leader = fitter.data(None), fitter.ranked()[0]
    physical = data.points.physical
    if (
        not fitter.spec.may_link
        or fitter.spec.effort == "brief"
        or not 0 < physical.sum() <= 2 * np.sum(~physical) <= _SCREENING_RUNS
    ):
        return
    simulated = fitter.sample.of_source(physical=False)
    spec = replace(fitter.spec, two_sources=False, varying_noise=False, may_warp=False, powers=fitter.spec.powers[:1])
    if _is_constant(simulated) or not _is_flexible(spec, simulated.standardised()):
        return
    if not leader.form.noisy_simulator and not data.repeats[~physical].any():
        simulated = replace(simulated, sd=np.nan_to_num(simulated.sd))
    ranked = [each for each in _candidates(spec, simulated, effort) if not each.form.modulated]
    for known in ranked[: effort.carried]:
        form = replace(
            known.form, link=leader.form.link, noisy=leader.form.noisy, noisy_simulator=leader.form.noisy_simulator
        )
        fitter.fit(form, known, moves.with_variance_of(known))


def _relevance(candidate: Candidate) -> Array:
    """Each factor's typical slope, over the greatest."""
    slopes = np.sqrt(np.mean(moves.mean_gradients(candidate) ** 2, axis=0)) + 1e-100
    return slopes / slopes.max()


def _grow(fitter: Fitter, rows: Array, effort: Effort | None) -> Fitter:
    """Fine detail shows only in the larger sets, so other models stay in the race unless they are far behind."""
    ranked, count = fitter.ranked(), 3 if effort is None else effort.carried
    racing = [each for each in ranked if each.cost - ranked[0].cost < _STILL_IN_THE_RACE * len(fitter)]
    count -= count // 3 if len(rows) >= _MANY_RUNS else 0
    carried = racing[:count] if effort is None else search.varied(ranked, count)
    larger = Fitter(fitter.spec, fitter.sample, rows, fitter.bases)
    tasks = [partial(_refit, fitter.spec, fitter.sample, rows, fitter.bases, each) for each in carried]
    worth_workers = effort is not None or len(rows) > _MANY_RUNS
    for candidate in filter(None, on_all_cores(tasks, most_at_once=room_for(len(rows)) if worth_workers else 1)):
        larger.keep(candidate)
    if effort is not None:
        search.polish(larger, widely=len(rows) < _MANY_RUNS)
    return larger


def _refit(spec: Spec, sample: Sample, rows: Array, bases: Bases, known: Candidate) -> Candidate | None:
    return Fitter(spec, sample, rows, bases).fit(
        known.form, known, steps=_REFIT_STEPS if spec.effort != "quick" else 60
    )


def _determined_share(candidate: Candidate) -> float:
    """The effective number of parameters that the results determine, per run."""
    estimate = candidate.estimate
    undetermined = np.trace(np.linalg.solve(estimate.curvature, estimate.parameters.precision))
    return float(max(len(estimate.vector) - undetermined, 0) / len(candidate.data))


def _plain(candidate: Candidate) -> Estimated:
    """Kriging variances treat the estimated hyperparameters as known, so they are too small.

    Each parameter that the results determine adds about 2/n of the variance to the error at a left-out run, and
    the estimated variance is low by as much again (Kackar and Harville's correction, averaged over the runs).
    """
    hyper, data = candidate.estimate.hyper, candidate.data
    if not len(candidate.estimate.vector) and not data.side.any():
        hyper = _without_jitter(hyper, data)
    elif candidate.estimate.parameters.spec.lengthscales is None:
        hyper = replace(hyper, inflation=1 + 4 * _determined_share(candidate))
    return Estimated(hyper, data.scale)


def _without_jitter(hyper: Hyperparameters, data: Observations) -> Hyperparameters:
    """With everything pinned the user expects the textbook's numbers, and a well-conditioned matrix can give them."""
    exact, nugget = Process(replace(hyper, jitter=0.0), data), hyper.jitter * hyper.prior.terms[0].core.variance
    return exact.hyper if exact.system.factor.diagonal().min() ** 2 > 10 * nugget else hyper


def _flexible(candidate: Candidate, weight: float) -> Estimated:
    """As `_plain`, with the next term of that series: here the parameters may be half as many as the runs."""
    hyper, data, share = candidate.estimate.hyper, candidate.data, _determined_share(candidate)
    measured = data.repeats.any() or (data.side.any() and candidate.form.noisy) or hyper.noise_field is not None
    misfit = 0.0 if measured else 1 / (1 + (hyper.noise / _MISFIT_SD**2) ** 2)
    hyper = replace(hyper, inflation=1 + 4 * share + 8 * share**2, misfit=misfit)
    scale = scale_reaching_extremes(candidate.process(), hyper.inflation) if data.scale.warp else data.scale
    return Estimated(hyper, scale, weight)
