"""The members of an ensemble as plain data, and back. A term, warp or field is its `kind` and its own fields."""

from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from designkit.errors import choice
from designkit.gp.approximation import SMOOTHNESSES, Approximation, LocalModel
from designkit.gp.kernels import FAMILIES
from designkit.gp.kernels.beyond import BeyondKernel
from designkit.gp.kernels.by_source import OwnTrendKernel, SharedKernel
from designkit.gp.kernels.curvature import CurvatureKernel
from designkit.gp.kernels.input_warped import InputWarpedKernel
from designkit.gp.kernels.linear import LinearKernel
from designkit.gp.kernels.log_axes import LogAxesKernel
from designkit.gp.kernels.polynomial import PolynomialKernel
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.kernels.radial import RadialKernel
from designkit.gp.kernels.scaled import ScaledKernel
from designkit.gp.likelihoods.binary import Probit
from designkit.gp.observations import Scale
from designkit.gp.output_warps import Logit, Power
from designkit.gp.prior import Coupling, Hyperparameters, Prior
from designkit.gp.random_field import RandomField
from designkit.gp.selection.members import MemberEstimate
from designkit.gp.shifts import Shifts
from designkit.gp.ties import NO_PLATEAUS
from designkit.gp.units import Units
from designkit.numerics import Array
from designkit.points import SIMULATOR, TARGET

KINDS: dict[str, Any] = {
    "product": ProductKernel,
    "radial": RadialKernel,
    "polynomial": PolynomialKernel,
    "bent": InputWarpedKernel,
    "log_axes": LogAxesKernel,
    "modulated": ScaledKernel,
    "field": RandomField,
    "power": Power,
    "logit": Logit,
    "coupling": Coupling,
    "linear": LinearKernel,
    "curvature": CurvatureKernel,
    "beyond": BeyondKernel,
    "probit": Probit,
    "shared": SharedKernel,
    "own_trend": OwnTrendKernel,
}
_NAMES = {kind: name for name, kind in KINDS.items()}
_FROM_THE_STUDY = ("nominal", "ordered")
_NEVER_NEGATIVE = ("variance", "variances", "lengthscales", "weights", "rates", "precision", "growths")
_SIZES = ("weight", "size", "trend_precision", "noise", "misfit", "jitter", "inflation")
_PER_FACTOR = ("lengthscales", "weights", "bends", "rates", "growths")


def member_data(member: MemberEstimate) -> dict[str, Any]:
    hyper, prior, scale = member.hyper, member.hyper.prior, member.scale
    data = {
        "weight": member.weight,
        "warp": _part_data(scale.warp),
        "shift": scale.shift,
        "size": scale.size,
        "terms": [_part_data(term) for term in prior.terms],
        "powers": prior.powers,
        "theta": prior.theta,
        "trend_precision": prior.trend_precision,
        "noise": hyper.noise,
        "noise_field": _part_data(hyper.noise_field),
        "misfit": hyper.misfit,
        "jitter": hyper.jitter,
        "inflation": hyper.inflation,
        "coupling": _part_data(prior.coupling),
        "simulator_noise": hyper.noises[SIMULATOR],
        "plateaus": member.plateaus,
        "source": None if member.source is None else member.source == TARGET,
    }
    if member.units is not None:
        data |= {"sources": member.sources, "noises": hyper.noises, "units": [member.units.shifts, member.units.sizes]}
    return data | _optional_parts(hyper)


def _optional_parts(hyper: Hyperparameters) -> dict[str, Any]:
    parts: dict[str, Any] = {} if hyper.prior.shifts is None else {"shifts": hyper.prior.shifts.variances}
    if (found := hyper.approximation) is not None:
        local_models = [asdict(each) for each in found.local_models]
        parts["approximation"] = {key: getattr(found, key) for key in ("rank", "broad_runs", "broad_noises")}
        parts["approximation"]["local_models"] = local_models
    return parts


def _part_data(part: Any) -> Any:
    if type(part) not in _NAMES:
        return getattr(part, "name", part)  # a family of kernels goes by its name
    own = (each.name for each in fields(part) if each.name not in (*_FROM_THE_STUDY, "sources"))
    data = {"kind": _NAMES[type(part)]} | {name: _part_data(getattr(part, name)) for name in own}
    return data | {"physical_only": bool(part.sources)} if isinstance(part, ProductKernel) else data


def read_members(data: list[dict[str, Any]], nominal: Array) -> list[MemberEstimate]:
    """Raises ValueError, KeyError or TypeError if the data are damaged."""
    members = [_member(each, nominal) for each in data]
    if not members or not all(member.weight and member.scale.size for member in members):
        raise ValueError("a model is missing")
    totals = [sum(other.weight for other in members if other.source == each.source) for each in members]
    return [m if abs(t - 1) < 1e-9 else replace(m, weight=m.weight / t) for m, t in zip(members, totals, strict=True)]


