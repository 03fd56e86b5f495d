"""The built-in functions by name, and how a study's factors and responses map on to one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from designkit.errors import InputError, choice, counted, listing
from designkit.messages import log
from designkit.numerics import Array
from designkit.study.measured import without_measured
from designkit.study.response import Response
from designkit.study.study import Study
from designkit.testbed import formulas, slider_crank, surfaces

_RANGE_SLACK = 0.01  # of an input's range: a config may round the published limits


@dataclass(frozen=True)
class Builtin:
    inputs: dict[str, tuple[float, float]]
    physical: Callable[..., Array]  # the noise-free response
    simulator: Callable[..., Array] | None = None  # if it differs
    outputs: int = 1
    curve: bool = False  # its one output is a curve, and its functions take the times too
    noise: float = 0.0  # sd on physical runs
    censor_above: float | None = None
    outer: Callable[[Array], Array] | None = None  # of the outputs, for a study that lists one more response
    cruder: Callable[..., Array] | None = None  # a third level, below the simulator

    @property
    def levels(self) -> list[Callable[..., Array]]:
        """By source. Any further source has the last of them."""
        return [each for each in (self.physical, self.simulator, self.cruder) if each]


def _unit(d: int) -> dict[str, tuple[float, float]]:
    return {f"x{k + 1}": (0.0, 1.0) for k in range(d)}


_BOREHOLE = {"rw": (0.05, 0.15), "r": (100, 50_000), "Tu": (63_070, 115_600), "Hu": (990, 1110)}
_BOREHOLE |= {"Tl": (63.1, 116), "Hl": (700, 820), "L": (1120, 1680), "Kw": (9855, 12_045)}
_COLUMN = {"Fs": (330, 470), "P1": (4e5, 6e5), "P2": (4.2e5, 7.8e5), "P3": (4.2e5, 7.8e5), "B": (200, 400)}
_COLUMN |= {"D": (10, 30), "H": (100, 500), "F0": (10, 50), "E": (12_600, 29_400)}
_PISTON = {"M": (30, 60), "S": (0.005, 0.02), "V0": (0.002, 0.01), "k": (1000, 5000), "P0": (90_000, 110_000)}
_PISTON |= {"Ta": (290, 296), "T0": (340, 360)}
_CANTILEVER = {"width": (1, 4), "thickness": (1, 4), "strength": (30_000, 50_000), "modulus": (2.175e7, 3.625e7)}
_CANTILEVER |= {"side_load": (0, 1000), "down_load": (500, 1500)}
_FERMENTATION: dict[str, tuple[float, float]] = {
    "temperature": (28, 38),
    "ph": (6, 8),
    "glucose": (10, 40),
    "yeast": (2, 10),
}
_FERMENTATION |= {"phosphate": (1, 5), "magnesium": (0, 1), "salt": (0, 10), "inducer": (0.1, 0.9), "inoculum": (1, 5)}
_FERMENTATION |= {"shaking": (150, 250), "time": (24, 48), "antifoam": (0, 1)}

BUILTINS = {
    "borehole": Builtin(_BOREHOLE, formulas.borehole),
    "dette-pepelyshev": Builtin(_unit(8), formulas.dette_pepelyshev),
    "steel-column": Builtin(_COLUMN, formulas.steel_column),
    "piston": Builtin(_PISTON, formulas.piston),
    "branin": Builtin({"x1": (-5, 10), "x2": (0, 15)}, formulas.branin),
    "ishigami": Builtin(dict.fromkeys(_unit(3), (-np.pi, np.pi)), formulas.ishigami),
    "reaction": Builtin(
        {"temperature": (60, 120), "time": (5, 60), "catalyst": (0.5, 3)}, formulas.reaction, outputs=2
    ),
    "fermentation": Builtin(_FERMENTATION, formulas.fermentation, noise=3.0),
    "cantilever": Builtin(_CANTILEVER, formulas.cantilever, outputs=2),
    "four-branch": Builtin(dict.fromkeys(_unit(2), (-8, 8)), formulas.four_branch),
    "hwang": Builtin(_unit(3), formulas.hwang_high, formulas.hwang_low),
    "hartmann": Builtin(
        _unit(3), formulas.hartmann, partial(formulas.hartmann, level=1), cruder=partial(formulas.hartmann, level=2)
    ),
    "chen-1d": Builtin(_unit(1), formulas.chen_1d, formulas.chen_1d_simulator, noise=0.1, censor_above=0.55),
    "chen-2d": Builtin(_unit(2), formulas.chen_2d, formulas.chen_2d_simulator, noise=1.0, censor_above=10.0),
    "wang-1": Builtin(_unit(2), formulas.wang_1, outputs=2, outer=formulas.wang_branin),
    "wang-1-zigzag": Builtin(_unit(2), formulas.wang_1, outputs=2, outer=formulas.wang_zigzag),
    "wang-2": Builtin(_unit(8), formulas.wang_2, outputs=10, outer=formulas.wang_wing_weight),
    "slider-crank": Builtin(slider_crank.INPUTS, slider_crank.accurate, slider_crank.crude, curve=True),
}
NAMES = (*BUILTINS, *(f"leatherman-{family}" for family in surfaces.FAMILIES))


def leatherman(family: str, calibration: Array, member: int, theta: float = surfaces.THETA) -> Builtin:
    """Member `member` of a family, with a discrepancy of ρ = 0.5 and θ at this share of each calibration range."""
    rng = np.random.default_rng([member, surfaces.FAMILIES.index(family)])
    simulator = surfaces.simulator_surface(family, calibration, rng)
    bias = surfaces.kriging_surface(int(np.sum(~calibration)), rho=0.5, mean=0.0, variance=1.0, rng=rng)

    def physical(w: Array) -> Array:
        return simulator(np.where(calibration, theta, w)) + bias(w[:, ~calibration])

    return Builtin(_unit(len(calibration)), physical, simulator, noise=1.0)


class BoundFunction:
    """A built-in function that takes a study's values."""

    def __init__(self, name: str, study: Study, responses: Sequence[Response]) -> None:
        name, _, member = name.lower().replace("_", "-").partition(":")
        self.given, study = ~study.measured, without_measured(study)  # it is told only what is set
        self.name, self.study, self.responses = choice("the function", name, NAMES), study, responses
        if member and (name in BUILTINS or not member.isdecimal()):
            raise InputError("only a leatherman function takes a number after it, as in leatherman-edge:3.")
        if name in BUILTINS:
            self.builtin = BUILTINS[name]
            if study.calibration.any():
                raise InputError(f"{name} has no calibration factor. Use one of the leatherman functions.")
        else:
            self.builtin = leatherman(name.removeprefix("leatherman-"), study.calibration, int(member or 0))
        self._check()

    def _check(self) -> None:
        inputs, outputs, study = self.builtin.inputs, self.builtin.outputs, self.study
        if len(inputs) != len(study.factors):
            takes = f"{counted(len(inputs), 'factor')} ({listing([*inputs], most=10)})"
            apart = "" if self.given.all() else ", apart from those that are measured"
            raise InputError(f"{self.name} takes {takes}, but the study has {len(study.factors)}{apart}.")
        counts = (outputs, outputs + 1) if self.builtin.outer else (outputs,)
        if len(study.responses) not in counts or any(bool(r.times) != self.builtin.curve for r in study.responses):
            gives = "one curve" if self.builtin.curve else counted(outputs, "number")
            gives += ", and if you wish an outer one" if self.builtin.outer else ""
            raise InputError(f"{self.name} gives {gives}; list just that under 'responses' in the config.")

    def _inputs(self, values: Array) -> Array:
        """By name if the names match, else by position. Ranges that do not fit are stretched to the function's."""
        names, factors = [factor.name for factor in self.study.factors], self.study.factors
        named = set(names) == set(self.builtin.inputs)
        order = [names.index(name) for name in self.builtin.inputs] if named else list(range(len(names)))
        low, high = np.array([*self.builtin.inputs.values()], float).T
        own_low, own_high = np.array([(factors[k].low, factors[k].high) for k in order]).T
        unit_cube, slack = not own_low.any() and (own_high == 1).all(), _RANGE_SLACK * (high - low)
        fits = ((own_low >= low - slack) & (own_high <= high + slack)).all()
        if self.name in BUILTINS and not unit_cube and (named or fits):
            return values[:, order]
        if not (np.allclose(low, own_low) and np.allclose(high, own_high)):
            log.info(f"The factors' ranges are mapped on to those of {self.name}.")
        return low + (high - low) * self.study.space.encode(values)[:, order]

    def __call__(self, values: Array, sources: Array) -> dict[str, Array]:
        """Noise-free results (n, times or 1) by response. `sources` are numbers, or a mask of the physical runs."""
        inputs, times = self._inputs(values[:, self.given]), self.study.responses[0].times
        results = np.empty((len(values), len(times) or self.builtin.outputs))
        levels = np.minimum(~sources if sources.dtype == bool else sources, len(self.builtin.levels) - 1)
        for level, function in enumerate(self.builtin.levels):
            if (rows := levels == level).any():
                with np.errstate(all="ignore"):
                    bound = partial(function, times=np.array(times)) if times else function
                    results[rows] = bound(inputs[rows]).reshape(rows.sum(), -1)
        if self.builtin.outer and len(self.study.responses) > self.builtin.outputs:
            results = np.c_[results, self.builtin.outer(results)]
        responses = sorted(self.study.responses, key=lambda response: bool(response.inputs))
        parts = np.hsplit(results, len(responses))
        return {r.name: part for r, part in zip(responses, parts, strict=True) if r in self.responses}
