"""What a config describes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from designkit import capacity
from designkit.domain import NODES, Domain
from designkit.errors import InputError, suggest
from designkit.numerics import Array
from designkit.points import TARGET, Points
from designkit.study.correlations import Correlation
from designkit.study.factor import Factor
from designkit.study.formula_response import FormulaResponse
from designkit.study.groups import WHOLE_PLOT, Block
from designkit.study.joint import Joint
from designkit.study.objective import Assurance
from designkit.study.response import Response
from designkit.study.rows import shared_tables
from designkit.study.runs import Runs
from designkit.study.simulator import ClusterOptions, SimulatorOptions
from designkit.study.sources import Source
from designkit.study.space import Space

Names: TypeAlias = str | tuple[str, ...] | None  # of responses; None is all of them
Records: TypeAlias = Mapping[str, tuple[float, ...]]  # by measured factor: its value in each finished run


@dataclass(frozen=True)
class ModelOptions:
    kernel: str = "auto"
    trend: str = "constant"
    calibration: str = "mcmc"
    lengthscales: tuple[float, ...] | None = None
    variance: float | None = None
    mean: float | None = None
    effort: str = "normal"

    @property
    def is_pinned(self) -> bool:
        """Whether the user has fixed the kernel or any of its parameters."""
        return self.kernel != "auto" or any(each is not None for each in (self.lengthscales, self.variance, self.mean))

    @property
    def is_plain(self) -> bool:
        """Whether the model is to be one stationary process."""
        return self.effort == "quick" or self.is_pinned


@dataclass(frozen=True)
class SheetOptions:
    """Settings for reading a sheet whose form cannot be told from its contents."""

    names: tuple[str, ...] = ()  # of the worksheets to read
    encoding: str | None = None
    decimal: str | None = None
    failed: tuple[str, ...] = ()  # further cell values with these meanings
    pending: tuple[str, ...] = ()
    censored: tuple[str, ...] = ()  # the values of a flag column that mark a bound, in place of 1, yes and true
    na_may_be_unmeasured: bool = True  # beside other results; if not, it always marks a failure
    opens_files: bool = True  # that cells name; if not, such a cell is a result without values

    @property
    def name(self) -> str | None:
        """The first of the worksheets."""
        return self.names[0] if self.names else None


@dataclass(frozen=True)
class Study:
    factors: tuple[Factor, ...]
    responses: tuple[Response, ...] = (Response("y"),)
    constraints: tuple[str, ...] = ()
    model: ModelOptions = field(default_factory=ModelOptions)
    seed: int | None = field(default=None, compare=False)
    sheet: SheetOptions = field(default_factory=SheetOptions, compare=False)
    simulator: SimulatorOptions | None = field(default=None, compare=False)
    cluster: ClusterOptions | None = field(default=None, compare=False)
    config: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)  # as plain data, for model files
    held: Mapping[int, float] = field(default_factory=dict, compare=False)  # by position: fixed in new settings
    formulas: tuple[FormulaResponse, ...] = field(default=(), compare=False)  # `responses` are the measured ones
    blocks: tuple[Block, ...] = ()
    assurance: Assurance = field(default_factory=Assurance, compare=False)
    records: Records = field(default_factory=dict, compare=False, repr=False)  # see study/measured.py
    correlations: tuple[Correlation, ...] = field(default=(), compare=False)
    held_blocks: Mapping[str, str] = field(default_factory=dict, compare=False)  # the labels that answers are for
    path: str = field(default="", compare=False)  # of the config as the user named it, for commands that we suggest
    sources: tuple[Source, ...] = ()  # by number, so the config's last is first; empty if it names none

    @classmethod
    def unit_cube(cls, factors: int) -> "Study":
        """x1…xK on [0, 1], and one response, y."""
        capacity.check(factors, capacity.FACTORS, "factors")
        if factors < 1:
            raise InputError("a study needs at least one factor.")
        names = [f"x{k + 1}" for k in range(factors)]
        return cls(tuple(map(Factor, names)), config={"factors": {name: [0, 1] for name in names}})

    @cached_property
    def space(self) -> Space:
        return Space(self.factors, self.constraints)

    @cached_property
    def known_space(self) -> Space:
        """Of the `known_factors`."""
        return Space(self.known_factors, self.constraints) if self.calibration.any() else self.space

    @cached_property
    def domain(self) -> Domain:
        """Each factor's own measure, and a fixed sample of their joint one if constraints or dependence tie them."""
        marginals = self.space.marginals()
        rules = [marginal.rule() for marginal in marginals]
        if not self.coupled_constraints and not self.has_dependence:
            return Domain(rules, marginals=marginals)
        sample, mass = self.space.weighted_sample(NODES, np.random.default_rng(0))
        if self.has_dependence:
            sample, mass = Joint(marginals, self.correlations, {}).tied(self.space, sample, mass)
        return Domain(rules, sample, mass, marginals)

    @cached_property
    def joint(self) -> Joint:
        """Of the random and measured factors, given those that are held."""
        return Joint(self.space.marginals(), self.correlations, self.held)

    @property
    def source_names(self) -> tuple[str, ...]:
        """By number; empty if the config names none."""
        return tuple(source.name for source in self.sources)

    @property
    def costs(self) -> dict[int, float]:
        """Of one run of each source that has one, by number."""
        return {number: source.cost for number, source in enumerate(self.sources) if source.cost is not None}

    @property
    def has_dependence(self) -> bool:
        """Whether correlations, or the rows of a sample, tie some factors together in use."""
        return bool(self.correlations) or bool(shared_tables(self.factors))

    @property
    def coupled_constraints(self) -> list[str]:
        """The texts of those that tie factors together. The others only narrow single factors."""
        return [constraint.text for constraint in self.space.constraints if constraint.is_coupled]

    @property
    def calibration(self) -> Array:
        """(d,) mask."""
        return np.array([factor.calibration for factor in self.factors])

    @cached_property
    def measured(self) -> Array:
        """(d,) mask."""
        return np.array([factor.measured for factor in self.factors], bool)

    @cached_property
    def typical(self) -> Array:
        """(d,): each measured factor's held value or else its median, and NaN for the others."""
        medians = [factor.draw(np.array([0.5]))[0] if factor.measured else np.nan for factor in self.factors]
        return np.where(self.measured, [self.held.get(k, median) for k, median in enumerate(medians)], np.nan)

    @property
    def hard_to_change(self) -> list[int]:
        """The positions of those factors."""
        return [k for k, factor in enumerate(self.factors) if factor.hard_to_change]

    @property
    def known_factors(self) -> list[Factor]:
        """Those that a finished physical run has a value of."""
        return [factor for factor in self.factors if not factor.calibration]

    @property
    def groupings(self) -> list[str]:
        """The names of the block factors, and then `WHOLE_PLOT` if a factor is hard to change."""
        return [block.name for block in self.blocks] + [WHOLE_PLOT] * any(f.hard_to_change for f in self.factors)

    @property
    def control_factors(self) -> list[Factor]:
        """Those that a physical run sets."""
        return [factor for factor in self.factors if factor.role.is_set_in(TARGET)]

    def reported(self, name: Names = None) -> tuple[Response, ...]:
        """The responses of these names, or all of them, formulas included, in the config's order."""
        names, every = name if isinstance(name, tuple) else (name,), list(self.responses)
        for formula in self.formulas:
            every.insert(formula.position, formula)
        chosen = tuple(response for response in every if name is None or response.name in names)
        if not chosen:
            raise InputError(f"there is no response '{name}'. {suggest(str(name), [r.name for r in every])}")
        return chosen

    def for_source(self, source: int) -> "Study":
        """With the simulator and the cluster that run this source."""
        own = self.sources[source] if self.sources else self
        return self if own is self else replace(self, simulator=own.simulator, cluster=own.cluster)

    @property
    def simulators(self) -> list[SimulatorOptions]:
        """Each different one, of the study or of its sources."""
        every = [each.simulator for each in self.sources] or [self.simulator]
        return [each for k, each in enumerate(every) if each and each not in every[:k]]

    def keeps(self, response: str) -> bool:
        """Whether the simulator's output for it is to be kept as a file."""
        return any((output := each.outputs.get(response)) and output.keep for each in self.simulators)

    def measured_for(self, name: Names) -> tuple[Response, ...]:
        """The measured responses of these names, and those that formulas of these names rest on. There may be none."""
        chosen = self.reported(name)
        names = {n for each in chosen for n in (each.measured if isinstance(each, FormulaResponse) else [each.name])}
        return tuple(response for response in self.responses if response.name in names)

    def select(self, name: Names) -> tuple[Response, ...]:
        """The responses to run and fit for these names: `measured_for` them, or all if they need none."""
        return self.measured_for(name) or self.responses

    def inner_responses(self, name: str | None) -> tuple[Response, ...]:
        """Those whose spread matters: the inputs of an outer layer, or without one the responses themselves."""
        chosen = self.select(name)
        taken = {each for response in chosen for each in response.inputs}
        return tuple(response for response in self.responses if response.name in taken) or chosen

    def points(self, values: Array, source: Array | int = TARGET) -> Points:
        return self.filled(Points.of(self.space.encode(values), source))

    def filled(self, points: Points) -> Points:
        """With the `typical` value of any measured factor that has none, since a model needs one."""
        if not self.measured.any():
            return points
        typical = self.space.encode(self.typical[None])
        return replace(points, settings=np.where(np.isnan(points.settings) & self.measured, typical, points.settings))

    def points_of(self, runs: Runs) -> Points:
        return self.points(runs.values, runs.sources)

    def is_among(self, values: Array, others: Array) -> Array:
        """A mask of the rows whose setting is one of the `others`."""
        return self.points(values).is_among(self.points(others))

    def distinct(self, values: Array) -> Array:
        return values[self.points(values).distinct_rows()]

    def is_outside(self, values: Array) -> Array:
        """Which rows are past a factor's range or break a constraint, by more than rounding."""
        return self.is_past_a_range(values) | self.space.breaks(values)

    def is_past_a_range(self, values: Array) -> Array:
        return np.asarray((np.abs(self.space.encode(values) - 0.5) > 0.5 + 1e-6).any(axis=1))

    def space_for(self, source: int = TARGET) -> Space:
        """Of new settings for one source."""
        if not self.held and self.settable(source).all():
            return self.space
        if source not in self._spaces:
            columns = np.flatnonzero(self.settable(source)).tolist()
            if unknown := [self.factors[k].name for k in self._held_settings if k not in columns]:
                raise InputError(f"{unknown[0]} is a calibration factor, so only a simulator run can hold it.")
            pins = {columns.index(k): value for k, value in self._held_settings.items()}
            self._spaces[source] = Space([self.factors[k] for k in columns], self.constraints, pins)
        return self._spaces[source]

    @cached_property
    def _spaces(self) -> dict[int, Space]:
        return {}

    @property
    def _held_settings(self) -> dict[int, float]:
        """Holding a measured factor says what to expect of it, and sets nothing."""
        return {k: value for k, value in self.held.items() if not self.measured[k]}

    def holding(self, held: Mapping[int, float]) -> "Study":
        return replace(self, held={**self.held, **held})

    def in_blocks(self, labels: Mapping[str, str]) -> "Study":
        return self if labels == self.held_blocks else replace(self, held_blocks=labels)

    def is_held(self, values: Array) -> Array:
        """Which rows have every held factor at its value."""
        held = self._held_settings
        same: Array = np.isclose(values[:, list(held)], list(held.values()), rtol=1e-9, atol=0)
        return np.asarray(same.all(axis=1))

    def allowed(self, values: Array) -> Array:
        """Those of these settings that a physical run could have: within the ranges and constraints, and as held."""
        values = np.where(self.settable(), values, np.nan)
        return values[~self.is_outside(values) & self.is_held(values)]

    def widen(self, columns: Array, source: int = TARGET) -> Array:
        """From the columns of `space_for(source)` to one per factor, NaN for those that the source cannot set."""
        full = np.full((len(columns), len(self.factors)), np.nan)
        full[:, self.settable(source)] = columns
        return full

    def settable(self, source: int = TARGET) -> Array:
        """A mask of the factors that a design for this source sets."""
        return np.array([factor.role.is_set_in(source) for factor in self.factors])