def _member(data: dict[str, Any], nominal: Array) -> MemberEstimate:
    d, size = len(nominal), {key: _positive(data[key]) for key in _SIZES}
    terms = tuple(_part(term, nominal) for term in data["terms"])
    powers, theta = numbers(data["powers"], -1, d).astype(int), numbers(data["theta"], d, gaps=True)
    prior = Prior(terms, powers, theta, size["trend_precision"], _part(data.get("coupling"), nominal))
    if "shifts" in data:
        prior = replace(prior, shifts=Shifts(np.array([_positive(each) for each in data["shifts"]])))
    noise_field = _part(data["noise_field"], nominal)
    noises = size["noise"], _positive(data.get("simulator_noise", 0))
    hyper = Hyperparameters(prior, noises, size["jitter"], size["inflation"], noise_field, size["misfit"])
    if "approximation" in data:
        hyper = replace(hyper, approximation=_approximation(data["approximation"], d, len(data.get("noises", noises))))
    scale = Scale(float(numbers(data["shift"])), size["size"], _part(data["warp"], nominal))
    source = None if data.get("source") is None else int(not data["source"])
    ends = numbers(data.get("plateaus", [None, None]), 2, gaps=True)
    floor, ceiling = np.where(np.isnan(ends), NO_PLATEAUS, ends).tolist()
    member = MemberEstimate(hyper, scale, size["weight"], source, (floor, ceiling))
    return _of_named_sources(member, data) if "sources" in data else member


def _of_named_sources(member: MemberEstimate, data: dict[str, Any]) -> MemberEstimate:
    units, sources = Units(*numbers(data["units"], 2, -1)), tuple(numbers(data["sources"], -1).astype(int).tolist())
    if not sources or not set(sources) <= set(range(len(units))) or (units.sizes <= 0).any():
        raise ValueError("its sources do not fit together")
    hyper = replace(member.hyper, noises=tuple(_positive(each) for each in data["noises"]))
    return replace(member, hyper=hyper, source=None if TARGET in sources else sources[0], sources=sources, units=units)


def _approximation(data: dict[str, Any], factors: int, sources: int) -> Approximation:
    models = []
    for each in data["local_models"]:
        variance, gain, multiplier = (_positive(each[key]) for key in ("variance", "broad_gain", "multiplier"))
        lengthscales = numbers(each["lengthscales"], factors)
        if each["smoothness"] not in SMOOTHNESSES or min(variance, gain, multiplier, *lengthscales) <= 0:
            raise ValueError("a parameter is out of range")
        tested = None if each.get("tested_variance") is None else _positive(each["tested_variance"])
        source, smoothness = int(each["source"]), each["smoothness"]
        models.append(LocalModel(source, smoothness, lengthscales, variance, gain, multiplier, tested))
    noises = tuple(_positive(each) for each in numbers(data["broad_noises"], sources))
    rank, runs = (int(_positive(data[key])) for key in ("rank", "broad_runs"))
    return Approximation(rank, max(runs, 1), noises, tuple(models))


def _part(data: dict[str, Any] | None, nominal: Array) -> Any:
    if data is None:
        return None
    kind = KINDS[choice("the kind", data["kind"], [*KINDS])]
    given: dict[str, Any] = {"nominal": nominal, "ordered": ~nominal}
    given["sources"] = (TARGET,) if data.get("physical_only") else ()
    names = [each.name for each in fields(kind)]
    return kind(*(given[name] if name in given else _value(name, data[name], nominal) for name in names))


def _value(name: str, value: Any, nominal: Array) -> Any:
    if name == "family":
        return FAMILIES[choice("the kernel", value, [*FAMILIES])]
    if isinstance(value, dict):
        return _part(value, nominal)
    array = numbers(value, *((len(nominal),) if name in _PER_FACTOR else np.shape(value)))
    if name in _NEVER_NEGATIVE and (array < 0).any():
        raise ValueError("a parameter is negative")
    if name == "parabolas":
        return array.reshape(1 + 2 * len(nominal), -1)
    return array if array.ndim else float(array)


def numbers(value: Any, *shape: int, gaps: bool = False) -> Array:
    array = np.array(value, float).reshape(shape)
    if np.isinf(array).any() or (not gaps and np.isnan(array).any()):
        raise ValueError("a number is missing")
    return array


def _positive(value: Any) -> float:
    if (number := float(numbers(value))) < 0:
        raise ValueError("a parameter is negative")
    return number
