"""Which features a model has, and their parameters as one bounded vector with a weak normal prior."""

from dataclasses import dataclass

import numpy as np

from designkit.gp.coupling import Coupling
from designkit.gp.covariance import Covariance
from designkit.gp.features.amplitude import Amplitude
from designkit.gp.features.directions import Directions
from designkit.gp.features.discrepancy import Discrepancy
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.gp.features.input_warp import InputWarp
from designkit.gp.features.lengthscales import Lengthscales
from designkit.gp.features.noise import Noise, SimulatorNoise
from designkit.gp.features.output_warp import Warp
from designkit.gp.features.polynomial import PolynomialTrend
from designkit.gp.features.source_ratio import PLAIN_LINK, SCALED, UNRELATED, Link, SourceRatio
from designkit.gp.features.variance import Variance
from designkit.gp.features.varying_noise import VaryingNoise
from designkit.gp.features.weights import Weights
from designkit.gp.field import Field
from designkit.gp.kernels.family import Family
from designkit.gp.observations import Observations
from designkit.gp.prior import Prior
from designkit.gp.process import Hyperparameters
from designkit.gp.radial import Radial
from designkit.gp.term import Term
from designkit.gp.trend import polynomial_powers
from designkit.numerics import Array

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
    has_limits: bool = False  # at which new results are censored
    effort: str = "quick"
    runs_left_out: int = 0  # in validation, which has to fit the same kind of model as all the runs got
    may_warp: bool = True  # the response
    bounds: tuple[float, float] = (-np.inf, np.inf)  # what the response can be, on the modelled scale

    @property
    def may_link(self) -> bool:
        """Whether the results are to decide how two sources are related."""
        return self.two_sources and self.lengthscales is None and not self.variance

    def has_a_sensor(self, data: Observations) -> bool:
        return bool(data.side.any()) or (self.has_limits and self.two_sources)

    def has_unknown_noise(self, data: Observations) -> bool:
        return self.noise_to_come or bool(np.isnan(data.known_noise[data.points.physical]).any())

    def share_of_noise(self, data: Observations) -> float:
        """In the physical results' variance, before any fit. A sensor's unknown noise could be all of it."""
        if self.has_a_sensor(data) and self.has_unknown_noise(data):
            return 1.0
        physical = data.points.physical
        if not (stated := np.nan_to_num(data.known_noise[physical])).any():
            return 0.0
        return float(stated.mean() / max(data.y[physical].var(), stated.mean()))

    @property
    def degree(self) -> int:
        """Of the trend."""
        return int(self.powers.sum(axis=1).max(initial=0))


@dataclass(frozen=True)
class Form:
    """What is left to the results to decide: one of the models that compete to explain them."""

    family: Family
    weighted: bool = False
    rank: int | None = None  # of a radial term's directions; None for a product term
    bent: bool = False
    modulated: bool = False
    polynomial: bool = False
    noisy: bool = False  # whether noise is expected, or only allowed
    noisy_simulator: bool = False
    warp: Warp | None = None
    ignored: tuple[int, ...] = ()  # factors that a product term leaves out, to save time
    link: Link = PLAIN_LINK  # of two sources

    @property
    def handicap(self) -> float:
        """Log prior odds against it. Of many forms some fit by luck, those with directions most of all."""
        features = sum((self.bent, self.polynomial, self.warp is not None))
        features += 4 * self.noisy_simulator
        return self.family.handicap + self.link.handicap + 2 * (self.rank or 0) + features


@dataclass(frozen=True)
class Bases:
    """Of the fields, which stay the same as more runs are taken in."""

    amplitude: Field | None = None
    noise: Field | None = None


