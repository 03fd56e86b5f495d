"""Which features a model has, and their parameters as one bounded vector with a weak normal prior."""

from dataclasses import dataclass

import numpy as np

from designkit.gp.features.amplitude import Amplitude
from designkit.gp.features.cautious import give_cautious_priors
from designkit.gp.features.discrepancy import Discrepancy
from designkit.gp.features.feature import Draft, Feature, NormalPrior
from designkit.gp.features.group_shifts import GroupShifts
from designkit.gp.features.input_warp import InputWarp
from designkit.gp.features.log_axes import LogAxes
from designkit.gp.features.main_kernel import Directions, Lengthscales, Variance, Weights
from designkit.gp.features.noise import Noise, SimulatorNoise, VaryingNoise
from designkit.gp.features.polynomial import PolynomialTrend
from designkit.gp.features.relation import Links, Relation, SourceNoises
from designkit.gp.features.source_ratio import PLAIN_LINK, SCALED, UNRELATED, Link, SourceRatio
from designkit.gp.kernels.family import Family
from designkit.gp.kernels.kernel import Kernel
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.kernels.radial import RadialKernel
from designkit.gp.observations import Observations
from designkit.gp.output_warps import Warp
from designkit.gp.prior import Coupling, Hyperparameters, Prior
from designkit.gp.random_field import RandomField
from designkit.gp.trend import polynomial_powers
from designkit.numerics import Array
from designkit.points import SIMULATOR, TARGET

_TREND_PRECISION_FOR_BOUNDS = 0.25  # bounds alone cannot fix a trend, so then its prior has to be proper
_OWN_TREND_SD = 3.0  # of the physical source's own coefficients, over the results' spread


@dataclass(frozen=True)
class Spec:
    """What the user has decided. Pinned values are in the observations' standardised units."""

    kernel: str
    powers: Array
    nominal: Array
    two_sources: bool = False
    lengthscales: Array | None = None
    variance: float | None = None
    noise_to_come: bool = False  # physical runs of unknown noise are expected, though there are none yet
    varying_noise: bool = False
    is_censored: bool = False  # whether the config says that new results can be
    effort: str = "quick"
    runs_left_out: int = 0  # in validation, which has to fit the same kind of model as all the runs got
    may_warp: bool = True  # the response
    bounds: tuple[float, float] = (-np.inf, np.inf)  # what the response can be, on the modelled scale
    growths: Array | None = None  # high / low − 1 of the factors that might be simpler on a log scale, and 0 of others
    has_blind_spots: bool = False  # whether the runs leave some curvature or interaction wholly untested
    aims: tuple[float, ...] = ()  # its limits and target, on the modelled scale
    may_tie: bool = False  # whether tied results are taken as a floor, a ceiling or rounding
    has_whole_plots: bool = False  # as the last grouping
    curved: Array | None = None  # of a classical design, a mask of the factors that vary and could curve
    is_a_part: bool = False  # whether the runs are some of very many
    sources: int = 0  # how many the config names. `two_sources` is of a study that names none

    @property
    def may_link(self) -> bool:
        """Whether the results are to decide how two sources are related."""
        return self.two_sources and self.lengthscales is None and not self.variance

    def has_a_sensor(self, data: Observations) -> bool:
        return bool(data.side.any()) or (self.is_censored and self.two_sources)

    def has_unknown_noise(self, data: Observations) -> bool:
        return self.noise_to_come or bool(np.isnan(data.known_noise[data.points.is_target]).any())

    def share_of_noise(self, data: Observations) -> float:
        """Known noise variance ÷ the variance of the target's results; 1 for a censoring sensor of unknown noise."""
        if self.has_a_sensor(data) and self.has_unknown_noise(data):
            return 1.0
        physical = data.points.is_target
        if not (stated := np.nan_to_num(data.known_noise[physical])).any():
            return 0.0
        return float(stated.mean() / max(data.y[physical].var(), stated.mean()))

    @property
    def degree(self) -> int:
        """Of the trend."""
        return int(self.powers.sum(axis=1).max(initial=0))