class Parameters:
    def __init__(self, spec: Spec, data: Observations, form: Form, bases: Bases | None = None) -> None:
        self.spec, self.form, self.bases, self.jitter = spec, form, bases or Bases(), _jitter(data)
        self.active = ~np.isin(np.arange(len(spec.nominal)), form.ignored)
        censored = bool(data.side.any())
        few_exact = np.sum(data.side == 0) <= len(spec.powers)
        self.trend_precision = _TREND_PRECISION_FOR_BOUNDS if censored and few_exact else 0.0
        # Where every variance is a multiple of one unknown, that one is worked out, not searched for.
        self.profiled = not (censored or spec.two_sources or spec.variance or np.nan_to_num(data.known_noise).any())
        self.spreads = form.link.spreads(data)
        self.features = self._features(data)
        self.slots: dict[type[Feature], slice] = {}
        beliefs: list[Belief] = []
        for feature in self.features:
            self.slots[type(feature)] = slice(len(beliefs), len(beliefs) + len(feature.beliefs))
            beliefs += feature.beliefs
        self.centre, sd, self.start, self.low, self.high = np.array(beliefs).reshape(-1, 5).T.copy()
        covariance = np.diag(sd**2)
        for feature, slot in zip(self.features, self.slots.values(), strict=True):
            covariance[slot, slot] += feature.shared_sd**2
        self.precision = np.linalg.inv(covariance)
        self._constant = np.linalg.slogdet(2 * np.pi * covariance)[1] / 2

    def _features(self, data: Observations) -> list[Feature]:
        spec, form, settings = self.spec, self.form, data.points.settings
        features: list[Feature] = []
        if spec.lengthscales is None:
            features.append(Lengthscales(self.active))
        if form.weighted:
            features.append(Weights(self.active))
        if form.rank:
            features.append(Directions(~spec.nominal, form.rank))
        if not self.profiled and not spec.variance:
            features.append(Variance())
        if form.bent:
            features.append(InputWarp(~spec.nominal, self.active))
        if form.modulated and self.bases.amplitude:
            features.append(Amplitude(self.bases.amplitude, settings))
        if spec.two_sources:
            beside_noise = spec.has_unknown_noise(data) and (form.noisy or spec.has_a_sensor(data))
            features.append(Discrepancy(form.family, spec.nominal, beside_noise, is_all=form.link.kind == UNRELATED))
        if form.link.kind == SCALED:
            features.append(SourceRatio(data.points.physical, self.spreads[1] / self.spreads[0]))
        if form.polynomial:
            features.append(PolynomialTrend(~spec.nominal))
        if form.noisy_simulator or data.repeats[~data.points.physical].any():
            features.append(SimulatorNoise())
        if spec.has_unknown_noise(data):
            features.append(Noise(spec.two_sources, form.noisy or spec.varying_noise, spec.has_a_sensor(data)))
            if self.bases.noise:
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
            if kind in (Lengthscales, Weights, InputWarp) and self.form.ignored != other.form.ignored:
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
        """`unit` is the profiled variance."""
        spec, family, d = self.spec, self.form.family, len(self.active)
        lengthscales = np.ones(d) if spec.lengthscales is None else spec.lengthscales
        units = [unit * spread**2 for spread in self.spreads]
        draft = Draft(
            lengthscales, self.active.astype(float), np.zeros((d, 0)), spec.variance or unit, units[0], units[1]
        )
        for feature, slot in zip(self.features, self.slots.values(), strict=True):
            feature.apply(vector[slot], draft)
        main: Covariance
        if self.form.rank is None:
            main = Term(family, draft.variance, draft.lengthscales, draft.weights, spec.nominal)
        else:
            main = Radial(family, draft.variance, draft.lengthscales, draft.directions, spec.nominal)
        for wrap in draft.wrappers:
            main = wrap(main)
        prior = Prior(
            (main, *draft.further_terms),
            spec.powers,
            np.full(d, np.nan),
            self.trend_precision,
            self._coupling(draft.ratio),
        )
        return Hyperparameters(
            prior, draft.noise, self.jitter, noise_field=draft.noise_field, simulator_noise=draft.simulator_noise
        )

    def _coupling(self, ratio: float) -> Coupling | None:
        if (link := self.form.link) == PLAIN_LINK:
            return None
        powers = polynomial_powers(link.degree, ~self.spec.nominal)
        sizes = _OWN_TREND_SD * np.where(powers.any(axis=1), max(self.spreads), 1)
        return Coupling(0.0 if link.kind == UNRELATED else ratio, powers, sizes**-2.0)


def _jitter(data: Observations) -> float:
    """Conditioning on bounds needs a likelihood with less rounding noise than a search does."""
    if data.side.any():
        return 1e-8
    return max(1e-12, 4e-15 * len(data))