@dataclass(frozen=True)
class Structure:
    """What is left to the results to decide: one of the models that compete to explain them."""

    family: Family
    weighted: bool = False
    rank: int | None = None  # of a radial term's directions; None for a product term
    input_warped: bool = False
    log_axes: bool = False
    scaled: bool = False  # by an amplitude field
    polynomial: bool = False
    noisy: bool = False  # whether noise is expected, or only allowed
    noisy_simulator: bool = False
    warp: Warp | None = None
    ignored: tuple[int, ...] = ()  # factors that a product term leaves out, to save time
    link: Link = PLAIN_LINK  # of two sources
    cautious: bool = False  # whether it has the firm priors that suit measured results
    relation: Relation | None = None  # of named sources

    @property
    def complexity_penalty(self) -> float:
        """Log prior odds against it: of many structures, some fit by luck."""
        features = sum((self.input_warped, self.log_axes, self.polynomial, self.warp is not None))
        features += 4 * self.noisy_simulator
        return self.family.complexity_penalty + self.link.complexity_penalty + 2 * (self.rank or 0) + features


@dataclass(frozen=True)
class Bases:
    """Of the fields, which stay the same as more runs are taken in."""

    amplitude: RandomField | None = None
    noise: RandomField | None = None


class Parameters:
    def __init__(self, spec: Spec, data: Observations, structure: Structure, bases: Bases | None = None) -> None:
        self.spec, self.structure, self.bases, self.jitter = spec, structure, bases or Bases(), _jitter(data)
        self.active = ~np.isin(np.arange(len(spec.nominal)), structure.ignored)
        indirect, few_direct = bool(data.indirect.any()), np.sum(~data.indirect) <= len(spec.powers)
        self.trend_precision = _TREND_PRECISION_FOR_BOUNDS if indirect and few_direct else 0.0
        has_a_size = data.least_noise or np.nan_to_num(data.known_noise).any() or data.points.groupings
        has_a_size = has_a_size or bool(structure.relation)
        # Where every variance is a multiple of one unknown, that one is worked out, not searched for.
        self.profiled = not (indirect or spec.two_sources or spec.variance or has_a_size or structure.cautious)
        self.spreads = structure.link.spreads(data)
        self.features = self._features(data)
        if structure.cautious:
            give_cautious_priors(self.features, spec.nominal)
        self.slots: dict[type[Feature], slice] = {}
        priors: list[NormalPrior] = []
        for feature in self.features:
            self.slots[type(feature)] = slice(len(priors), len(priors) + len(feature.priors))
            priors += feature.priors
        self.centre, sd, self.start, self.low, self.high = np.array(priors).reshape(-1, 5).T.copy()
        if data.least_noise:
            self.low[self.slot(Noise)] = np.maximum(self.low[self.slot(Noise)], np.log(data.least_noise))
        covariance = np.diag(sd**2)
        self.parts = list(zip(self.features, self.slots.values(), strict=True))
        self.noise_slopes = np.zeros((len(sd), len(data)))  # of each row's log noise variance
        for feature, slot in self.parts:
            covariance[slot, slot] += feature.shared_sd**2
            self.noise_slopes[slot] = 0 if feature.noise_slopes is None else feature.noise_slopes.T
        self.precision = np.linalg.inv(covariance)
        self._constant = np.linalg.slogdet(2 * np.pi * covariance)[1] / 2

    def _features(self, data: Observations) -> list[Feature]:
        spec, structure, settings = self.spec, self.structure, data.points.settings
        features: list[Feature] = []
        if spec.lengthscales is None:
            features.append(Lengthscales(self.active))
        if structure.weighted:
            features.append(Weights(self.active))
        if structure.rank:
            features.append(Directions(~spec.nominal, structure.rank))
        if not self.profiled and not spec.variance:
            features.append(Variance())
        if structure.input_warped:
            features.append(InputWarp(~spec.nominal, self.active))
        if structure.log_axes and spec.growths is not None:
            features.append(LogAxes(spec.growths, len(data)))
        if structure.scaled and self.bases.amplitude:
            features.append(Amplitude(self.bases.amplitude, settings))
        if spec.two_sources:
            beside_noise = spec.has_unknown_noise(data) and (structure.noisy or spec.has_a_sensor(data))
            features.append(
                Discrepancy(structure.family, spec.nominal, beside_noise, is_all=structure.link.kind == UNRELATED)
            )
        if structure.link.kind == SCALED:
            features.append(SourceRatio(data.points.is_target, self.spreads[TARGET] / self.spreads[SIMULATOR]))
        if structure.polynomial:
            features.append(PolynomialTrend(~spec.nominal))
        if data.points.groupings:
            features.append(GroupShifts(data.points.groupings))
        if structure.relation:
            features.append(Links(structure.relation, structure.family, spec.nominal, spec.powers, structure.cautious))
        return features + self._noise_features(data)

    def _noise_features(self, data: Observations) -> list[Feature]:
        spec, structure = self.spec, self.structure
        features: list[Feature] = []
        if structure.relation:
            features.append(SourceNoises(structure.relation, data, structure.noisy, structure.cautious))
        else:
            if structure.noisy_simulator or data.repeats[~data.points.is_target].any():
                features.append(SimulatorNoise(data.points))
            if spec.has_unknown_noise(data):
                features.append(Noise(data.points, structure.noisy or spec.varying_noise, spec.has_a_sensor(data)))
        if self.bases.noise and spec.has_unknown_noise(data):
            features.append(VaryingNoise(self.bases.noise, data.points))
        return features

    def slot(self, kind: type[Feature]) -> slice:
        """Where a feature's parameters are in the vector; empty if the model lacks it."""
        return self.slots.get(kind, slice(0))

    def adopt(self, other: "Parameters", vector: Array) -> Array:
        """A start that takes what it can from another model's estimate."""
        start = self.start.copy()
        for kind in self.slots.keys() & other.slots.keys():
            own, theirs = start[self.slots[kind]], vector[other.slots[kind]]
            if kind in (Lengthscales, Weights, InputWarp) and self.structure.ignored != other.structure.ignored:
                has = ~self.spec.nominal if kind is InputWarp else np.ones(len(self.active), bool)
                own[other.active[self.active & has]] = theirs[self.active[other.active & has]]
            elif len(own) == len(theirs):
                own[:] = theirs
        return np.clip(start, self.low, self.high)

    def penalty(self, vector: Array) -> float:
        """The negative log prior density."""
        offset = vector - self.centre
        return float(offset @ self.precision @ offset / 2 + self._constant)

    def unpack(self, vector: Array, unit: float = 1.0) -> Hyperparameters:
        """The hyperparameters that `vector` encodes. `unit` is the profiled variance."""
        spec, family, d = self.spec, self.structure.family, len(self.active)
        lengthscales = np.ones(d) if spec.lengthscales is None else spec.lengthscales
        units = [unit * spread**2 for spread in self.spreads]
        weights, noises = self.active.astype(float), [0.0] * len(units)
        draft = Draft(lengthscales, weights, np.zeros((d, 0)), spec.variance or unit, units, noises)
        for feature, slot in self.parts:
            feature.apply(vector[slot], draft)
        main: Kernel
        if self.structure.rank is None:
            main = ProductKernel(family, draft.variance, draft.lengthscales, draft.weights, spec.nominal)
        else:
            main = RadialKernel(family, draft.variance, draft.lengthscales, draft.directions, spec.nominal)
        for wrap in draft.wrappers:
            main = wrap(main)
        terms, no_theta = (main, *draft.further_terms), np.full(d, np.nan)
        prior = Prior(terms, spec.powers, no_theta, self.trend_precision, self._coupling(draft.ratio), draft.shifts)
        return Hyperparameters(prior, tuple(draft.noises), self.jitter, noise_field=draft.noise_field)

    def _coupling(self, ratio: float) -> Coupling | None:
        if (link := self.structure.link) == PLAIN_LINK:
            return None
        powers = polynomial_powers(link.degree, ~self.spec.nominal)
        sizes = _OWN_TREND_SD * np.where(powers.any(axis=1), max(self.spreads), 1)
        return Coupling(0.0 if link.kind == UNRELATED else ratio, powers, sizes**-2.0)


def _jitter(data: Observations) -> float:
    """The relative jitter on the diagonal: larger with indirect readings, which are sensitive to rounding."""
    return 1e-8 if data.indirect.any() else max(1e-12, 4e-15 * len(data))
